"""`audit`, `cohort` and `posterior` on records, lists, words and decimals, against brute force."""

import json
import math
from collections import Counter
from fractions import Fraction

import brute_language as python
import pytest

import brute
import leakbound as lb
from leakbound.cli.values import inputs_by_party, opened_values
from leakbound.model.scenario import opened_outputs
from leakbound.studies.posterior.result import output_text

PERSON = {
    "fields": {"job": {"values": ["clerk", "vice chief"]}, "pay": {"values": [2, 2.5]}},
    "prior": [{"job": "clerk", "pay": 2}] * 2
    + [{"job": "clerk", "pay": 2.5}, {"job": "vice chief", "pay": 2.5}],
}
BITS = {"values": [0, 1], "prior": {0: 2, 1: 1}, "length": 2}
TABLE = (
    "[sum(p.pay for p in [me, x, *g] if p.job == j) if sum(p.job == j for p in [me, x, *g]) > 1 "
    "else None for j in ['clerk', 'vice chief']]"
)


def parties_of(keys, count=2):
    roles = {"me": {"role": "target"}, "x": {"role": "attacker"}}
    return {
        n: keys | role for n, role in (roles | {"g": {"role": "spectator", "count": count}}).items()
    }


@pytest.mark.parametrize(
    ("keys", "function"),
    [
        (PERSON, TABLE),
        (PERSON, "g[0].pay * 2 + sum(p.pay for p in [me, x, *g]) > 11"),
        (BITS, "[me[i] + x[i] + sum(c[i] for c in g) > i for i in range(2)]"),
        (BITS, "sum(me) * x[0] + g[1][0] + sum(c[0] * c[1] for c in g)"),
    ],
)
def test_an_audit_equals_brute_force_over_every_member(keys, function):
    result = lb.audit(lb.Scenario(function, parties_of(keys)), alpha=1)
    spelt_out = function.replace("*g]", "g0, g1]").replace(" g)", " [g0, g1])")
    spelt_out = spelt_out.replace("g[0]", "g0").replace("g[1]", "g1")
    names = ["me", "x", "g0", "g1"]
    is_cut = "g[" in function
    shown = {"g0": "g[0]" if is_cut else "g", "g1": "g[1]" if is_cut else "g"}
    expected = {}
    for target in names:
        for attacker in set(names) - {target}:
            roles = dict.fromkeys(names, "spectator") | {target: "target", attacker: "attacker"}
            parties = {name: keys | {"role": role} for name, role in roles.items()}
            expected[shown.get(target, target), shown.get(attacker, attacker)] = {
                python.exactly(attack[attacker]): brute.entropy(
                    python.joint(spelt_out, parties, attack), 1
                )
                for attack, _ in python.draws(parties, "attacker")
            }
    assert {(row.target, *row.coalition) for row in result.rows} == expected.keys()
    for row in result.rows:
        ((attacker, submitted),) = row.worst_input.items()
        by_input = expected[row.target, attacker]
        assert row.worst_entropy == pytest.approx(min(by_input.values()))
        submitted = submitted[0] if attacker == "g" else submitted
        assert by_input[python.exactly(submitted)] == pytest.approx(row.worst_entropy)


def test_a_cohort_keeps_the_noise_in_the_outputs_units_as_the_mean_gets_finer():
    keys = {"values": [0, 0.5, 1]}
    noise = {0: Fraction(1, 2), Fraction(1, 2): Fraction(1, 2)}
    function = "mean([me, x, *g])"
    result = lb.cohort(lb.Scenario(function, parties_of(keys)), "g", 0, noise, up_to=3)
    for point in result.curve:
        table = python.joint(function, parties_of(keys, point.count), {"x": 0}, noise=noise)
        assert point.worst_entropy == pytest.approx(brute.entropy(table, math.inf))
    assert len(result.curve) == 3


def test_every_posterior_of_a_noisy_table_with_withheld_cells():
    parties = parties_of(PERSON)
    scenario = lb.Scenario(TABLE, parties, property="me.pay")
    noise = {Fraction(-1, 2): Fraction(1, 4), 0: Fraction(3, 4)}
    attack = next(one for one, _ in python.draws(parties, "attacker") if one["x"].job != "clerk")
    table = python.joint(TABLE, parties, attack, sought="me.pay", noise=noise)
    given = {"x": attack["x"]._asdict()}
    ranked = lb.posterior(scenario, given, noise=noise, top=1000).most_revealing
    assert Counter(outcome.output for outcome in ranked) == Counter(table.keys())
    layouts = opened_outputs(scenario).layouts
    for output, column in table.items():
        # What is printed can be typed back.
        typed = opened_values(output_text(output, 1), layouts)
        result = lb.posterior(scenario, given, typed, noise)
        total = sum(column.values())
        assert result.observed.output == output
        assert result.observed.probability == pytest.approx(float(total))
        assert result.observed.is_exposure == (len(column) == 1)
        beliefs = {(belief.value,): belief.posterior for belief in result.posterior}
        assert beliefs == pytest.approx({key: float(p / total) for key, p in column.items()})
    assert json.loads(json.dumps(result.to_dict()))["input"] == {
        "x": {"job": "vice chief", "pay": 2}
    }


@pytest.mark.parametrize(
    ("keys", "text", "value"),
    [
        (PERSON, 'x={ job = "vice chief", pay = 2.5 }', {"job": "vice chief", "pay": 2.5}),
        (PERSON, "x={pay=2, job=vice chief}", {"job": "vice chief", "pay": 2}),
        (BITS, "x=1,0", (1, 0)),
        (BITS, "x=[0, 1]", (0, 1)),
        ({"values": ["a, b", "7"]}, "x=a, b", "a, b"),
        ({"values": ["a, b", "7"]}, "x=7", "7"),
        ({"values": [0.5, 5000]}, "x=5,000", 5000),
    ],
)
def test_an_input_is_typed_as_it_is_printed(keys, text, value):
    scenario = lb.Scenario("me == x", parties_of(keys))
    assert lb.posterior(scenario, inputs_by_party([text], scenario.parties)).input == {"x": value}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x={job=clerk}", "a record of job, pay"),
        ("x={job=clerk, pay=2.25}", "'x.pay' is outside its domain"),
        ("x={job=clerk, pay=2", "not of the form"),
        ("x=" + "[" * 5000, "not of the form"),
    ],
)
def test_a_bad_input_is_refused_without_being_quoted(text, words):
    scenario = lb.Scenario(TABLE, parties_of(PERSON))
    with pytest.raises(lb.InputError, match=words) as refusal:
        lb.posterior(scenario, inputs_by_party([text], scenario.parties))
    assert "2.25" not in str(refusal.value)


@pytest.mark.parametrize(
    ("function", "output", "words"),
    [
        ("me.pay / 2", 1.1, "not a multiple of 0.25"),
        ("me.pay / x.pay", 0.333, "Write 1/3"),
        ("me.job", "clark", "Did you mean 'clerk'"),
        (TABLE, [4], "it has 1 values, not 2"),
        (TABLE, [None, None], "cannot occur"),
    ],
)
def test_an_output_that_cannot_be_is_refused(function, output, words):
    scenario = lb.Scenario(function, parties_of(PERSON))
    with pytest.raises(lb.InputError, match=words):
        lb.posterior(scenario, {"x": {"job": "clerk", "pay": 2}}, output)
