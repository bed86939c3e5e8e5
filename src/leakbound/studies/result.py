"""What every result can do."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from leakbound.noise.mechanisms import PerOutputNoise

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Result:
    """A frozen answer. The views are loaded on first use, so computing never waits for them."""

    is_unrepeatable: ClassVar[bool] = False
    """Whether computing it a second time would cost privacy."""

    def to_dict(self) -> dict[str, Any]:
        """The fields as strict JSON values: what `--json` prints."""
        return dict(_plain(self))

    def table(self) -> list[dict[str, Any]]:
        """The main figures as rows, which `pandas.DataFrame` accepts: what `--csv` writes."""
        from leakbound.views.rows import rows

        return rows(self)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the result with Matplotlib, on `ax` or on a new figure."""
        from leakbound.views.plots import plot

        return plot(self, ax)

    def __str__(self) -> str:
        from leakbound.views.render import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from leakbound.views.render import as_html

        return as_html(self)


def _plain(value: Any) -> Any:
    if isinstance(value, PerOutputNoise):
        return {**_plain(value.rules), "otherwise": _plain(value.otherwise)}
    if is_dataclass(value):
        names = (item.name for item in fields(value) if not item.name.startswith("_"))
        return {name: _plain(getattr(value, name)) for name in names}
    if isinstance(value, Mapping):
        return {str(key): _plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(inner) for inner in value]
    if isinstance(value, float):
        return float(value) + 0.0 if math.isfinite(value) else str(value)
    return value
