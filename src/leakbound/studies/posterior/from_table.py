"""The posterior of an output, and the ranking of all outputs, from the table P(output, secret).

By Bayes' rule, the attackers' belief after an output is its row, divided by the row's sum. An
inexact table may lack some probability in any row, so only rows that are large beside that
shortfall are used.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from leakbound import deadline, limits
from leakbound.assess.observation import Noises, noises_by_axis
from leakbound.engine.plan import Plan
from leakbound.errors import LimitError
from leakbound.measure.measure import Measure
from leakbound.model.computation import Computation
from leakbound.model.inputs import UserInput
from leakbound.noise.apply import with_noise
from leakbound.studies.posterior.opened import Opened
from leakbound.studies.posterior.outcomes import (
    PosteriorFindings,
    beliefs_after,
    most_revealing,
    outcome_of,
    possible_values,
    rarest_usable,
    usable_row,
)
from leakbound.studies.posterior.result import Belief, Outcome
from leakbound.tables.laws.sums import Precision
from leakbound.tables.table import Table

# An exact table is worth 20 seconds, and so is the ranking where it is only an extra; but neither
# more than a third of the time limit.
_MOST_NANOSECONDS_FOR_AN_EXTRA = 2e10
_SHARE_FOR_AN_EXTRA = 1 / 3
_NANOSECONDS_TO_RANK_A_CELL = 10
# A table that lacks less than this has only lost what underflows.
_NEGLIGIBLE_SHORTFALL = 1e-100


def tabulated(
    computation: Computation,
    measure: Measure,
    noises: Noises,
    given: UserInput,
    opened: Opened,
    cells: tuple[int, ...] | None,
    *,
    top: int,
    time_limit: float,
) -> PosteriorFindings:
    """What the table says of the output in `cells`, if any, and of the `top` outputs."""
    extra_work = min(_MOST_NANOSECONDS_FOR_AN_EXTRA, _SHARE_FOR_AN_EXTRA * time_limit * 1e9)
    table_of = partial(_opened_table, given=given, noises=noises, opened=opened)
    plan = _most_exact_plan(computation, extra_work)
    table = table_of(plan)

    observed = None
    beliefs: tuple[Belief, ...] = ()
    if cells is not None:
        row = usable_row(table, cells, opened)
        observed = outcome_of(opened.value(cells), row, measure, table.row_shortfall)
        beliefs = beliefs_after(row, measure)

    notes = []
    ranking: tuple[Outcome, ...] = ()
    work = _NANOSECONDS_TO_RANK_A_CELL * table.cells
    if cells is not None and work > extra_work:
        notes.append("The table is too large to rank all of its outputs.")
    else:
        limits.check_work(work, "Ranking the outputs", "Give the opened output")
        try:
            ranking = most_revealing(table, measure, top, opened)
        except deadline.PastDeadlineError:
            if observed is None:
                raise
            notes.append("The time limit ended the work before all outputs were ranked.")
        if ranking and table.row_shortfall > _NEGLIGIBLE_SHORTFALL:
            notes.append(f"Outputs rarer than {rarest_usable(table):.1g} are not ranked.")

    if any(outcome and outcome.is_exposure is None for outcome in (observed, *ranking)):
        # Past a limit, the question stays open.
        with suppress(LimitError):
            support = _table_with_whole_support(plan, table_of, extra_work)
            if support is not None:
                settle = partial(_settle_exposure, support, opened, measure)
                observed = settle(observed) if observed else None
                ranking = tuple(map(settle, ranking))
    return PosteriorFindings(
        observed=observed, beliefs=beliefs, ranking=ranking, notes=tuple(notes)
    )


def _most_exact_plan(computation: Computation, most_work: float) -> Plan:
    """Direct sums with no tail cut off, unless they would take too long or too much memory."""
    exact = Plan(computation, Precision("direct", 0.0), merge_shifts=False)
    if exact.one_table_is_within(most_work):
        return exact
    return Plan(computation, Precision(), merge_shifts=False)


def _opened_table(plan: Plan, given: UserInput, noises: Noises, opened: Opened) -> Table:
    (features,) = plan.attackers.given_for([plan.computation.as_flat(given)])
    table = plan.builder(1).table(features)
    if not noises:
        return table
    noisy = with_noise(table, noises_by_axis(plan, noises), plan.precision)
    return opened.without_noise_on_none(noisy)


def _table_with_whole_support(
    plan: Plan, table_of: Callable[[Plan], Table], most_work: float
) -> Table | None:
    """A table that shows every possible secret, however rare; or None if that takes too long."""
    whole = replace(plan, precision=replace(plan.precision, keeps_support=True))
    return table_of(whole) if whole.work_for(1) < most_work else None


def _settle_exposure(support: Table, opened: Opened, measure: Measure, outcome: Outcome) -> Outcome:
    """The outcome, saying whether it leaves one secret if the whole support shows that."""
    if outcome.is_exposure is not None:
        return outcome
    row = support.row(opened.cells(outcome.output))
    if row is not None and possible_values(row, measure) > 1:
        return replace(outcome, is_exposure=False)
    if support.row_shortfall:
        return outcome
    return replace(outcome, is_exposure=True)
