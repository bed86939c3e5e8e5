"""What every result can do: print itself, draw itself, and turn into rows or JSON.

A study's result is a frozen dataclass whose fields are its JSON fields. It supplies three methods:
`_describe`, `_rows` and `_draw`. Python, notebooks and the command line get all else from here.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any, ClassVar

from leakbound.exact import decimal_text, nearest_float
from leakbound.noise.mechanisms import PerOutputNoise
from leakbound.views.blocks import Block
from leakbound.views.markup import as_html
from leakbound.views.plots import plot_with
from leakbound.views.rows import Row
from leakbound.views.terminal import as_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Result(ABC):
    """The answer of a study. It reads well in `print` and in a notebook, and cannot be changed."""

    _is_unrepeatable: ClassVar[bool] = False
    """Whether computing it a second time would cost privacy."""

    def to_dict(self) -> dict[str, Any]:
        """The fields as strict JSON values, as the command line prints them.

        Returns:
            A dictionary of lists, dictionaries, text and numbers. Infinity is the text "inf", and
            a fraction is the nearest float.

        Examples:
            >>> import leakbound as lb
            >>> lb.sample({7: 1}, 2).to_dict()
            {'samples': [7, 7]}
        """
        return dict(_as_json(self))

    def table(self) -> list[Row]:
        """The main figures as flat rows, as the command line writes them to a CSV file.

        Returns:
            A dictionary for each row, by column. `pandas.DataFrame` accepts the list.

        Examples:
            >>> import leakbound as lb
            >>> lb.sample({7: 1}, 2).table()
            [{'sample': 7}, {'sample': 7}]
        """
        return self._rows()

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the result with Matplotlib.

        Args:
            ax: The axes to draw on. By default, those of a new figure.

        Returns:
            The axes.

        Examples:
            >>> import leakbound as lb
            >>> ax = lb.sample({-1: 1, 1: 1}, 100).plot()
            >>> ax.get_xlabel()
            'offset'
        """
        return plot_with(self._draw, ax)

    def __str__(self) -> str:
        return as_text(description(self))

    def _repr_html_(self) -> str:
        return as_html(description(self))

    @abstractmethod
    def _describe(self) -> Iterator[Block]:
        """The result in words and tables, with the finding first."""

    @abstractmethod
    def _rows(self) -> list[Row]:
        """The main figures. All rows have the same columns."""

    @abstractmethod
    def _draw(self, ax: Axes) -> None:
        """Draw the main figures."""

    def _footnotes(self) -> list[str]:
        """The paragraphs that follow the description."""
        return []


def description(result: Result) -> list[Block]:
    """All that a result has to say, ready to be rendered."""
    return [*result._describe(), *result._footnotes()]


def _as_json(value: Any) -> Any:
    if isinstance(value, PerOutputNoise):
        return {**_as_json(value.rules), "otherwise": _as_json(value.otherwise)}
    if is_dataclass(value):
        names = [field.name for field in fields(value) if not field.name.startswith("_")]
        return {name: _as_json(getattr(value, name)) for name in names}
    if isinstance(value, Mapping):
        return {_as_key(key): _as_json(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(inner) for inner in value]
    if isinstance(value, Fraction):
        return nearest_float(value)
    if isinstance(value, float):
        # Adding 0.0 turns -0.0 into 0.0.
        return float(value) + 0.0 if math.isfinite(value) else str(value)
    return value


def _as_key(key: object) -> str:
    """A number becomes text that `float` reads, also inside a tuple."""
    if isinstance(key, Fraction):
        return decimal_text(key)
    if isinstance(key, tuple):
        parts = [repr(part) if isinstance(part, str) else _as_key(part) for part in key]
        return f"({', '.join(parts)}{',' if len(parts) == 1 else ''})"
    return str(key)
