import math
import pickle
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy import sparse, stats

import brute
import leakbound as lb


def chances(prior, **domain):
    return lb.Party("target", prior=prior, **(domain or {"range": (0, 2)})).belief.chances()


@pytest.mark.parametrize(
    ("prior", "expected"),
    [
        ("uniform", [1 / 3] * 3),
        ("Linear", [1 / 6, 2 / 6, 3 / 6]),
        ({0: 3, "2": 1}, [0.75, 0, 0.25]),
        ({0: "1/3", 1: Fraction(2, 3)}, [1 / 3, 2 / 3, 0]),
        ({0: 0.3333333, 1: 0.3333333, 2: 0.3333333}, [1 / 3] * 3),
        (Counter([1, 1, 2, 0]), [0.25, 0.5, 0.25]),
    ],
)
def test_weights(prior, expected):
    assert chances(prior) == pytest.approx(expected, abs=1e-15)


def binomial(k):
    return math.comb(40, k) * mpmath.mpf(0.3) ** k * (1 - mpmath.mpf(0.3)) ** (40 - k)


@pytest.mark.parametrize(
    ("spec", "frozen", "mass"),
    [
        (
            {"distribution": "normal", "mean": 9, "sd": 2},
            stats.norm(9, 2),
            lambda v: mpmath.ncdf(-(v - 2), -9, 2) - mpmath.ncdf(-(v + 2), -9, 2),
        ),
        (
            {"distribution": "lognormal", "median": 9, "sigma": 0.3},
            stats.lognorm(0.3, scale=9),
            lambda v: (
                mpmath.ncdf(mpmath.log(mpmath.mpf(v + 2) / 9) / 0.3)
                - mpmath.ncdf(mpmath.log(mpmath.mpf(v - 2) / 9) / 0.3)
            ),
        ),
        (
            {"distribution": "poisson", "mean": 3},
            stats.poisson(3),
            lambda v: sum(mpmath.mpf(3) ** k / math.factorial(k) for k in range(v - 2, v + 2)),
        ),
        (
            {"distribution": "binomial", "n": 40, "p": 0.3},
            stats.binom(40, 0.3),
            lambda v: sum(map(binomial, range(v - 2, min(v + 2, 41)))),
        ),
    ],
)
def test_a_distribution_keeps_its_digits_far_into_the_tails(spec, frozen, mass):
    masses = [mass(value) for value in range(4, 41, 4)]
    expected = [float(one / sum(masses)) for one in masses]
    for prior in (spec, frozen):
        assert chances(prior, range=(4, 40), step=4) == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("prior", "words"),
    [
        ({0: 0.5, 1: 0.9}, "sum to 1.4, not 1"),
        ({0: -1, 1: 2}, "weight -1 of the value 0 is negative"),
        ({0: math.nan}, "nan of the value 0 is not a finite number"),
        ({0: "1/0"}, "not a finite number"),
        ({0: "1e999999999"}, "not a finite number"),
        ({0: 0}, "no value has any weight"),
        ({77: 1}, "77 is outside the domain 0 to 2"),
        ("liner", "Did you mean 'linear'"),
        ({"distribution": "normal", "mean": 1, "sigma": 1}, "has no 'sigma'"),
        ({"distribution": "normal", "mean": 1, "sd": 0}, "sd = 0 is not a positive number"),
        ({"distribution": "normal", "mean": 1e6, "sd": 1}, "no mass from 0 to 2"),
    ],
)
def test_a_bad_prior_is_refused(prior, words):
    with pytest.raises(lb.InputError, match=words):
        chances(prior)


PARTIES = {
    "x": {"role": "attacker", "range": [1, 3]},
    "y": {"role": "target", "values": [-4, 0, 1, 2, 9], "prior": {-4: 1, 0: 2, 2: 3, 9: 1}},
    "z": {"role": "spectator", "range": [0, 5]},
}
YS = PARTIES["y"]["values"]
MATRIX = [[1 / (1 + abs(w - y)) for y in YS] for w in (0, 3)]


def graded(guess, y):
    return 1 / (1 + abs(guess - y))


