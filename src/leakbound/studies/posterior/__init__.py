"""After the fact: what did this input and this opened output give away?

The first of three routes that fits in time gives the answer:

    from_table      the table of all outputs, which also ranks them
    from_model      the exact posterior of one output: of a sum, a table by category, a ranked list
    sampled/        for any function, ranges from inputs that are drawn until they give the output

`opened`, `called` and `seen` turn an output into the cells that these work on, and `outcomes` reads
beliefs and guesses off a posterior.
"""

import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from leakbound import deadline, limits
from leakbound.assess.assessment import Assessor
from leakbound.assess.chosen_measure import measure_for
from leakbound.assess.fitting import naming_what_fits
from leakbound.assess.observation import Noises
from leakbound.assess.ranges.effort import Effort, read_effort
from leakbound.assess.ranges.estimator import check_table_in_reach, engine_seconds
from leakbound.checks import whole_number
from leakbound.errors import InputError, LimitError, located
from leakbound.estimate.budget import Budget
from leakbound.files.noise_argument import NoiseArgument, noise_by_output
from leakbound.model.inputs import UserInput, read_inputs
from leakbound.model.scenario import Scenario, opened_computation, opened_outputs
from leakbound.results.measured import shared_fields
from leakbound.studies.posterior.from_model import modelled
from leakbound.studies.posterior.from_table import tabulated
from leakbound.studies.posterior.opened import Opened
from leakbound.studies.posterior.outcomes import PosteriorFindings
from leakbound.studies.posterior.result import Belief as Belief
from leakbound.studies.posterior.result import Outcome as Outcome
from leakbound.studies.posterior.result import Posterior
from leakbound.studies.posterior.sampled import from_samples
from leakbound.studies.posterior.seen import CellValues, Seen

_SHARE_FOR_A_FIRST_TABLE = 0.5
"""Of the time limit. A table that takes longer is built only if no model can do without it."""

_LEAST_SECONDS_FOR_A_TABLE = 1.0
_LEAST_SHARE_FOR_THE_REST = 0.2
"""The other routes get this much of the time limit, even if the table took long to refuse."""


def posterior(
    scenario: Scenario,
    inputs: Mapping[str, Any] | None = None,
    output: Any = None,
    noise: NoiseArgument = None,
    *,
    top: int = 10,
    precision: float | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    exact: bool = False,
) -> Posterior:
    """Find what the attackers believe about the targets, given their input and the opened output.

    With or without an output, it also lists the outputs after which their guess is surest. Where
    the outputs are too many for that, as with a histogram or a table by category, it lists the
    surest of a random sample, and only if no output is given.

    Where no exact posterior can be had in time, every figure is a range. The ranges all
    hold together, and each single figure is the high end of its range.

    Args:
        scenario: The computation, its parties and the measure.
        inputs: What each attacker submitted, by name. That of a group or a list is a sequence, and
            that of a record a mapping from its fields to their values.
        output: What was opened. For several outputs, a value for each that the attackers see, in
            their order or by name. A value that was withheld is None, or the text "withheld".
        noise: Noise that was added to the output, in any form that `analyze` takes.
        top: How many of the most revealing outputs to list.
        precision: How wide the range of the best guess's chance may be, in bits: 0.01 asks for
            ends that are 0.7% apart.
        time_limit: The seconds that it may take. It then settles for the ranges so far.
            By default 60; but with `exact`, there is no limit unless one is given.
        seed: For sampling. The same seed gives the same answer, unless the time limit ends it.
        exact: Whether to give no range: take as long as the stated limits allow, or refuse.

    Returns:
        The probability of each value of the targets before and after the output, the best guess,
            and the most revealing outputs.

    Raises:
        InputError: An attacker's input is missing or outside its domain, the output cannot occur,
            or another argument is wrong.
        LimitError: The output is too rare to compute or to draw. With `exact`, the work would pass
            its limit.

    Examples:
        >>> import leakbound as lb
        >>> x, y = lb.Party("attacker", range=(0, 9)), lb.Party("target", range=(0, 9))
        >>> result = lb.posterior(lb.Scenario("max(x, y)", {"x": x, "y": y}), {"x": 1}, output=1)
        >>> {belief.value: belief.posterior for belief in result.posterior}
        {0: 0.5, 1: 0.5}
    """
    top = whole_number(top, "top", least=1)
    effort = read_effort(precision, time_limit, seed, exact)
    noises = noise_by_output(scenario, noise)
    with effort.whole_study():
        budget = effort.budget()
    # The budget keeps the time. Once that is up, what is left to do still gives true ranges.
    with located(file=scenario.source), naming_what_fits(scenario), deadline.lifted():
        measure = measure_for(scenario, "inf")
        attackers = {name: p for name, p in scenario.parties.items() if p.role == "attacker"}
        given = read_inputs(attackers, inputs or {}, "an attacker")
        opened = Opened.of(opened_outputs(scenario).seen_by_attackers())
        if not opened.layouts:
            raise InputError("no output is opened to the attackers.", "Add one of them to a 'to'.")
        cells = None if output is None else opened.cells(output)
        assessor = Assessor(opened_computation(scenario), measure)
        found, seen = _findings(assessor, noises, given, opened, cells, top, effort, budget)
    if seen and seen.unrelated:
        found = _with_probabilities_from_zero(found)
    return Posterior(
        **shared_fields(scenario, measure, [*found.notes, *_notes(found, seen)]),
        input=given,
        prior_guess_chance=2**-measure.prior_entropy,
        observed=found.observed,
        posterior=found.beliefs,
        secret=tuple(measure.gain.secrets.parts(0)),
        outputs=tuple(opened.layouts),
        most_revealing=found.ranking,
        method=found.method,
        confidence=1 - effort.failure if found.method == "sampled" else 1.0,
        advice=found.advice,
    )


