"""The secure circuit and its plan on plain integers: Python's results, and nothing more."""

import random
import statistics
from fractions import Fraction

import brute_language as python
import generate_language
import pytest
from hypothesis import assume, given, settings

import brute
import generate
import leakbound as lb
from leakbound.files.noise_argument import noise_by_output
from leakbound.mpc.plan import plan_run
from leakbound.mpc.program import compile_program
from plain_machine import PlainProtocols, executed, opened_cells, opened_values

REAL_ROLES = ("attacker", "target", "spectator")
Y = {"y": {"role": "target", "range": [-2, 3]}}


def check_against_python(scenario, every, expected):
    """The circuit and its plan open the same cells, which tell the value and no more."""
    try:
        program = compile_program(scenario, {})
        plan = plan_run(program)
    except lb.LimitError:
        assume(False)
    cells_by_value = {}
    for inputs in every:
        cells = opened_cells(program, scenario, inputs)
        assert executed(plan, scenario, inputs) == cells, scenario.function
        pairs = zip(program.openings, cells, strict=True)
        values = python.exactly([opening.layout.form.read(iter(own)) for opening, own in pairs])
        assert values == expected(inputs), scenario.function
        assert cells_by_value.setdefault(values, cells) == cells, scenario.function


@settings(max_examples=150)
@given(generate.rngs)
def test_whole_numbers_equal_pythons(rng):
    parties = generate.parties(rng)
    function = generate.Expressions(rng, parties).function()
    every = [inputs for inputs, _ in brute.draws(parties, *REAL_ROLES)]

    def expected(inputs):
        value = brute.python_value(function, inputs)
        return value if isinstance(value, tuple) else (value,)

    some = rng.sample(every, min(len(every), 6))
    check_against_python(lb.Scenario(function, parties), some, expected)


def check_the_whole_language(rng):
    parties, types = generate_language.parties(rng)
    function = generate_language.Expressions(rng).output(types)
    constants = generate_language.CONSTANTS
    try:
        scenario = lb.Scenario({"out": function}, parties, constants=constants)
    except lb.InputError:
        assume(False)
    code = python.compiled(function)
    every = [inputs for inputs, _ in python.draws(parties, *REAL_ROLES)]
    some = rng.sample(every, min(len(every), 6))
    check_against_python(scenario, some, lambda own: (python.value_of(code, constants | own),))


@settings(max_examples=100)
@given(generate.rngs)
def test_the_whole_language_equals_pythons(rng):
    check_the_whole_language(rng)


GROUPS = {
    "me": {"role": "target", "range": [0, 5], "length": 3},
    "g": {"role": "spectator", "like": "me", "count": 4},
    "h": {"role": "spectator", "range": [-3, 9], "count": 5},
    "k": {"role": "spectator", "values": [-4, 1, 2, 9], "count": 2},
}


@pytest.mark.parametrize(
    "function",
    [
        "[sum(a < b for a in h for b in k), sum(a * c - b for a in h for b in k for c in me)]",
        "[sum(max(a * b for b in k) for a in h), max(sum(a < b for b in h) * a for a in h)]",
        "sum(sorted(a * b for b in h)[2] * a for a in k)",
        "sum(sorted(a - b for b in h if b != a or b < 99)[me[0] - 2 * (a > 0) - 2] for a in k)",
        "max(min(a + b + sum(c * a for c in me) for b in h) for a in k)",
        "[sum(c[i] for c in g[1:]) + g[2][i] + me[i] for i in range(3)]",
        "[sum(a * b for a, b in zip(h[1:], h)), sum(h[2:]), h[me[0] % 5]]",
        "[sorted(h, reverse=True), sorted(v for v in h if v % 2), [v for v in h if v > 2]]",
        "[variance(h), median(h[1:]), sum(sorted(c)[1] for c in g)]",
        "sum(a & b for a in h for b in k)",
    ],
)
def test_loops_inside_loops(function):
    scenario, rng = lb.Scenario({"out": function}, GROUPS), random.Random(0)
    every = [
        {
            "me": rng.choices(range(6), k=3),
            "g": [rng.choices(range(6), k=3) for _ in range(4)],
            "h": rng.choices(range(-3, 10), k=5),
            "k": rng.choices([-4, 1, 2, 9], k=2),
        }
        for _ in range(12)
    ]
    code = python.compiled(function)
    check_against_python(scenario, every, lambda inputs: (python.value_of(code, inputs),))


@pytest.mark.parametrize("count", [*range(2, 19), 33, 100])
def test_the_sorting_network_sorts(count):
    scenario = lb.Scenario("sorted(g)", {"g": lb.Party("target", range=(0, 20), count=count)})
    plan = plan_run(compile_program(scenario, {}))
    for seed in range(6):
        values = random.Random(seed).choices(range(21), k=count)
        assert executed(plan, scenario, {"g": values}) == [sorted(values)]


