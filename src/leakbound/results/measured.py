"""The fields that all results share which measure a scenario."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypedDict

from leakbound.measure.measure import Measure
from leakbound.model.scenario import Scenario, remarks
from leakbound.results.result import Result


@dataclass(frozen=True, kw_only=True)
class MeasuredResult(Result):
    """A result that says by which measure, and on what data, its figures were computed."""

    alpha: float
    goal: str
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def _footnotes(self) -> list[str]:
        return [*self.notes, *(f"Warning: {warning}" for warning in self.warnings)]


class SharedFields(TypedDict):
    alpha: float
    goal: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def shared_fields(scenario: Scenario, measure: Measure, notes: Iterable[str] = ()) -> SharedFields:
    """The fields of a `MeasuredResult`. The study's own `notes` follow those on the data."""
    data_notes, data_warnings = remarks(scenario)
    return SharedFields(
        alpha=measure.alpha,
        goal=measure.gain.goal,
        notes=(*data_notes, *notes),
        warnings=data_warnings,
    )