@pytest.mark.parametrize("alpha", [0.5, 1.01, 3, math.inf])
@pytest.mark.parametrize(
    ("keys", "gain", "guesses"),
    [
        (
            {"property": "y % 3, y > 0"},
            lambda w, y: w == (y % 3, y > 0),
            [(r, s) for r in range(3) for s in (0, 1)],
        ),
        ({"within": 2}, lambda w, y: abs(w - y) <= 2, YS),
        ({"gain": "1 / (1 + abs(guess - y))", "guesses": [0, 3]}, graded, [0, 3]),
        (
            {"gain": "0.5 if y < guess <= 3 else y == guess", "guesses": [0, 1.5]},
            lambda w, y: 0.5 if y < w <= 3 else y == w,
            [0, 1.5],
        ),
        ({"gain": graded, "guesses": [0, 3]}, graded, [0, 3]),
        ({"gain": MATRIX}, graded, [0, 3]),
        ({"gain": sparse.csr_array(MATRIX)}, graded, [0, 3]),
    ],
)
def test_every_form_of_gain(keys, gain, guesses, alpha):
    result = lb.analyze(lb.Scenario("x*y + z", PARTIES, alpha=alpha, **keys))
    rows = brute.by_input("x*y + z", PARTIES, alpha, None, gain, guesses)
    assert result.prior_entropy == pytest.approx(
        brute.prior_entropy(PARTIES, alpha, gain, guesses), abs=1e-10
    )
    assert result.average_entropy == pytest.approx(brute.average(rows), abs=1e-10)


@pytest.mark.parametrize("alpha", [0.2, 2, math.inf])
@pytest.mark.parametrize("function", ["y + z", "y * z"])
def test_wide_windows(function, alpha):
    parties = {
        "y": {"role": "target", "range": [1, 45], "prior": "linear"},
        "z": PARTIES["z"] | {"step": 5, "range": [0, 40]},
    }
    rows = brute.by_input(
        function, parties, alpha, None, lambda w, y: abs(w - y) <= 14, range(1, 46)
    )
    result = lb.analyze(lb.Scenario(function, parties, alpha=alpha, within=14))
    assert result.average_entropy == pytest.approx(brute.average(rows), abs=1e-10)


def test_gains_answer_the_questions_of_definition_1():
    parity, near = (
        lb.gain_of(lb.Scenario("y", PARTIES, **keys))
        for keys in ({"property": "y % 2"}, {"within": 1})
    )
    assert parity.is_unitary() and parity.is_beta_positive(1) and not parity.is_beta_positive(1.1)
    assert near.is_positive() and not near.is_unitary()
    blind = lb.gain_of(np.array([[1, 0], [0.5, 0]]))
    assert not blind.is_positive() and blind.beta == 0
    assert lb.gain_of([[0.5, 0.1], [0.5, 0.2]]).beta == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"within": 1, "gain": "y"}, "exclude each other"),
        ({"property": "x"}, "unknown name 'x'"),
        ({"gain": "y"}, "needs 'guesses'"),
        ({"gain": "y", "guesses": [0]}, r"it is -4 for guess = 0 on \{'y': -4\}"),
        ({"gain": "0.1 / (y - guess) ** 2", "guesses": [0]}, "division by zero"),
        ({"gain": "open(1)", "guesses": [0]}, "'open' is not allowed"),
        ({"gain": "y.real", "guesses": [0]}, "outside the expression language"),
        ({"gain": "1 / 9 ** 9 ** 9", "guesses": [0]}, "limit of 4,096 bits"),
        ({"gain": "0", "guesses": [0]}, "every gain is 0"),
        ({"within": 1, "alpha": 1}, "needs a unitary gain"),
        ({"alpha": 0}, "not a positive number"),
        ({"alpha": "nan"}, "not a positive number"),
    ],
)
def test_a_bad_measure_is_refused(keys, words):
    with pytest.raises(lb.InputError, match=words):
        lb.analyze(lb.Scenario("y", PARTIES, **keys))


def test_scenarios_can_be_varied_and_pickled():
    scenario = lb.Scenario("x*y + z", PARTIES, within=1)
    wider = replace(scenario.parties["z"], range=(0, 9))
    varied = pickle.loads(pickle.dumps(replace(scenario, parties={**scenario.parties, "z": wider})))
    direct = lb.Scenario(
        "x*y + z", PARTIES | {"z": {"role": "spectator", "range": [0, 9]}}, within=1
    )
    assert lb.analyze(varied) == lb.analyze(direct) != lb.analyze(scenario)
