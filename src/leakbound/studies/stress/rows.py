"""A stress test as flat rows: one for each kind of attacker, and each point of the guarantee."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from leakbound.views.phrases import input_text
from leakbound.views.ranges import Ends
from leakbound.views.rows import Row

if TYPE_CHECKING:
    from leakbound.studies.stress.result import Stress

_COLUMNS = (
    *("case", "known_spectators", "kind"),
    *("guess_chance", "least_guess_chance", "entropy", "most_entropy"),
    *("capacity", "epsilon", "delta"),
)


def stress_rows(result: Stress) -> list[Row]:
    rows = [
        _row("prior", guess_chance=result.prior_guess_chance, entropy=result.prior_entropy),
        _row("stated", result.guess_chance_range, result.entropy_range, known_spectators=0),
    ]
    for one in result.by_known_spectators:
        figures = one.guess_chance_range, one.entropy_range
        rows.append(_row("known spectators", *figures, known_spectators=one.known_spectators))
    informed = result.informed_guess_chance_range, result.informed_entropy_range
    rows.append(_row("informed", *informed, known_spectators=result.spectators))
    for kind in result.known or ():
        figures = kind.guess_chance_range, kind.entropy_range
        rows.append(_row("known fields", *figures, kind=input_text(kind.kind)))
    rows.append(_row("any prior", capacity=result.capacity))
    if result.at_epsilon is not None:
        rows.append(_row("delta at epsilon", epsilon=result.at_epsilon, delta=result.delta))
    if result.at_delta is not None:
        rows.append(_row("epsilon at delta", epsilon=result.epsilon, delta=result.at_delta))
    for point in result.privacy_curve or ():
        rows.append(_row("privacy curve", epsilon=point.epsilon, delta=point.delta))
    return rows


def _row(case: str, chance: Ends | None = None, bits: Ends | None = None, **cells: Any) -> Row:
    row: Row = dict.fromkeys(_COLUMNS) | {"case": case}
    if chance and bits:
        row["least_guess_chance"], row["guess_chance"] = chance
        row["entropy"], row["most_entropy"] = bits
    return row | cells
