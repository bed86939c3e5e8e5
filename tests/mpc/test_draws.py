"""Noise and virtual inputs are drawn exactly: every ticket is tried."""

import itertools
import random
from collections import Counter
from fractions import Fraction

import brute_language as python
import pytest

import brute
import leakbound as lb
from leakbound.files.noise_argument import noise_by_output
from leakbound.mpc.draws import draw
from leakbound.mpc.program import compile_program
from plain_machine import PlainMachine, opened_values

Y = {"y": {"role": "target", "range": [-2, 3]}}


def handing_out(tickets):
    remaining = iter(tickets)
    return lambda bound: next(remaining)


def law_over_all_tickets(scenario, noise, inputs):
    program = compile_program(scenario, noise_by_output(scenario, noise))
    bounds = []
    opened_values(program, scenario, inputs, lambda bound: bounds.append(bound) or 0)
    counts = Counter(
        opened_values(program, scenario, inputs, handing_out(tickets))[0]
        for tickets in itertools.product(*map(range, bounds))
    )
    return {value: Fraction(count, counts.total()) for value, count in counts.items()}


def chances(weights):
    return {k: Fraction(w, sum(weights.values())) for k, w in weights.items() if w}


@pytest.mark.parametrize("weights", [{5: 1}, {0: 0, 1: 1}, {-1: 17, 0: 28, 1: 12}, {-7: 2, 3: 6}])
def test_additive_noise_is_drawn_exactly(weights):
    expected = python.with_noise(2, chances(weights))
    assert law_over_all_tickets(lb.Scenario("y", Y), weights, {"y": 2}) == expected


def test_each_number_of_a_list_gets_its_own_draw_in_the_outputs_units():
    scenario = lb.Scenario("[y / 10, None if y else 1, 'a' if y else 'b', [y]]", Y)
    weights = {Fraction(-1, 10): 1, 0: 2, Fraction(3, 10): 1}
    expected = python.with_noise((Fraction(1, 5), None, "a", (2,)), chances(weights))
    assert law_over_all_tickets(scenario, weights, {"y": 2}) == expected


@pytest.mark.parametrize("count", range(1, 18))
def test_the_search_gives_each_outcome_the_tickets_of_its_weight(count):
    weights = [1, *random.Random(count).choices([1, 2, 3], k=count - 1)]
    machine = PlainMachine(ticket=handing_out(range(sum(weights))))
    (drawn,) = draw(machine, weights, [range(count)], sum(weights))
    assert drawn.numbers == [at for at, weight in enumerate(weights) for _ in range(weight)]


@pytest.mark.parametrize("name", ["uniform(7)", "laplace(1.5)", "gaussian(4)"])
def test_each_offset_of_a_named_noise_owns_the_tickets_of_its_weight(name):
    scenario = lb.Scenario("3 * y", Y)
    noises = noise_by_output(scenario, name)
    program = compile_program(scenario, noises)
    start = 0
    for offset, weight in noises["output"].weights.items():
        for ticket in (start, start + weight - 1):
            assert opened_values(program, scenario, {"y": 2}, handing_out([ticket])) == [6 + offset]
        start += weight


@pytest.mark.parametrize("otherwise", [{-2: 3, 1: 1}, {0: 1}])
def test_per_output_noise_follows_the_rule_of_each_secret_cell(otherwise):
    noise = lb.PerOutputNoise({-4: {0: 1, 2: 2}, 6: {-1: 1}, 99: {5: 1}}, otherwise)
    scenario = lb.Scenario("[2 * y, -2 * y]", Y)
    for y in (-2, 0, 3):
        first, second = (
            python.with_noise(cell, chances(noise.rule(cell).weights)) for cell in (2 * y, -2 * y)
        )
        expected = {(a, b): p * q for a, p in first.items() for b, q in second.items()}
        assert law_over_all_tickets(scenario, noise, {"y": y}) == expected


def test_a_release_draws_each_virtual_input_from_its_prior():
    parties = Y | {
        "phi": {"role": "virtual", "range": [0, 4], "step": 2},
        "psi": {"role": "virtual", "values": [-1, 0, 3], "prior": "linear", "count": 2},
    }
    scenario = lb.Scenario("y", parties, release="(output + phi) // 3 + max(psi)")
    table = brute.joint("(1 + phi) // 3 + max(psi)", parties, {})
    assert law_over_all_tickets(scenario, None, {"y": 1}) == {
        o: sum(table[o].values()) for o in table
    }


def test_the_fields_of_a_virtual_record_stay_correlated():
    fields = {"way": {"values": ["up", "down"]}, "far": {"range": [0, 1], "step": 0.5}}
    rows = [{"way": "up", "far": 0.5}] * 2 + [{"way": "down", "far": 1}]
    parties = Y | {"phi": {"role": "virtual", "fields": fields, "prior": rows}}
    release = "output + (phi.far if phi.way == 'up' else -phi.far)"
    law = law_over_all_tickets(lb.Scenario("y", parties, release=release), None, {"y": 1})
    assert law == {Fraction(3, 2): Fraction(2, 3), 0: Fraction(1, 3)}
