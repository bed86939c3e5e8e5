"""After the fact: what did this input and this opened output give away?

The attackers' input fixes one table P(output, secret). By Bayes' rule, their belief after an output
is its row, divided by the row's sum. An inexact table may lack some probability in any row, so only
rows that are large beside that shortfall are used. Where the table is out of reach, `without_table`
computes the one row that is needed.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from leakbound import limits
from leakbound.assess.chosen_measure import measure_for
from leakbound.assess.fitting import naming_what_fits
from leakbound.assess.observation import Noises, noises_by_axis
from leakbound.checks import whole_number
from leakbound.engine.plan import Plan
from leakbound.errors import InputError, LimitError, located
from leakbound.files.noise_argument import NoiseArgument, noise_by_output
from leakbound.measure.measure import Measure
from leakbound.model.computation import Computation
from leakbound.model.inputs import UserInput, read_inputs
from leakbound.model.scenario import Scenario, opened_computation, opened_outputs
from leakbound.noise.apply import with_noise
from leakbound.results.measured import shared_fields
from leakbound.studies.posterior.opened import Opened
from leakbound.studies.posterior.outcomes import (
    beliefs_after,
    most_revealing,
    outcome_of,
    possible_values,
    rarest_usable,
    usable_row,
)
from leakbound.studies.posterior.result import Belief, Outcome, Posterior
from leakbound.studies.posterior.without_table import SingleOutputs
from leakbound.tables.laws.sums import Precision
from leakbound.tables.table import Table

# An exact table is worth 20 seconds, and so is the ranking where it is only an extra.
_MOST_EXACT_NANOSECONDS = 2e10
_MOST_SECONDS_FOR_A_TABLE = 30
_MOST_CELLS_RANKED_UNASKED = 2e9
_NANOSECONDS_TO_RANK_A_CELL = 10
# A table that lacks less than this has only lost what underflows.
_NEGLIGIBLE_SHORTFALL = 1e-100


def posterior(
    scenario: Scenario,
    inputs: Mapping[str, Any] | None = None,
    output: Any = None,
    noise: NoiseArgument = None,
    *,
    top: int = 10,
) -> Posterior:
    """Find what the attackers believe about the targets, given their input and the opened output.

    With or without an output, it also lists the outputs after which their guess is surest. Where
    the outputs are too many for that, as with a histogram or a table by category, it lists the
    surest of a random sample, and only if no output is given.

    Args:
        scenario: The computation, its parties and the measure.
        inputs: What each attacker submitted, by name. That of a group or a list is a sequence, and
            that of a record a mapping from its fields to their values.
        output: What was opened. For several outputs, a value for each that the attackers see, in
            their order or by name. A value that was withheld is None, or the text "withheld".
        noise: Noise that was added to the output, in any form that `analyze` takes.
        top: How many of the most revealing outputs to list.

    Returns:
        The probability of each value of the targets before and after the output, the best guess,
            and the most revealing outputs.

    Raises:
        InputError: An attacker's input is missing or outside its domain, the output cannot occur,
            or another argument is wrong.
        LimitError: The output is too rare to compute, or the work would pass its limit.

    Examples:
        >>> import leakbound as lb
        >>> x, y = lb.Party("attacker", range=(0, 9)), lb.Party("target", range=(0, 9))
        >>> result = lb.posterior(lb.Scenario("max(x, y)", {"x": x, "y": y}), {"x": 1}, output=1)
        >>> {belief.value: belief.posterior for belief in result.posterior}
        {0: 0.5, 1: 0.5}
    """
    top = whole_number(top, "top", least=1)
    noises = noise_by_output(scenario, noise)
    with located(file=scenario.source), naming_what_fits(scenario):
        measure = measure_for(scenario, "inf")
        attackers = {name: p for name, p in scenario.parties.items() if p.role == "attacker"}
        given = read_inputs(attackers, inputs or {}, "an attacker")
        opened = Opened(opened_outputs(scenario).seen_by_attackers())
        cells = None if output is None or not opened.layouts else opened.cells(output)
        found = _findings(opened_computation(scenario), measure, noises, given, opened, cells, top)
    return Posterior(
        **shared_fields(scenario, measure, found.notes),
        input=given,
        prior_guess_chance=2**-measure.prior_entropy,
        observed=found.observed,
        posterior=found.beliefs,
        secret=tuple(measure.gain.secrets.parts(0)),
        outputs=tuple(opened.layouts),
        most_revealing=found.ranking,
    )


class _Findings(NamedTuple):
    observed: Outcome | None
    beliefs: tuple[Belief, ...]
    ranking: tuple[Outcome, ...]
    notes: list[str]


def _findings(
    computation: Computation,
    measure: Measure,
    noises: Noises,
    given: UserInput,
    opened: Opened,
    cells: tuple[int, ...] | None,
    top: int,
) -> _Findings:
    """From the table where that is quick, or where nothing else can be done; else from a model."""
    table_of = partial(_opened_table, given=given, noises=noises, opened=opened)
    from_table = partial(_from_table, computation, table_of, measure, opened, cells, top)
    try:
        with limits.work_within(math.inf if cells is None else _MOST_SECONDS_FOR_A_TABLE):
            return from_table()
    except LimitError as refusal:
        if single := SingleOutputs.of(computation, measure, noises, given, opened):
            return _from_model(single, cells, top)
        if isinstance(refusal, limits.PastTimeLimitError):
            return from_table()
        raise


def _from_model(single: SingleOutputs, cells: tuple[int, ...] | None, top: int) -> _Findings:
    if cells is None:
        note = (
            "There are too many outputs to rank them all. These are the most revealing of "
            f"{single.sample_size:,} drawn at random; rarer ones may reveal more."
        )
        return _Findings(None, (), single.most_revealing(top), [note])
    observed, chances = single.after(cells)
    notes = ["There are too many outputs to rank them all."]
    if single.unrelated:
        notes.append(
            f"Of the opened numbers, {len(single.unrelated):,} tell nothing about the targets. "
            "The output's probability is that of the rest."
        )
    return _Findings(observed, beliefs_after(chances, single.question.measure), (), notes)


def _from_table(
    computation: Computation,
    table_of: Callable[[Plan], Table],
    measure: Measure,
    opened: Opened,
    cells: tuple[int, ...] | None,
    top: int,
) -> _Findings:
    plan = _most_exact_plan(computation)
    table = table_of(plan)

    observed = None
    beliefs: tuple[Belief, ...] = ()
    if cells is not None:
        row = usable_row(table, cells, opened)
        observed = outcome_of(opened.value(cells), row, measure, table.row_shortfall)
        beliefs = beliefs_after(row, measure)

    notes = []
    ranking: tuple[Outcome, ...] = ()
    if cells is not None and table.cells > _MOST_CELLS_RANKED_UNASKED:
        notes.append("The table is too large to rank all of its outputs.")
    else:
        work = _NANOSECONDS_TO_RANK_A_CELL * table.cells
        limits.check_work(work, "Ranking the outputs", "Give the opened output")
        ranking = most_revealing(table, measure, top, opened)
        if table.row_shortfall > _NEGLIGIBLE_SHORTFALL:
            notes.append(f"Outputs rarer than {rarest_usable(table):.1g} are not ranked.")

    if any(outcome and outcome.is_exposure is None for outcome in (observed, *ranking)):
        # Past a limit, the question stays open.
        with suppress(LimitError):
            support = _table_with_whole_support(plan, table_of)
            if support is not None:
                settle = partial(_settle_exposure, support, opened, measure)
                observed = settle(observed) if observed else None
                ranking = tuple(map(settle, ranking))
    return _Findings(observed, beliefs, ranking, notes)


def _most_exact_plan(computation: Computation) -> Plan:
    """Direct sums with no tail cut off, unless they would take too long or too much memory."""
    exact = Plan(computation, Precision("direct", 0.0), merge_shifts=False)
    if not exact.output_names:
        raise InputError("no output is opened to the attackers.", "Add one of them to a 'to'.")
    if exact.one_table_is_within(_MOST_EXACT_NANOSECONDS):
        return exact
    return Plan(computation, Precision(), merge_shifts=False)


def _opened_table(plan: Plan, given: UserInput, noises: Noises, opened: Opened) -> Table:
    (features,) = plan.attackers.given_for([plan.computation.as_flat(given)])
    table = plan.builder(1).table(features)
    if not noises:
        return table
    noisy = with_noise(table, noises_by_axis(plan, noises), plan.precision)
    return opened.without_noise_on_none(noisy)


def _table_with_whole_support(plan: Plan, table_of: Callable[[Plan], Table]) -> Table | None:
    """A table that shows every possible secret, however rare; or None if that takes too long."""
    whole = replace(plan, precision=replace(plan.precision, keeps_support=True))
    return table_of(whole) if whole.work_for(1) < _MOST_EXACT_NANOSECONDS else None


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
