"""After the fact: what did this input and this opened output give away?"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from leakbound import limits
from leakbound.arrays import Floats
from leakbound.assess.assessment import Noises, by_axis, heading, measure_for
from leakbound.checks import whole_number
from leakbound.engine.plan import Plan
from leakbound.errors import InputError, LimitError, brief, located
from leakbound.files.noise_argument import NoiseArgument, noise_by_output
from leakbound.measure.measure import Measure
from leakbound.model.inputs import Input, checked_inputs
from leakbound.model.scenario import Scenario, opened_computation
from leakbound.noise.apply import with_noise
from leakbound.studies.results import Belief, Outcome, Posterior
from leakbound.tables.laws.sums import Precision
from leakbound.tables.table import ListedTable, Table, as_dense, row_sums

_EXACT_WORK = 2e10
_MOST_RANKED_CELLS = 2e9
_RELATIVE_ERROR = 1e-6
_NO_DOUBT = 1e-100


def posterior(
    scenario: Scenario,
    inputs: Mapping[str, int | Sequence[int]] | None = None,
    output: int | Sequence[int] | None = None,
    noise: NoiseArgument = None,
    *,
    top: int = 10,
) -> Posterior:
    """The attackers' belief about the targets, given their `inputs` and the opened `output`.

    With or without an output, it lists the `top` outputs after which a guess is surest.
    """
    top = whole_number(top, "top", least=1)
    noises = noise_by_output(scenario, noise)
    with located(file=scenario.source):
        measure, computation = measure_for(scenario, "inf"), opened_computation(scenario)
        attackers = {n: party for n, party in scenario.parties.items() if party.role == "attacker"}
        given = checked_inputs(attackers, inputs or {}, "an attacker")
        plan = Plan(computation, Precision("direct", 0.0), merge_shifts=False)
        if not plan.output_names:
            raise InputError("no output is opened to the attackers.", "Add one of them to a 'to'.")
        if plan.builder(1, checked=False).step.cost > (False, _EXACT_WORK):
            plan = Plan(computation, Precision(), merge_shifts=False)
        table = _opened_table(plan, given, noises)
        observed = None
        beliefs: tuple[Belief, ...] = ()
        if output is not None:
            observed, beliefs = _observed(
                table, _checked_output(output, plan.output_names), measure
            )
        notes = []
        if output is not None and table.cells > _MOST_RANKED_CELLS:
            ranked: tuple[Outcome, ...] = ()
            notes.append("The table is too large to rank all of its outputs.")
        else:
            limits.check_work(10 * table.cells, "Ranking the outputs", "Give the opened output")
            ranked = _most_revealing(table, measure, top)
            if table.row_shortfall > _NO_DOUBT:
                notes.append(
                    f"Outputs rarer than {table.row_shortfall / _RELATIVE_ERROR:.1g} "
                    "are not ranked."
                )
        if any(one and one.is_exposure is None for one in (observed, *ranked)):
            with suppress(LimitError):
                whole = replace(plan, precision=replace(plan.precision, keeps_support=True))
                if whole.work_for(1) < _EXACT_WORK:
                    support = _opened_table(whole, given, noises)
                    observed = observed and _with_exposure_settled(observed, support)
                    ranked = tuple(_with_exposure_settled(one, support) for one in ranked)
    return Posterior(
        **heading(scenario, measure, *notes),
        input=given,
        prior_guess_chance=2**-measure.prior_entropy,
        observed=observed,
        posterior=beliefs,
        most_revealing=ranked,
    )


def _opened_table(plan: Plan, given: Input, noises: Noises) -> Table:
    table = plan.builder(1).table(plan.attackers.given_for([given])[0])
    return with_noise(table, by_axis(plan, noises), plan.precision)


def _with_exposure_settled(outcome: Outcome, support: Table) -> Outcome:
    """`support` is a table that was built to show every possible secret, however rare."""
    if outcome.is_exposure is not None:
        return outcome
    output = outcome.output
    row = support.row(output if isinstance(output, tuple) else (output,))
    if row is not None and np.count_nonzero(row) > 1:
        return replace(outcome, is_exposure=False)
    return outcome if support.row_shortfall else replace(outcome, is_exposure=True)


def _checked_output(output: int | Sequence[int], names: list[str]) -> tuple[int, ...]:
    values = tuple(
        whole_number(v, "output") for v in (output if isinstance(output, Sequence) else [output])
    )
    if len(values) != len(names):
        raise InputError(
            f"{brief(output)} has {len(values)} value(s), but the attackers see {len(names)}.",
            f"Give one for each of {', '.join(names)}.",
            "output",
        )
    return values


def _outcome(output: tuple[int, ...], joint: Floats, measure: Measure, doubt: float) -> Outcome:
    gains, total = as_dense(measure.gained(joint[None, :]))[0], float(joint.sum())
    best, is_alone = int(gains.argmax()), int(np.count_nonzero(joint)) == 1
    label = output[0] if len(output) == 1 else output
    return Outcome(
        label,
        total,
        measure.gain.guess(best),
        min(float(gains[best]) / total, 1.0),
        None if is_alone and doubt > 0 else is_alone,
    )


def _observed(
    table: Table, output: tuple[int, ...], measure: Measure
) -> tuple[Outcome, tuple[Belief, ...]]:
    joint, shown = table.row(output), ", ".join(map(str, output))
    if joint is None and not table.row_shortfall:
        raise InputError(
            f"the output {shown} cannot occur with this input under the scenario's priors.",
            "Check the input, the output and the noise; a prior may rule out what happened.",
            "output",
        )
    if joint is None or table.row_shortfall > _RELATIVE_ERROR * joint.sum():
        raise LimitError(
            f"the output {shown} is impossible, or rarer than the limit of "
            f"{table.row_shortfall / _RELATIVE_ERROR:.1g} "
            "down to which this scenario can be computed.",
            "Check the output, or use a larger step.",
            "output",
        )
    secrets, after = measure.gain.secrets, joint / joint.sum()
    beliefs = (
        Belief(secrets.label(int(i)), float(secrets.chances[i]), float(after[i]))
        for i in np.flatnonzero(after)
    )
    return _outcome(output, joint, measure, table.row_shortfall), tuple(beliefs)


def _most_revealing(table: Table, measure: Measure, top: int) -> tuple[Outcome, ...]:
    def order(outcome: Outcome) -> tuple[float, float]:
        return -round(outcome.guess_chance, 12), -outcome.probability

    best: list[Outcome] = []
    for piece in table.pieces():
        best = sorted([*best, *_leaders(piece, measure, top, table.row_shortfall)], key=order)[:top]
    return tuple(best)


def _leaders(piece: ListedTable, measure: Measure, top: int, doubt: float) -> list[Outcome]:
    if not piece.cells:
        return []
    totals = row_sums(piece.joint)
    chances = (
        np.concatenate(
            [as_dense(measure.gained(block).max(axis=1)).ravel() for block in piece.blocks()]
        )
        / totals
    )
    rows = np.lexsort((-totals, -chances.round(12)))
    return [
        _outcome(
            tuple(int(column[row]) for column in piece.outputs),
            as_dense(piece.joint[[row]])[0],
            measure,
            doubt,
        )
        for row in rows[totals[rows] * _RELATIVE_ERROR >= doubt][:top]
    ]
