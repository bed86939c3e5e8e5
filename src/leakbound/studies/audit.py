"""Who can learn what, when nobody knows in advance who the attackers are?

`audit` lists the ways to give the roles of target and attackers to the parties, and assesses each
at the attackers' worst input.
"""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

import numpy as np

from leakbound import cluster
from leakbound.arrays import Floats
from leakbound.assess.chosen_measure import measure_for
from leakbound.assess.fitting import naming_what_fits
from leakbound.assess.role_assignments import role_assignments
from leakbound.assess.worst_case import AuditRow, audit_rows
from leakbound.errors import counted, located
from leakbound.files.noise_argument import NoiseArgument, noise_by_output
from leakbound.model.scenario import Scenario
from leakbound.results.measured import MeasuredResult, shared_fields
from leakbound.views.blocks import Block, Lead, TextTable
from leakbound.views.phrases import ROUNDING_NOISE, bits, coalition_text, input_text, small_bits
from leakbound.views.rows import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# What fits on a screen, and in a heat map that can still be read.
_MOST_PRINTED_ROWS = 20
_MOST_DRAWN_COALITIONS = 25
_MOST_DRAWN_TARGETS = 12
_MOST_TARGETS_WITH_FIGURES = 6
_MOST_LEVEL_LETTERS = 19


def audit(
    scenario: Scenario,
    coalition: int = 1,
    noise: NoiseArgument = None,
    *,
    alpha: float | str | None = None,
    scheduler: object = None,
) -> "Audit":
    """Measure what each coalition can learn about each other party, whatever the roles.

    The scenario's roles are ignored. Each party is the target in turn, and each coalition of the
    others submits the input that tells it most.

    Args:
        scenario: The computation, its parties and the measure.
        coalition: The most parties that collude. Every size from 1 up to this is tried.
        noise: Noise that is added to the output, in any form that `analyze` takes.
        alpha: The order of the entropy, in place of the scenario's: 1 is Shannon entropy, and
            "inf" is min-entropy.
        scheduler: A Dask client, or the address of a scheduler, to spread the work over.

    Returns:
        The leakage in bits for each target and coalition, worst first.

    Raises:
        InputError: An argument is wrong, or does not fit the scenario.
        LimitError: There are too many coalitions, or the work would pass its limit.
        RunError: The cluster broke off.

    Examples:
        >>> import leakbound as lb
        >>> result = lb.audit(lb.load("examples/millionaires.toml"))
        >>> round(result.worst_leakage, 4)
        1.0
    """
    noises = noise_by_output(scenario, noise)
    with cluster.connected(scheduler), located(file=scenario.source), naming_what_fits(scenario):
        measure = measure_for(scenario, alpha)
        assignments, notes = role_assignments(scenario, measure, coalition)
        rows, error_bound = audit_rows(assignments, noises)
    return Audit(
        **shared_fields(scenario, measure, notes),
        worst_leakage=max(row.leakage for row in rows),
        rows=rows,
        coalition=coalition,
        error_bound=error_bound,
    )


@dataclass(frozen=True, kw_only=True)
class Audit(MeasuredResult):
    """Who can learn what: the result of `audit`.

    Attributes:
        worst_leakage: The most that any coalition learns about any party, in bits.
        rows: An `AuditRow` for each target and coalition, worst first. These are the rows of
            `table()`.
        coalition: The most parties that collude.
        error_bound: How far any entropy may be from its exact value, in bits.
        alpha: The order of the entropies.
        goal: What the attackers try to do, in words.
        notes: Remarks on the data, and on targets that the scenario's goal does not fit.
        warnings: Reasons to doubt the data.

    Examples:
        >>> import leakbound as lb
        >>> result = lb.audit(lb.load("examples/millionaires.toml"))
        >>> sorted((row.target, *row.coalition) for row in result.rows)
        [('alice', 'bob'), ('bob', 'alice')]
    """

    worst_leakage: float
    rows: tuple[AuditRow, ...]
    coalition: int
    error_bound: float

    def _describe(self) -> Iterator[Block]:
        yield Lead(audit_finding(self))
        yield worst_coalitions(self)
        unprinted = len(self.rows) - _MOST_PRINTED_ROWS
        if unprinted > 0:
            yield f"{counted(unprinted, 'more row')}, none worse; `table()` lists all."

    def _rows(self) -> list[Row]:
        return [
            asdict(row) | {"coalition": _attackers(row), "worst_input": input_text(row.worst_input)}
            for row in self.rows
        ]

    def _draw(self, ax: "Axes") -> None:
        """A heat map of the leakage, with the worst coalitions at the top."""
        leakages = {(_attackers(row), row.target): row.leakage for row in self.rows}
        all_coalitions = list(dict.fromkeys(coalition for coalition, _ in leakages))
        coalitions = all_coalitions[:_MOST_DRAWN_COALITIONS]
        targets = list(dict.fromkeys(target for _, target in leakages))[:_MOST_DRAWN_TARGETS]
        cells = np.array([[leakages.get((c, t), np.nan) for t in targets] for c in coalitions])

        darkest = max(self.worst_leakage, ROUNDING_NOISE)
        image = ax.imshow(cells, cmap="OrRd", vmin=0, vmax=darkest, aspect="auto")
        ax.figure.colorbar(image, ax=ax, label="leakage (bits)")
        if len(targets) <= _MOST_TARGETS_WITH_FIGURES:
            _write_figures(ax, cells, darkest)

        fit_level = sum(map(len, targets)) <= _MOST_LEVEL_LETTERS
        ax.set_xticks(range(len(targets)), targets, rotation=0 if fit_level else 45)
        ax.set_yticks(range(len(coalitions)), coalitions, fontsize="small")
        ax.set_xlabel("target")
        is_whole = coalitions == all_coalitions
        ax.set_ylabel("coalition" if is_whole else f"the {len(coalitions)} worst coalitions")


def audit_finding(result: Audit) -> str:
    worst = result.rows[0]
    return (
        f"The largest leakage is {small_bits(worst.leakage)} of {bits(worst.prior_entropy)} bits: "
        f"about {worst.target}, to {_attackers(worst)} submitting {input_text(worst.worst_input)}."
    )


def worst_coalitions(result: Audit) -> TextTable:
    cells = [
        [
            row.target,
            _attackers(row),
            input_text(row.worst_input),
            small_bits(row.leakage),
            bits(row.worst_entropy),
        ]
        for row in result.rows[:_MOST_PRINTED_ROWS]
    ]
    headings = ["target", "coalition", "submits", "leakage (bits)", "bits left"]
    return TextTable(headings, cells, word_columns=3)


def _attackers(row: AuditRow) -> str:
    return coalition_text(row.coalition, row.worst_input)


def _write_figures(ax: "Axes", cells: Floats, darkest: float) -> None:
    for (y, x), leakage in np.ndenumerate(cells):
        if np.isnan(leakage):
            continue
        colour = "white" if leakage > 0.6 * darkest else "black"
        ax.text(x, y, f"{leakage:.3g}", ha="center", va="center", color=colour, fontsize="small")
