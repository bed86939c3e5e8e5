"""An audit without tables, against the audit with them and against brute force."""

import csv
import math
import random
from contextlib import contextmanager
from unittest import mock

import numpy as np
import pytest
from matplotlib.figure import Figure

import brute
import leakbound as lb
from leakbound.assess import standing_out
from leakbound.assess.assessment import Assessor
from leakbound.assess.chosen_measure import measure_for
from leakbound.assess.ranges import coalitions
from leakbound.assess.role_assignments import Roles
from leakbound.views.ranges import small_bits_range
from leakbound.views.rows import as_csv


@contextmanager
def without_tables():
    """Refuse the engine, so that small scenarios take the routes too."""
    refusal = lb.LimitError("no table.", "None.")
    with mock.patch.object(Assessor, "__call__", side_effect=refusal):
        yield


def brute_leakage(function, parties, target, attacker, alpha, attack=None):
    roles = dict.fromkeys(parties, "spectator") | {target: "target", attacker: "attacker"}
    cast = {name: keys | {"role": roles[name]} for name, keys in parties.items()}
    if attack:
        return brute.prior_entropy(cast, alpha) - brute.entropy(
            brute.joint(function, cast, attack), alpha
        )
    return brute.prior_entropy(cast, alpha) - brute.worst(brute.by_input(function, cast, alpha))


UNLIKE = {
    "me": {"role": "target", "range": [0, 2], "prior": "linear"},
    "x": {"role": "attacker", "range": [0, 1]},
    "z": {"role": "spectator", "range": [0, 3]},
}


@pytest.mark.parametrize("alpha", [1, math.inf])
@pytest.mark.parametrize(
    "function", ["me * x + z", "(max(me, z), x + z > 1)", "(me == z, x * z % 2)"]
)
def test_each_row_holds_the_truth_when_the_declared_target_attacks_or_looks_on(function, alpha):
    with without_tables():
        result = lb.audit(lb.Scenario(function, UNLIKE, alpha=alpha), time_limit=30, precision=0.2)
    assert len(result.rows) == 6
    for row in result.rows:
        (attacker,) = row.coalition
        truth = brute_leakage(function, UNLIKE, row.target, attacker, alpha)
        low, high = row.leakage_range
        assert low - 1e-9 <= truth <= high + 1e-9 <= low + 0.21
        assert row.leakage == pytest.approx(high)
        at_its_input = brute_leakage(function, UNLIKE, row.target, attacker, alpha, row.worst_input)
        assert at_its_input >= truth - 0.21


@pytest.mark.parametrize("seed", range(4))
def test_groups_of_records_with_unlike_priors(seed):
    rng = random.Random(seed)
    fields = {"job": {"values": ["a", "b"]}, "pay": {"values": [1, 2]}}

    def party(role, **keys):
        rows = [{"job": job, "pay": pay} for job in "ab" for pay in (1, 2)]
        return {"role": role, "fields": fields, "prior": rows + rng.choices(rows, k=4), **keys}

    scenario = lb.Scenario(
        "[sum(p.pay for p in [me, *g] if p.job == j) for j in ['a', 'b']]",
        {"me": party("target"), "g": party("spectator", count=3)},
        property="me.pay",
    )
    noise = {0: 2, 1: 1} if seed % 2 else None
    exact = lb.audit(scenario, 2, noise, exact=True)
    with without_tables():
        ranged = lb.audit(scenario, 2, noise, precision=0.1)
    truths = {(row.target, *row.coalition.items()): row.leakage for row in exact.rows}
    assert len(ranged.rows) == len(truths)
    for row in ranged.rows:
        low, high = row.leakage_range
        assert low - 1e-9 <= truths[row.target, *row.coalition.items()] <= high + 1e-9 <= low + 0.11
    low, high = ranged.worst_leakage_range
    assert low - 1e-9 <= exact.worst_leakage <= high + 1e-9


def histogram(count):
    parties = {
        "me": lb.Party("target", range=(0, 19)),
        "g": lb.Party("spectator", range=(0, 19), count=count),
    }
    return lb.Scenario("[[me, *g].count(b) for b in range(20)]", parties)


def test_in_a_histogram_each_attacker_takes_one_member_from_the_crowd():
    result = lb.audit(histogram(500), 2)
    for row in result.rows:
        smaller = lb.analyze(histogram(500 - sum(row.coalition.values())))
        assert row.leakage == pytest.approx(smaller.worst_leakage, abs=4e-6)
    with pytest.raises(lb.LimitError):
        lb.audit(histogram(500), exact=True)


@pytest.mark.parametrize(
    "function",
    ["sorted([me, x, z])", "(sorted([me, 2 * x, z, x]), x * z)", "sorted([me, x, z])[:2]"],
)
def test_attackers_strike_their_own_values_only_from_a_whole_list(function):
    scenario = lb.Scenario(function, UNLIKE, alpha=1)
    with without_tables():
        ranged = lb.audit(scenario, precision=0.1)
    truths = {(row.target, *row.coalition): row.leakage for row in lb.audit(scenario).rows}
    for row in ranged.rows:
        low, high = row.leakage_range
        assert low - 1e-9 <= truths[row.target, *row.coalition] <= high + 1e-9 <= low + 0.11


def test_a_party_whose_input_is_a_list_of_one_is_not_called_a_group():
    parties = UNLIKE | {"z": {"role": "spectator", "range": [0, 3], "length": 1}}
    result = lb.audit(lb.Scenario("me + x + z[0]", parties))
    assert {row["coalition"] for row in result.table()} == {"me", "x", "z"}


