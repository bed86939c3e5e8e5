"""`attack` against a recursion over all strategies, on random small scenarios."""

import contextlib
from fractions import Fraction
from unittest import mock

import brute_language as python
import generate_language
import pytest
from brute_attack import Game
from hypothesis import assume, given, settings

import brute
import generate
import leakbound as lb
from leakbound.model.scenario import output_units

MOST_WORK = 60_000


def refuse(*_):
    raise lb.LimitError("not in this test.")


HASTE = {
    "adaptive._BEYOND": 0,
    "adaptive._QUICK_LOOK": 5e-4,
    "adaptive._LONG_ATTACK": 2e-3,
    "adaptive._ONE_ATTACK": 2e-3,
    "adaptive._SIMULATION": 1e-3,
}
"""Less work for what lies past the rounds that are checked, and for narrowing a range."""

HANDICAPS = {
    "none": {},
    "no search": {"adaptive.is_searchable": lambda model: False},
    "a search that is cut short": {"adaptive._SEARCH": 1e-4, "adaptive._QUICK_LOOK": 0},
    "no stored channel": {"model._MOST_STORED_ENTRIES": 0, "payoff._MOST_WINDOW_CELLS": 0},
    "the engine's channel": {"model._by_evaluation": refuse},
    "few beliefs": {"play.most_entries": lambda: 0, "adaptive.is_searchable": lambda model: False},
    "no model": {"build_model": refuse},
    "wide noise": {"model._MOST_STORED_ENTRIES": 0, "play.most_entries": lambda: 0},
    "only some inputs": {"queries._may_be_listed": lambda attackers: not attackers.features},
}
"""Each keeps some methods out, so that small scenarios reach those that are for large ones."""


def whole_number_case(rng):
    parties = generate.parties(rng)
    function = generate.Expressions(rng, parties).function()
    if rng.random() < 0.5 and "," not in function:
        function = rng.choice(["x < {}", "({}) * x % 3", "max(x, {})"]).format(f"y + ({function})")
    keys, reference = {}, {"function": function, "constants": brute.FUNCTIONS}
    if rng.random() < 0.25 and "," not in function:
        parties["phi"] = generate.party(rng, "virtual", 2)
        keys["release"] = "(output + phi) // 2"
        reference["function"] = f"(({function}) + phi) // 2"
    if parties["g"]["role"] != "target" and rng.random() < 0.3:
        keys |= {"gain": "1 / (1 + abs(guess - y))", "guesses": [-2, 0, 3]}
        reference["gain"] = (lambda w, t: Fraction(1, 1 + abs(w - t)), keys["guesses"])
    return function, parties, keys, reference


def language_case(rng):
    parties, types = generate_language.parties(rng)
    function = generate_language.Expressions(rng).output(types)
    constants = generate_language.CONSTANTS
    keys, reference = {"constants": constants}, {"function": function, "constants": constants}
    targets = {name: types[name] for name in parties if parties[name]["role"] == "target"}
    sought = generate_language.Expressions(rng).number(rng.randint(0, 1), targets)
    keys["property"] = reference["sought"] = sought
    if rng.random() < 0.5:
        code = python.compiled(sought)
        guesses = {python.value_of(code, constants | t) for t, _ in python.draws(parties, "target")}
        keys["within"], near = rng.choice(
            [(1, lambda w, t: abs(w - t) <= 1), ("50%", lambda w, t: 2 * abs(w - t) <= abs(t))]
        )
        reference["gain"] = (near, guesses)
    return function, parties, keys, reference


def table_case(rng):
    """A random table of few outputs, in which it takes several rounds to learn much."""
    queries, secrets = rng.randint(2, 4), rng.randint(5, 9)
    weights = {y: rng.randint(1, 6) for y in range(secrets)}
    parties = {
        "x": {"role": "attacker", "range": [0, queries - 1]},
        "y": {"role": "target", "range": [0, secrets - 1], "prior": weights},
        "g": {"role": "spectator", "range": [0, 1], "prior": {0: 5, 1: rng.randint(0, 1)}},
    }
    outputs = rng.choice([[0, 1], [0, 0, 0, 1], [0, 0, 1, 2]])
    constants = {"table": rng.choices(outputs, k=queries * (secrets + 1))}
    function = f"table[x * {secrets + 1} + y + g]"
    keys, reference = {"constants": constants}, {"function": function, "constants": constants}
    if rng.random() < 0.4:
        keys["within"] = 1
        reference["gain"] = (lambda w, t: abs(w - t) <= 1, range(secrets))
    return function, parties, keys, reference