def test_a_sorted_list_too_long_for_cells_is_opened_as_counts():
    scenario = lb.Scenario("sorted(g)", {"g": lb.Party("target", range=(1, 3), count=10_001)})
    values = random.Random(0).choices([1, 2, 3], k=10_001)
    plan = plan_run(compile_program(scenario, {}))
    assert executed(plan, scenario, {"g": values}) == [[values.count(v) for v in (1, 2, 3)]]


def test_a_fraction_is_opened_without_its_denominator():
    parties = {name: lb.Party("target", range=(1, 6)) for name in "xy"}
    scenario = lb.Scenario("x / y", parties)
    program = compile_program(scenario, {})
    halves = [opened_cells(program, scenario, {"x": x, "y": 2 * x}) for x in (1, 2, 3)]
    assert halves[0] == halves[1] == halves[2]
    assert opened_values(program, scenario, {"x": 3, "y": 6}) == [Fraction(1, 2)]


@pytest.mark.parametrize(
    "noise", ["laplace(1)", {-1: 1, 2: 3}, lb.PerOutputNoise({0: {1: 1, 2: 1}}, {-1: 1, 1: 1})]
)
def test_a_withheld_cell_shows_neither_its_value_nor_its_noise(noise):
    function = "[[y, y + 1] if y > 1 else None, y if y < -1 else None, [v for v in [y] if v == 3]]"
    scenario = lb.Scenario({"out": function}, Y)
    program = compile_program(scenario, noise_by_output(scenario, noise))
    views = {
        repr(opened_cells(program, scenario, {"y": y}, random.Random(seed).randrange))
        for y in (-1, 0, 1)
        for seed in range(8)
    }
    assert len(views) == 1
    assert opened_values(program, scenario, {"y": 0}) == [(None, None, ())]


def test_an_output_uses_the_exact_value_of_a_noisy_one():
    scenario = lb.Scenario({"a": "[y, 2 * y]", "b": "sum(a)"}, Y)
    program = compile_program(scenario, noise_by_output(scenario, {"a": {10: 1}}))
    assert opened_values(program, scenario, {"y": 3}) == [(13, 16), 9]


def histogram(members):
    parties = {"g": lb.Party("target", range=(0, 19), count=members)}
    return lb.Scenario("[sum(c == b for c in g) for b in range(20)]", parties)


def test_the_steps_do_not_grow_with_the_members():
    few, many = (plan_run(compile_program(histogram(count), {})) for count in (10, 100_000))
    assert len(few.steps) == len(many.steps)


def test_a_histogram_needs_no_message_after_its_inputs():
    scenario, values = histogram(50), random.Random(0).choices(range(20), k=50)
    plan = plan_run(compile_program(scenario, {}))
    protocols = PlainProtocols(plan.bits)
    assert executed(plan, scenario, {"g": values}, protocols) == [
        list(map(values.count, range(20)))
    ]
    assert protocols.batches == 0


def test_the_cells_of_a_list_share_their_rounds():
    def batches(cells):
        parties = {"g": lb.Party("target", range=(0, 10**6), count=3)}
        function = f"[round(mean(max(v, {10**5} + k) for v in g)) for k in range({cells})]"
        scenario = lb.Scenario(function, parties)
        plan = plan_run(compile_program(scenario, {}))
        protocols = PlainProtocols(plan.bits)
        values = [7, 200_000, 900_001]
        expected = [round(statistics.mean(max(v, 10**5 + k) for v in values)) for k in range(cells)]
        assert executed(plan, scenario, {"g": values}, protocols) == [expected]
        return protocols.batches

    assert batches(12) == batches(1)


def many(count, **keys):
    return {"y": {"role": "target", "count": count, **keys}}


@pytest.mark.parametrize(
    ("function", "parties", "noise", "words"),
    [
        (lambda y: y, Y, None, "Python function cannot be run securely"),
        ("y * 2**600", Y, None, "bits in one value, past the limit of 512"),
        ("y", Y, dict.fromkeys(range(3000), 1), "3,000 offsets, past the limit"),
        ("y", Y, lb.PerOutputNoise({k: {1: 1} for k in range(5001)}), "5,001 rules"),
        (
            "y",
            Y | {f"p{k}": {"role": "spectator", "like": "y"} for k in range(16)},
            None,
            "17 part",
        ),
        ("sum(y)", many(10**7, range=[0, 9]), None, "numbers in the inputs and their checks"),
        ("median(y)", many(10**5, range=[0, 10**6]), None, "bits in all its comparisons"),
        ("sum(a * b for a in y for b in y)", many(10**5, range=[0, 1]), None, "in one vector"),
        ("sum(y)", many(2, values=[k * k for k in range(2002)]), None, "2,002 listed values"),
    ],
)
def test_what_cannot_be_run_is_refused_before_the_run(function, parties, noise, words):
    with pytest.raises(lb.InputError, match=words):
        lb.run(lb.Scenario(function, parties), dict.fromkeys(parties, 0), noise)
