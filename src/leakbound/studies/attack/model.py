"""The rounds as a decision problem: states, queries, what they open, and what a guess earns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from leakbound import limits
from leakbound.arrays import Indices, Integers
from leakbound.assess.precision import precisions
from leakbound.engine.effort import check_plannable
from leakbound.engine.factors import Factor
from leakbound.engine.plan import Plan
from leakbound.engine.planner import plan_law
from leakbound.engine.scope import Scope
from leakbound.errors import LimitError
from leakbound.model.computation import Computation
from leakbound.model.inputs import input_count
from leakbound.model.party import Party
from leakbound.studies.attack.payoff import Payoff
from leakbound.studies.attack.queries import Queries
from leakbound.studies.attack.responses import (
    ComputedResponses,
    Outcomes,
    Responses,
    StoredResponses,
    noise_spread,
    with_noise,
)
from leakbound.studies.attack.rounds import Round
from leakbound.studies.attack.rows import added_rows, equal_rows
from leakbound.studies.attack.work import WorkMeter
from leakbound.tables.laws.sums import Precision
from leakbound.tables.matrices import Matrix
from leakbound.tables.table import ListedTable

_MOST_ENTRIES = 8e6
_BYTES_PER_ENTRY = 200
_MOST_STORED_ENTRIES = _MOST_ENTRIES
_MOST_MATCHED_FEATURES = 2
_BATCH_ENTRIES = 1e6
_WORK_PER_TABLE = 5e5
_WORK_PER_TABLE_ENTRY = 100.0
_MOST_SHORTFALL = 1e-10
_EXACT = Precision("direct", 0.0)


@dataclass(frozen=True, eq=False)
class AttackModel:
    """All that an attack is computed from.

    Attributes:
        states: A column for each kept feature. Empty if the responses are stored.
        shortfall: The most probability that the table of the states lacks.
    """

    queries: Queries
    states: Mapping[str, Integers]
    responses: Responses
    payoff: Payoff
    shortfall: float

    @property
    def is_stored(self) -> bool:
        return isinstance(self.responses, StoredResponses)

    def first_belief(self) -> Matrix:
        return sparse.csr_array(np.ones((1, len(self.payoff.chances))))

    def matching_queries(self, states: Indices) -> list[Indices]:
        """If the attackers have one feature: the queries that bring it nearest to a state's.

        Those are the ones to try in a comparison.
        """
        if len(self.queries.columns) != 1:
            return []
        order, ascending = self._sorted_queries
        columns = list(self.states.values())[:_MOST_MATCHED_FEATURES]
        places = (np.searchsorted(ascending, column[states]) for column in columns)
        return [order[place.clip(max=len(order) - 1)] for place in places]

    @cached_property
    def _sorted_queries(self) -> tuple[Indices, Integers]:
        (feature,) = self.queries.columns.values()
        order = np.argsort(feature, kind="stable")
        return order, feature[order]

    def lacking_after(self, rounds: int) -> float:
        """What an upper limit must add for the probability that the tables lack."""
        return self.shortfall + rounds * self.responses.shortfall


def most_entries() -> float:
    """The limit on any one sparse matrix that is built here or in a round."""
    return min(_MOST_ENTRIES, limits.allowed_memory() / _BYTES_PER_ENTRY)


def build_model(round_: Round, queries: Queries, meter: WorkMeter) -> AttackModel:
    """Raises a `LimitError` if the states, or the draws, are too many to list."""
    check_plannable(round_.attackers.nodes, input_count(round_.computation.parties))
    try:
        model = _by_evaluation(round_, queries, meter)
    except LimitError:
        if not _engine_gives_the_channel(round_, queries):
            raise
        return _from_tables(round_, queries, meter)
    if not model.is_stored and _engine_gives_the_channel(round_, queries):
        try:
            return _from_tables(round_, queries, meter)
        except LimitError:
            return model
    return model


def _engine_gives_the_channel(round_: Round, queries: Queries) -> bool:
    return round_.draws_inputs and round_.keeps_only_the_secret and queries.is_every_class


def _by_evaluation(round_: Round, queries: Queries, meter: WorkMeter) -> AttackModel:
    draws = _law_of_draws(round_, meter)
    table = _table_of_states(round_.opening_the_state(), meter)
    states = dict(zip(round_.separated.kept, table.outputs, strict=False))
    count = table.joint.shape[0]
    responses = ComputedResponses(round_, queries, states, draws)
    _check(count * len(draws), 0, meter)

    pairs = count * queries.count
    fits = pairs * responses.spread <= min(_MOST_STORED_ENTRIES, most_entries())
    if fits and meter.spend(pairs * responses.work_per_entry):
        stored = _for_every_query(responses, queries.count, count)
        return _with_stored(round_, queries, stored, table.joint, table.truncated_mass)
    payoff = Payoff(table.joint, round_.measure)
    return AttackModel(queries, states, responses, payoff, table.truncated_mass)


def _check(entries: float, work: float, meter: WorkMeter) -> None:
    if entries > most_entries() or not meter.spend(work):
        raise LimitError(
            "what the attackers may believe is too large to list.",
            "Use a larger step, narrower noise or fewer outputs.",
        )


def _law_of_draws(round_: Round, meter: WorkMeter) -> Factor:
    drawn = round_.separated.drawn
    if not drawn:
        return Factor.certain()
    scope = Scope(round_.drawn_parties, round_.attackers.ranges, _EXACT, plan_law)
    step = scope.plan(tuple(drawn.values()))
    limits.check_memory(step.memory, "The law of what is drawn")
    _check(step.size, step.cost.work, meter)
    return Factor.of_law(step.law, list(drawn))


def _table_of_states(computation: Computation, meter: WorkMeter) -> ListedTable:
    for precision in precisions(np.inf):
        plan = Plan(computation, precision, merge_shifts=False)
        (table,) = _listed_tables(plan, 1, meter)
        if table.truncated_mass <= _MOST_SHORTFALL:
            break
    return table


def _listed_tables(plan: Plan, spread: float, meter: WorkMeter) -> list[ListedTable]:
    count = len(plan.attackers)
    builder = plan.builder(count)
    entries = count * builder.step.size
    work = builder.work + count * _WORK_PER_TABLE + _WORK_PER_TABLE_ENTRY * entries
    _check(entries * spread, work, meter)
    tables = (builder.table(plan.attackers.given(number)) for number in range(count))
    return [replace(table.listed(), truncated_mass=table.shortfall) for table in tables]


def _for_every_query(responses: ComputedResponses, queries: int, states: int) -> StoredResponses:
    parts = []
    batch = max(int(_BATCH_ENTRIES / (states * responses.spread)), 1)
    for start in range(0, queries, batch):
        numbers = np.arange(start, min(start + batch, queries))
        found = responses.outcomes(sparse.csr_array(np.ones((len(numbers), states))), numbers)
        parts.append(found._replace(parents=found.parents + start))
    return StoredResponses(Outcomes.joined(parts), responses.shortfall)


def _from_tables(round_: Round, queries: Queries, meter: WorkMeter) -> AttackModel:
    """If only the secret is kept, it is the state, and the engine's tables are the channel."""
    plan = Plan(with_uniform_targets(round_.computation), _EXACT, round_.merges_shifts)
    tables = _listed_tables(plan, noise_spread(round_.noisy_cells), meter)
    prior = round_.measure.gain.secrets.chances
    possible = np.flatnonzero(prior)
    parts = []
    for number, table in enumerate(tables):
        channel = sparse.csr_array(table.joint)[:, possible] * len(prior)
        exact = Outcomes(np.full(channel.shape[0], number), table.outputs, channel)
        parts.append(with_noise(exact, round_.noisy_cells))
    shortfall = len(prior) * max(table.truncated_mass for table in tables)
    stored = StoredResponses(Outcomes.joined(parts), shortfall)
    joint = sparse.diags_array(prior, format="csr")[possible]
    return _with_stored(round_, queries, stored, joint, 0.0)


def with_uniform_targets(computation: Computation) -> Computation:
    """Its tables are the channels P(output | secret), over the number of secrets."""
    uniform = {
        name: Party("target", values=party.domain, count=party.count)
        for name, party in computation.with_role("target").items()
    }
    return replace(computation, parties={**computation.parties, **uniform})


def _with_stored(
    round_: Round, queries: Queries, stored: StoredResponses, joint: Matrix, shortfall: float
) -> AttackModel:
    """States that no query tells apart become one."""
    channel = stored.table.beliefs
    if stored.shortfall <= limits.UNDERFLOW:
        groups = equal_rows(sparse.csr_array(channel.T), up_to_a_factor=False)
        _, examples = np.unique(groups, return_index=True)
        if len(examples) < len(groups):
            table = stored.table._replace(beliefs=channel[:, examples])
            stored, joint = StoredResponses(table, stored.shortfall), added_rows(joint, groups)
    return AttackModel(queries, {}, stored, Payoff(joint, round_.measure), shortfall)