CASES = [whole_number_case, language_case, table_case]


def random_noise(rng, scenario):
    with contextlib.suppress(lb.InputError):
        scale, step, cells = output_units(scenario, "output")
        if cells <= 2 and not scenario.release and rng.random() < 0.5:
            return {Fraction(-step, scale): Fraction(1, 3), 0: Fraction(2, 3)}
    return None


def check(rng, make_case, handicap):
    function, parties, keys, reference = make_case(rng)
    try:
        scenario = lb.Scenario(function, parties, **keys)
    except lb.InputError:
        assume(False)
    is_single = list(scenario._exact.layouts) == ["output"]
    noise = random_noise(rng, scenario) if is_single else None
    fresh = rng.random() < 0.4
    game = Game(parties=parties, fresh=fresh, noise=noise, **reference)
    if "sought" not in reference and parties["g"]["role"] == "target":
        # A result names the members of a group one by one.
        game.secrets = [(y, *members) for y, members in game.secrets]
        game.guesses = set(game.secrets)
    assume(len(game.worlds) * len(game.draws) * len(game.queries) < 3000)
    rounds = max((r for r in (1, 2, 3, 4) if game.work(r) <= MOST_WORK), default=1)

    with contextlib.ExitStack() as stack:
        for name, value in (HASTE | HANDICAPS[handicap]).items():
            stack.enter_context(mock.patch(f"leakbound.studies.attack.{name}", value))
        result = lb.attack(scenario, rounds, noise, fresh=fresh)

    case = function, keys, noise, fresh, rounds
    assert result.prior_guess_chance == pytest.approx(game.value(0), abs=1e-12), case
    for row in result.by_round:
        low, high = row.guess_chance_range
        value = game.value(row.round)
        assert low - 1e-12 <= value <= high + 1e-12, case
        assert value <= result.guess_chance_ever + 1e-9, case
        assert handicap != "none" or row.method == "exact", case
        if value >= result.gone_guess_chance:
            assert result.not_gone_before <= row.round, case
        elif value < result.gone_guess_chance - 1e-9:
            assert result.gone_after is None or result.gone_after > row.round, case

    earned = game.replay(result.strategy)
    if result.strategy_guess_chance is not None:
        assert earned == pytest.approx(result.strategy_guess_chance, abs=1e-10), case
    if result.strategy_is_complete or "fixed" in result.strategy_rule:
        assert earned >= result.guess_chance_range[0] - 1e-10, case
    assert handicap != "none" or result.strategy_is_complete, case


@pytest.mark.parametrize("make_case", CASES)
@settings(max_examples=12)
@given(rng=generate.rngs)
def test_the_best_attack_is_found_and_can_be_replayed(rng, make_case):
    check(rng, make_case, "none")


@pytest.mark.slow
@pytest.mark.parametrize("handicap", HANDICAPS)
@pytest.mark.parametrize("make_case", CASES)
@settings(max_examples=10)
@given(rng=generate.rngs)
def test_every_method_gives_a_range_that_holds(rng, make_case, handicap):
    check(rng, make_case, handicap)


@pytest.mark.slow
@settings(max_examples=15)
@given(rng=generate.rngs)
def test_the_rounds_at_which_the_secret_is_gone_hold_past_those_asked_for(rng):
    function, parties, keys, reference = table_case(rng)
    game = Game(parties=parties, **reference)
    result = lb.attack(lb.Scenario(function, parties, **keys), 1)
    # Without noise, asking an input twice tells nothing new.
    values = [game.value(rounds) for rounds in range(len(game.queries) + 1)]
    is_gone = [value >= result.gone_guess_chance - 1e-12 for value in values]
    expected = is_gone.index(True) if any(is_gone) else None
    assert result.not_gone_before == result.gone_after == expected
    assert result.guess_chance_ever == pytest.approx(values[-1])
