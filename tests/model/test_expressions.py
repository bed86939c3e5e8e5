"""The expression language means what Python means, and nothing else gets in."""

import ast
import re

import pytest
from hypothesis import given, settings

import brute
import generate
import leakbound as lb
from leakbound.arrays import integers
from leakbound.expr.evaluate import evaluate
from leakbound.model.inputs import by_member
from leakbound.model.party import ranges_of
from leakbound.model.scenario import opened_computation

PARTIES = {
    "x": {"role": "attacker", "range": [-3, 3]},
    "y": {"role": "target", "range": [-5, 6]},
    "z": {"role": "spectator", "range": [1, 6]},
    "g": {"role": "spectator", "range": [0, 9], "count": 1000},
}


def fails_in_python(function, inputs):
    try:
        brute.python_value(function, inputs)
    except (ZeroDivisionError, ValueError, IndexError):
        return True
    return False


@settings(max_examples=300)
@given(generate.rngs)
def test_values_ranges_and_faults_are_pythons(rng):
    parties = generate.parties(rng)
    function = generate.Expressions(rng, parties, risky=True).number(3)
    every = [inputs for inputs, _ in brute.draws(parties, "attacker", "target", "spectator")]
    code = compile(function, "function", "eval")
    if any(fails_in_python(code, inputs) for inputs in every):
        with pytest.raises(lb.InputError) as refusal:
            lb.Scenario(function, parties)
        named = re.findall(
            r"(\w+) = (-?\d+|\[.*?\])", refusal.value.problem.rpartition(" when ")[2]
        )
        witness = {name: ast.literal_eval(value) for name, value in named}
        assert fails_in_python(code, every[0] | witness)
        return
    computation = opened_computation(lb.Scenario(function, parties))
    reach = ranges_of(computation.parties)(computation.outputs[0].tree)
    unfolded = computation.single_out("attacker", "target", "spectator")
    flat = list(map(by_member, every))
    columns = {name: integers(inputs[name] for inputs in flat) for name in flat[0]}
    (values,) = evaluate([unfolded.outputs[0].tree], columns, ranges_of(unfolded.parties))
    expected = [brute.python_value(code, inputs) for inputs in every]
    assert values.tolist() * (len(every) // len(values)) == expected
    assert all(value in reach for value in expected)


@pytest.mark.parametrize(
    "function",
    [
        "z // y if y else 0",
        "y != 0 and z // y",
        "z // (2*y + 1)",
        "z // (x - y) if x != y else 0",
        "z // (y*y + 1)",
        "y // sum(g) if sum(g) > 0 else 0",
        "y // max(sum(g), 1)",
        "sum(y // v for v in g if v)",
        "y + sum(v for v in g if v > 4) // (len([v for v in g if v > 4]) or 1)",
        "y + (max(v for v in g if v > 4) if len([v for v in g if v > 4]) else 0)",
        "all(1 // v for v in [y != 0, y]) if False else y",
        "(x\n + y)  # a comment",
        "y // sum(g) if any(g) else 0",
        "y // sum(g) if max(g) > 0 else 0",
        "z // (sum(g) + y) if y + sum(g) else 0",
        "z // (sum(g) - y + 1) if sum(g) >= y else 0",
        "max(v for v in g if v > y) if any(v > y for v in g) else 0",
    ],
)
def test_a_guarded_fault_is_accepted(function):
    assert lb.Scenario(function, PARTIES).function == function


@pytest.mark.parametrize(
    ("function", "words"),
    [
        ("x + yy", r"unknown name 'yy'.\nDid you mean 'y'\?"),
        ("mux(x, y)", "'mux' is not allowed.\nDid you mean 'max'"),
        ("__import__('os').system('true')", "outside the expression language"),
        ("y.real", "outside the expression language"),
        ("(lambda: y)()", "outside the expression language"),
        ("(w := y)", "outside the expression language"),
        ("f'{y}'", "outside the expression language"),
        ("y + g", "'g' is a group"),
        ("sum(y)", "one number, but stands where a list is needed"),
        ("x + (y, z)", "is a list, but stands where one number is needed"),
        ("x +", "not a Python expression"),
        ("", "empty"),
        ("z // y", "divides by zero when y = 0"),
        ("y // sum(g)", r"divides by zero when g = \[0\] \* 1000"),
        ("z ** y", "negative exponent when y = -5"),
        ("z << x", "negative shift count when x = -3"),
        ("sorted([x, y])[2]", "an element that the list lacks"),
        ("max(v for v in g if v > 8)", "empty list"),
        ("y and min([])", "empty list when y = -5"),
        ("y // (sum(g) - 4321)", "divides by zero"),
        ("z ** 9 ** 9 ** 9", "limit of 4,096 bits"),
        ("1 << (10 ** 30 * z)", "limit of 4,096 bits"),
        ("-" * 150 + "y", "limit of 100 levels"),
        ("(" * 500 + "y" + ")" * 500, "limit of 100 levels"),
        ("y+" * 9000 + "y", "limit"),
        ("y + " * 6000 + "y", "limit of 20,000"),
        (
            "sum(1 " + " ".join(f"for a{i} in [x, y, z]" for i in range(30)) + ")",
            "limit of 500,000",
        ),
    ],
    ids=lambda text: text[:30],
)
def test_anything_else_is_refused_with_the_reason(function, words):
    with pytest.raises(lb.InputError, match=words) as refusal:
        lb.Scenario(function, PARTIES)
    assert refusal.value.place == "function"


def test_an_unused_value_is_checked_inside_the_loops_and_filters_around_it():
    lb.Scenario("sum(w for v in [y] if v for w in [1 for u in [1 // v]])", PARTIES)
    lb.Scenario("y + sum(w for v in g for w in [1 for u in [1 // (v + 1)]])", PARTIES)
    few = PARTIES | {"g": PARTIES["g"] | {"count": 2}}
    with pytest.raises(lb.InputError, match=r"divides by zero when g = \[0, 0\]"):
        lb.Scenario("y + sum(w for v in g for w in [1 for u in [1 // v]])", few)


def test_a_deep_release_of_a_deep_function_is_refused():
    function, release = ("max(1, " * 98 + name + ")" * 98 for name in ("y", "output"))
    with pytest.raises(lb.LimitError, match="limit of 100 levels") as refusal:
        lb.Scenario(function, PARTIES, release=release)
    assert refusal.value.place == "release"


def test_a_long_flat_sum_is_within_the_limits():
    parties = {f"p{at}": {"role": "spectator", "range": [0, 1]} for at in range(300)}
    parties["t"] = {"role": "target", "range": [0, 1]}
    group = {"t": parties["t"], "p": parties["p0"] | {"count": 300}}
    by_name = lb.analyze(lb.Scenario(" + ".join(parties), parties))
    assert by_name.average_entropy == pytest.approx(
        lb.analyze(lb.Scenario("t + sum(p)", group)).average_entropy
    )


def test_a_callable_may_tell_members_apart_and_give_several_outputs():
    parties = {
        "x": PARTIES["x"],
        "y": PARTIES["y"],
        "g": {"role": "spectator", "range": [0, 2], "count": 2},
    }
    result = lb.analyze(lb.Scenario(lambda y, g, x: (x * y + g[0], g[1] > y), parties))
    rows = brute.by_input("(x * y + g[0], g[1] > y)", parties, float("inf"))
    assert [row.entropy for row in result.by_input] == pytest.approx([bits for _, _, bits in rows])


def test_a_callable_that_fails_is_refused_with_the_inputs():
    with pytest.raises(lb.InputError, match=r"fails on \{'y': 0\}"):
        lb.Scenario(lambda y: 1 // y, {"y": PARTIES["y"]})


def test_hopeless_work_is_refused_with_its_estimate():
    parties = {name: {"role": "spectator", "range": [1, 10_000]} for name in "abcd"} | {
        "y": PARTIES["y"]
    }
    with pytest.raises(
        lb.LimitError, match=r"would take about .* past the work limit of 10 minutes"
    ):
        lb.analyze(lb.Scenario("(y*a*b + b*c*d + a*d*y + c*a) % 1009", parties), exact=True)
