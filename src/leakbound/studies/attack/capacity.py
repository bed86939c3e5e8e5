"""Limits on any attack that follow from how much one round can carry.

Let C(o | q, s) be the channel of a round, and c its multiplicative capacity:

    c = max over q of sum over o of max over s of C(o | q, s)

It is at most the number of outputs. However the queries are chosen, r rounds have a capacity of at
most c^r: sum over the last output first, and then over each earlier one.

A test such as x == y has c = 2, and yet tells little. Call one output of each query its usual one,
and let d be the greatest sum over s of the chance of any other. Then r rounds have a capacity of at
most 1 + r d: the history of usual outputs counts 1, and each state its chance of leaving that.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np
from scipy import sparse
from scipy.special import rel_entr

from leakbound import limits
from leakbound.arrays import Floats, exact_sum
from leakbound.measure.measure import Measure
from leakbound.model.gains.gain import IdentityGain, PropertyGain
from leakbound.noise.apply import offsets_and_chances
from leakbound.noise.mechanisms import Mechanism, Noise
from leakbound.studies.attack.model import AttackModel
from leakbound.studies.attack.responses import ComputedResponses, StoredResponses
from leakbound.studies.attack.rounds import Round
from leakbound.studies.attack.rows import row_of_entries
from leakbound.studies.attack.work import WorkMeter
from leakbound.tables.matrices import row_sums

_ROUNDING = 1e-14
_BATCH_CELLS = 200_000
_QUICKER_UNSORTED = 40
"""Evaluating the outputs is so many times quicker than also sorting them into beliefs."""

_LEVELS = 24
_MOST_SECRETS_TIMES_LEVELS = 1e7
_ORDERS = (1.1, 1.3, 1.6, 2.0, 3.0, 6.0)
_LEAST_CHANCE = 1e-40
_ITERATIONS = 15
_WORK_PER_ENTRY = 50 + 6 * _ITERATIONS
_BISECTIONS = 60
_FLAT = 1e-10
"""Near the prior chance a divergence is flat, so its rounding must not pass for an excess."""

_LARGEST_EXPONENT = 700.0


def capacity_from_ranges(round_: Round) -> float:
    """A limit on c from the number n of values that each cell can have.

    Under additive noise, each value adds only the part of the noise that its neighbour does not
    cover. So a cell counts 1 + (n - 1) t, where t is the total variation distance between the noise
    and the noise one step further.
    """
    noisy = {cell.axis for cell in round_.noisy_cells}
    capacity = 1.0
    distance = cache(lambda name, step: _distance_of_a_step(round_.noises[name], step))
    for axis, node in enumerate(round_.attackers.nodes):
        values = round_.attackers.ranges(node)
        share = distance(round_.seen[axis].noise_name, values.step) if axis in noisy else 1.0
        capacity = limits.capped(capacity * (1 + limits.capped(values.count - 1) * share))
    return capacity


def _distance_of_a_step(noise: Mechanism, step: int) -> float:
    if not isinstance(noise, Noise):
        return 1.0
    offsets, chances = offsets_and_chances(noise)
    moved = exact_sum(offsets, step)
    places = np.searchsorted(offsets, moved).clip(max=len(offsets) - 1)
    covered = np.where(offsets[places] == moved, chances[places], 0)
    return min(float(np.maximum(chances - covered, 0).sum()) + _ROUNDING, 1.0)


def capacity_of(responses: StoredResponses) -> float:
    channel = responses.table.beliefs
    greatest = np.maximum.reduceat(channel.data, channel.indptr[:-1])
    return max(float(np.bincount(responses.table.parents, greatest).max()), 1.0)


def deviation_of(model: AttackModel, meter: WorkMeter) -> float:
    """The number d, or infinity if it is not known."""
    responses, states = model.responses, len(model.payoff.chances)
    if isinstance(responses, StoredResponses):
        table = responses.table
        starts = np.searchsorted(table.parents, np.arange(responses.query_count))
        usual = np.maximum.reduceat(row_sums(table.beliefs), starts)
        return max(states - float(usual.min()), 0.0) + _ROUNDING * states
    assert isinstance(responses, ComputedResponses)
    work = model.queries.count * states * responses.work_per_entry / _QUICKER_UNSORTED
    if responses.spread > 1 or not meter.spend(work):
        return math.inf
    most = 0
    height = max(_BATCH_CELLS // states, 1)
    for start in range(0, model.queries.count, height):
        queries = np.arange(start, min(start + height, model.queries.count))
        differs = np.zeros((len(queries), states), dtype=bool)
        for cell in responses.typical_cells(queries[:, None], np.arange(states)):
            first, middle, last = (cell[:, [place]] for place in (0, states // 2, -1))
            differs |= cell != np.where(first == last, first, middle)
        most = max(most, int(differs.sum(axis=1).max()))
        if 2 * most >= states or meter.is_late():
            return math.inf
    return most


def powers(capacity: float, rounds: Floats | int) -> Floats:
    """c^r, without overflow."""
    return np.asarray(np.exp(np.minimum(math.log(capacity) * rounds, _LARGEST_EXPONENT)))


def best_guesses_limit(measure: Measure, capacities: Floats) -> Floats:
    """For each capacity k of a whole attack: what the k best guesses earn together.

    Let m[w] be the greatest chance, over the states, that the attack ends in the guess w. Then
    m[w] <= 1 and sum m[w] <= k, and the attack earns at most sum m[w] gain[w], with the gains
    under the prior. Where guesses overlap, as with `within`, that counts a secret many times. So
    the prior is also cut off at some level, and all that lies above it counted as won, but once.
    """
    prior = measure.gain.secrets.chances
    levels = [prior.max()]
    if not isinstance(measure.gain, IdentityGain | PropertyGain):
        count = int(min(_LEVELS, _MOST_SECRETS_TIMES_LEVELS / len(prior)))
        levels += list(np.unique(np.quantile(prior[prior > 0], np.linspace(0, 1, count))))
    limit = np.ones(len(capacities))
    for level in levels:
        cut = np.minimum(prior, level)
        gains = np.sort(np.asarray(measure.gain_map(cut[None, :]))[0])[::-1]
        totals = np.concatenate([[0.0], np.cumsum(gains)])
        earned = np.interp(capacities, np.arange(len(totals)), totals)
        limit = np.minimum(limit, (prior - cut).sum() + earned)
    return limit


def divergence_limit(
    responses: StoredResponses, before: float, horizon: int, lacking: Floats, meter: WorkMeter
) -> Floats:
    """For 0 to `horizon` rounds: Fano's inequality at several orders a. It suits heavy noise.

    Take any distribution Q(o | q), and let k be the greatest sum over o of C^a Q^(1 - a). If the
    outputs came from Q, they would tell nothing, and the attack would earn at most `before`. The
    Renyi divergences of the rounds add up, and winning is a function of the outputs and the secret.
    So the true chance V, if it is above `before`, has

        V^a before^(1 - a) + (1 - V)^a (1 - before)^(1 - a) <= k^r
    """
    limit = np.ones(horizon + 1)
    for order in _ORDERS:
        if not _LEAST_CHANCE < before < 1 or not meter.spend(
            _WORK_PER_ENTRY * responses.table.beliefs.nnz
        ):
            break
        allowed = powers(_least_moment(responses, order), np.arange(horizon + 1.0))
        moment = partial(_moment, before=before, order=order, lacking=lacking)
        limit = np.minimum(limit, _greatest_chance(moment, allowed * (1 + _FLAT), before))
    return limit


def information_limit(before: float, nats: Floats) -> Floats:
    """Fano's inequality, for outputs that tell at most so much about the secret:

    V log(V / before) + (1 - V) log((1 - V) / (1 - before)) <= nats
    """

    def divergence(chance: Floats) -> Floats:
        return np.asarray(rel_entr(chance, before) + rel_entr(1 - chance, 1 - before))

    return _greatest_chance(divergence, nats + _FLAT, before) if before < 1 else np.ones(len(nats))


def _moment(chance: Floats, before: float, order: float, lacking: Floats) -> Floats:
    lost = np.maximum(1 - chance - lacking, 0)
    return before * (chance / before) ** order + (1 - before) * (lost / (1 - before)) ** order


def _greatest_chance(convex: Callable[[Floats], Floats], allowed: Floats, before: float) -> Floats:
    """By bisection: where the function passes each allowed value, on its way up from `before`."""
    low, high = np.full(len(allowed), before), np.ones(len(allowed))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_too_much = convex(middle) > allowed
        low, high = np.where(is_too_much, low, middle), np.where(is_too_much, middle, high)
    return high


def _least_moment(responses: StoredResponses, order: float) -> float:
    """The number k, for a Q that Arimoto's iteration finds for each query."""
    channel, queries = responses.table.beliefs, responses.table.parents
    states = channel.shape[1]
    rows = row_of_entries(channel)
    # Each row is taken relative to its greatest entry, so that no whole row underflows.
    peaks = np.maximum.reduceat(channel.data, channel.indptr[:-1])
    places = (rows, queries[rows] * states + channel.indices)
    shape = (len(queries), responses.query_count * states)
    powered = sparse.csr_array(((channel.data / peaks[rows]) ** order, places), shape=shape)
    weights = np.ones((responses.query_count, states))
    least = np.full(responses.query_count, np.inf)
    for _ in range(_ITERATIONS):
        relative = (powered @ weights.ravel()) ** (1 / order)
        relative /= np.bincount(queries, peaks * relative)[queries]
        moments = ((peaks * relative ** (1 - order)) @ powered).reshape(weights.shape)
        greatest = moments.max(axis=1, keepdims=True)
        least = np.minimum(least, greatest[:, 0])
        weights = np.maximum(weights * (moments / greatest) ** min(1 / (order - 1), 2), 1e-30)
    return max(float(least.max()), 1.0)