def _findings(
    assessor: Assessor,
    noises: Noises,
    given: UserInput,
    opened: Opened,
    cells: CellValues | None,
    top: int,
    effort: Effort,
    budget: Budget,
) -> tuple[PosteriorFindings, Seen | None]:
    """Those of the first route that fits. With them comes what was seen, unless that is a table."""
    problem = (assessor.computation, assessor.measure, noises, given, opened)
    longest, tables_end = engine_seconds(effort), _end_for_tables(budget)
    if effort.exact:
        longest = effort.time_limit if effort.is_limit_named else math.inf
        tables_end = budget.clock.end

    def table_within(seconds: float) -> PosteriorFindings:
        with limits.work_within(seconds), deadline.ending_by(tables_end):
            if not effort.exact:
                check_table_in_reach(assessor, noises)
            return tabulated(*problem, cells, top=top, time_limit=longest)

    # Only a table ranks all outputs, so without a given one it is worth the whole time.
    first = longest if cells is None else _SHARE_FOR_A_FIRST_TABLE * engine_seconds(effort)
    try:
        return table_within(first), None
    except LimitError as error:
        refusal = error

    budget.clock.has_cut |= isinstance(refusal, deadline.PastDeadlineError)
    budget.clock.leave(_LEAST_SHARE_FOR_THE_REST * effort.time_limit)
    seen = Seen.of(*problem)
    try:
        with deadline.ending_by(budget.clock.end):
            if found := modelled(seen, cells, top, budget, exact=effort.exact):
                return found, seen
    except LimitError as error:
        refusal = error
    if isinstance(refusal, limits.PastTimeLimitError) and refusal.seconds <= longest:
        try:
            return table_within(longest), None
        except LimitError as error:
            refusal = error
    if effort.exact:
        raise refusal
    budget.clock.has_cut |= isinstance(refusal, deadline.PastDeadlineError)
    return from_samples(seen, cells, top, budget, refusal), seen


def _with_probabilities_from_zero(found: PosteriorFindings) -> PosteriorFindings:
    """The chance of the numbers that were left out is unknown, so the whole may be far rarer."""

    def from_zero(outcome: Outcome) -> Outcome:
        return replace(outcome, probability_range=(0.0, outcome.probability_range[1]))

    observed = found.observed and from_zero(found.observed)
    return replace(found, observed=observed, ranking=tuple(map(from_zero, found.ranking)))


def _end_for_tables(budget: Budget) -> float:
    planned = budget.clock.deadline - _LEAST_SHARE_FOR_THE_REST * budget.seconds
    return min(max(planned, time.monotonic() + _LEAST_SECONDS_FOR_A_TABLE), budget.clock.end)


def _notes(found: PosteriorFindings, seen: Seen | None) -> Iterator[str]:
    if seen is None:
        return
    sample = (
        f" These are the most revealing of {found.drawn:,} drawn at random; rarer ones may reveal "
        "more."
    )
    yield f"There are too many outputs to rank them all.{sample if found.drawn else ''}"
    if seen.unrelated:
        yield (
            f"Of the opened numbers, {len(seen.unrelated):,} tell nothing about the targets. "
            "An output's probability is that of the rest, and so only an upper limit."
        )
