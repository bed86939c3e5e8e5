"""What a scenario says about a data file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Source:
    """A data file, how it is written, and which of its rows count.

    The fields are keys of a file prior, as docs/scenarios.md describes them.
    """

    file: str
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    heading_row: int | None = None
    where: Mapping[str, Sequence[object]] = field(default_factory=dict)
    exclude: Mapping[str, Sequence[object]] = field(default_factory=dict)
    missing: Sequence[object] = ()
    totals: str = "error"
