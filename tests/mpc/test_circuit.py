"""The secure circuit on plain integers: Python's results, and no test wider than its mask."""

import contextlib
import itertools
import random
from collections import Counter
from fractions import Fraction

import pytest
from hypothesis import assume, given, settings

import brute
import generate
import leakbound as lb
from leakbound.files.noise_argument import noise_by_output
from leakbound.mpc import domains
from leakbound.mpc.draws import draw_rank
from leakbound.mpc.program import compile_program, run_without_waiting, seats_of
from plain_machine import PlainMachine


class Rejected(BaseException):
    pass


class Plain(PlainMachine):
    """Fails where MPyC would overflow silently or open a value under too short a mask."""

    def __init__(self, program, bits=()):
        self.most, self.stream = program.bits, iter(bits)

    def check(self, value, bits):
        assert bits <= self.most
        return super().check(value, bits)

    def random_bits(self, count):
        return [next(self.stream) for _ in range(count)]

    async def opened_bit(self, bit):
        if not bit:
            raise Rejected
        return True


def by_seat(scenario, inputs):
    return {
        seat: value
        for name, own in inputs.items()
        for seat, value in zip(
            seats_of(name, scenario.parties[name]),
            own if isinstance(own, tuple) else [own],
            strict=True,
        )
    }


@settings(max_examples=300)
@given(generate.rngs)
def test_results_equal_pythons(rng):
    parties = generate.parties(rng)
    function = generate.Expressions(rng, parties).function()
    scenario = lb.Scenario(function, parties)
    try:
        program = compile_program(scenario, {})
    except lb.LimitError:
        assume(False)
    every = list(brute.draws(parties, "attacker", "target", "spectator"))
    for inputs, _ in rng.sample(every, min(len(every), 25)):
        expected = brute.python_value(function, inputs)
        found = run_without_waiting(program.outputs(Plain(program), by_seat(scenario, inputs)))
        assert found == list(expected if isinstance(expected, tuple) else [expected])
        assert all(abs(value) < 2 ** (program.bits - 1) for value in found)


@pytest.mark.parametrize("count", range(2, 14))
def test_the_sorting_network_sorts(count):
    names = [f"p{at}" for at in range(count)]
    function = ", ".join(f"sorted([{', '.join(names)}])[{at}]" for at in range(count))
    program = compile_program(
        lb.Scenario(function, {n: lb.Party("target", range=(0, 20)) for n in names}), {}
    )
    for seed in range(15):
        values = random.Random(seed).choices(range(21), k=count)
        assert run_without_waiting(
            program.outputs(Plain(program), dict(zip(names, values, strict=True)))
        ) == sorted(values)


def law_over_all_coins(program, inputs, coins):
    counts = Counter()
    for bits in itertools.product((0, 1), repeat=coins):
        try:
            counts[run_without_waiting(program.outputs(Plain(program, bits), inputs))[0]] += 1
        except Rejected:
            continue
    return {value: Fraction(count, counts.total()) for value, count in counts.items()}


Y = {"y": {"role": "target", "range": [-2, 3]}}


@pytest.mark.parametrize("weights", [{5: 1}, {0: 0, 1: 1}, {-1: 17, 0: 28, 1: 12}, {-7: 2, 3: 6}])
def test_additive_noise_is_drawn_exactly(weights):
    program = compile_program(lb.Scenario("y", Y), {"output": lb.Noise(weights)})
    expected = {2 + k: Fraction(w, sum(weights.values())) for k, w in weights.items() if w}
    assert law_over_all_coins(program, {"y": 2}, 6) == expected


@pytest.mark.parametrize("count", range(1, 18))
def test_a_draw_in_blocks_is_exact(count):
    program = compile_program(lb.Scenario("y * 1000", Y), {})
    weights = random.Random(count).choices([1, 2, 3], k=count)
    coins = (sum(weights) - 1).bit_length()
    drawn = Counter()
    for bits in itertools.product((0, 1), repeat=coins):
        with contextlib.suppress(Rejected):
            drawn[run_without_waiting(draw_rank(Plain(program, bits), weights))] += 1
    assert drawn == dict(enumerate(weights))


@pytest.mark.parametrize("name", ["uniform(7)", "laplace(1.5)", "gaussian(4)"])
def test_each_offset_of_a_named_noise_owns_the_tickets_of_its_weight(name):
    scenario = lb.Scenario("3 * y", Y)
    noises = noise_by_output(scenario, name)
    program = compile_program(scenario, noises)
    start = 0
    for offset, weight in noises["output"].weights.items():
        for ticket in (start, start + weight - 1):
            bits = [ticket >> place & 1 for place in range(program.bits)]
            opened = run_without_waiting(program.outputs(Plain(program, bits), {"y": 2}))
            assert opened == [6 + offset]
        start += weight


def test_per_output_noise_follows_the_rule_of_the_secret_output():
    noise = lb.PerOutputNoise({-4: {0: 1, 2: 2}, 6: {-1: 1}, 99: {5: 1}}, {-2: 3, 1: 1})
    program = compile_program(lb.Scenario("2*y", Y), {"output": noise})
    for y in range(-2, 4):
        weights = noise.rule(2 * y).weights
        expected = {2 * y + k: Fraction(w, sum(weights.values())) for k, w in weights.items()}
        assert law_over_all_coins(program, {"y": y}, 4) == expected


def test_a_release_draws_each_virtual_input_from_its_prior():
    parties = Y | {
        "phi": {"role": "virtual", "range": [0, 4], "step": 2},
        "psi": {"role": "virtual", "values": [-1, 0, 3], "prior": "linear", "count": 2},
    }
    program = compile_program(
        lb.Scenario("y", parties, release="(output + phi) // 3 + max(psi)"), {}
    )
    table = brute.joint("(1 + phi) // 3 + max(psi)", parties, {})
    assert law_over_all_coins(program, {"y": 1}, 8) == {o: sum(table[o].values()) for o in table}


@pytest.mark.parametrize(
    "domain", [range(3, 4), range(2), range(-4, 13, 4), range(8), range(11), (-3, 1, 8)]
)
def test_no_witness_passes_for_a_value_outside_the_domain(domain):
    for value in range(-8, 20):
        shared = domains.with_witness(value, domain)
        assert (not any(domains.zeros_if_inside(shared, domain))) == (value in domain)
        forged = itertools.product((-1, 0, 1, 2), repeat=len(shared) - 1)
        assert any(not any(domains.zeros_if_inside([value, *bits], domain)) for bits in forged) == (
            value in domain
        )


@pytest.mark.parametrize(
    ("scenario", "noise", "words"),
    [
        (lb.Scenario(lambda y: y, Y), None, "Python function cannot be run securely"),
        (lb.Scenario("y * 2**600", Y), None, "bits in one value, past the limit of 512"),
        (lb.Scenario("y", Y), dict.fromkeys(range(3000), 1), "3,000 offsets, past the limit"),
        (lb.Scenario("y", Y), lb.PerOutputNoise({k: {1: 1} for k in range(5001)}), "5,001 rules"),
        (
            lb.Scenario("y", Y | {"g": {"role": "spectator", "range": [0, 1], "count": 99}}),
            None,
            "100 parties",
        ),
    ],
)
def test_what_cannot_be_run_is_refused_before_the_run(scenario, noise, words):
    with pytest.raises(lb.InputError, match=words):
        lb.run(scenario, {"y": 0}, noise)