ABOVE_THE_MEAN = lb.Scenario(
    "sum(v > mean([me, *g]) + 1 for v in [me, *g])",
    {"me": lb.Party("target", range=(0, 3)), "g": lb.Party("spectator", range=(0, 3), count=40)},
)


def test_sampled_rows_are_shown_as_ranges_in_every_form():
    with without_tables():
        result = lb.audit(ABOVE_THE_MEAN, precision=0.1, seed=3)
        assert lb.audit(ABOVE_THE_MEAN, precision=0.1, seed=3) == result
    assert (result.method, result.confidence) == ("sampled", 0.999)
    shown = small_bits_range(result.worst_leakage_range)
    assert " to " in shown and shown in str(result) and "99.9% confidence" in str(result)
    row = next(csv.DictReader(as_csv(result).splitlines()))
    assert float(row["leakage_low"]) < float(row["leakage_high"]) == result.worst_leakage
    assert result.to_dict()["rows"][0]["leakage_range"] == list(result.rows[0].leakage_range)
    assert shown in [text.get_text() for text in result.plot(Figure().add_subplot()).texts]


def test_the_rows_share_one_failure():
    with (
        without_tables(),
        mock.patch.object(coalitions, "estimate", wraps=coalitions.estimate) as spy,
    ):
        lb.audit(lb.Scenario("me * x + z", UNLIKE), precision=0.2)
    efforts = [call.args[1] for call in spy.call_args_list]
    assert sum(effort.failure for effort in efforts) == pytest.approx(0.001)
    assert len({effort.stream for effort in efforts}) == 6


def test_rows_that_the_time_does_not_reach_may_leak_anything():
    with without_tables():
        result = lb.audit(lb.Scenario("me * x + z", UNLIKE), time_limit=1e-4)
    unexamined = [row for row in result.rows if row.worst_is_searched]
    assert len(unexamined) >= 5 and "could not be examined" in str(result)
    # The first row gets a look, however short the time is.
    assert (
        sum(row.leakage_range == pytest.approx((0, row.prior_entropy)) for row in unexamined) >= 4
    )


def test_an_exact_audit_keeps_its_columns():
    columns = ["target", "coalition", "leakage", "prior_entropy", "worst_entropy", "worst_input"]
    assert list(lb.audit(lb.Scenario("me * x + z", UNLIKE)).table()[0]) == columns


def weighted(weights, function="me + sum(w * v for w, v in zip(weights, g))"):
    parties = {
        "me": lb.Party("target", range=(0, 1)),
        "g": lb.Party("spectator", range=(0, 1), count=len(weights)),
    }
    return lb.Scenario(function, parties, constants={"weights": weights})


def leakage_of_a_weight(own, hidden_by):
    """Of a fair bit with this weight, in a sum with fair bits of those weights."""
    law = np.ones(1)
    for weight in hidden_by:
        law = np.convolve(law, [0.5, *[0] * (weight - 1), 0.5])
    return math.log2(np.maximum(np.pad(law, (0, own)), np.pad(law, (own, 0))).sum())


@pytest.mark.parametrize("coalition", [1, 2])
def test_of_many_members_who_are_told_apart_those_who_stand_out_are_examined(coalition):
    weights = [1 + k % 7 for k in range(150)]
    weights[90], weights[4], weights[33] = 60, 25, 12
    by_name = {"me": 1} | {f"g[{k}]": weight for k, weight in enumerate(weights)}
    with mock.patch.object(standing_out, "_MOST_TARGETS", 3):
        result = lb.audit(weighted(weights), coalition, time_limit=600)
    assert [row.target for row in result.rows[:2]] == ["g[90]", "g[4]"]
    assert list(result.rows[0].coalition) == ["g[4]", "g[33]"][:coalition]
    for row in result.rows:
        rest = [w for name, w in by_name.items() if name not in (row.target, *row.coalition)]
        assert row.leakage == pytest.approx(
            leakage_of_a_weight(by_name[row.target], rest), abs=1e-5
        )
    assert (result.is_partial, result.method, result.confidence) == (True, "bounded", 1)
    assert result.worst_leakage_range == pytest.approx((result.rows[0].leakage, 1), abs=1e-5)
    assert result.worst_leakage == result.worst_leakage_range[1]
    assert "were not examined" in " ".join(str(result).split())
    with pytest.raises(lb.LimitError, match=r"(?s)members of g apart.*Use analyze"):
        lb.audit(weighted(weights), exact=True)


def test_members_who_look_alike_but_cannot_swap_do_not_each_get_a_row():
    chain = weighted([1] * 60, "me + sum(a * b for a, b in zip(g, g[1:]))")
    chosen = standing_out.assignments_within(Roles(chain, measure_for(chain, None), 1), seconds=2)
    assert len(chosen.assignments) <= 2 and chosen.unlisted_leakage == pytest.approx(1)


def test_members_of_a_few_weights_all_get_their_rows():
    weights = [1, 3] * 16
    result = lb.audit(weighted(weights), time_limit=600)
    assert (len(result.rows), result.is_partial, result.method) == (33 * 32, False, "exact")
    assert result.worst_leakage == pytest.approx(leakage_of_a_weight(3, [1] * 17 + [3] * 14))


@pytest.mark.parametrize(
    ("ends", "text"), [((2.19e-4, 2.31e-4), "0.00021 to 0.00024"), ((0.0, 0.5), "0.0000 to 0.5000")]
)
def test_small_losses_are_rounded_outwards(ends, text):
    assert small_bits_range(ends) == text
