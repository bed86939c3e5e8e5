"""A gain expression gives what Python gives, and fails where Python fails."""

import random
import re

import pytest

import brute
import generate
import leakbound as lb

TARGETS = {
    "y": {"role": "target", "values": [-2, 0, 3]},
    "g": {"role": "target", "values": [-1, 0, 2], "count": 2},
}
GUESSES = [0, 0.5, 2]


def check_against_python(expression):
    text = f"1 / (1 + abs(({expression}) - 0.37))"
    code = compile(text, "gain", "eval")
    columns = []
    for secret, _ in brute.draws(TARGETS, "target"):
        columns.append([])
        for guess in GUESSES:
            try:
                columns[-1].append(eval(code, brute.FUNCTIONS | secret | {"guess": guess}))
            except (ArithmeticError, LookupError, TypeError, ValueError):
                place = re.escape(f"it fails for guess = {guess} on {secret}")
                with pytest.raises(lb.InputError, match=place):
                    lb.Scenario("y", TARGETS, gain=text, guesses=GUESSES)
                return
    matrix = lb.gain_of(lb.Scenario("y", TARGETS, gain=text, guesses=GUESSES)).matrix
    assert matrix.T.tolist() == [pytest.approx(column, abs=1e-12) for column in columns]


@pytest.mark.parametrize(
    "expression",
    [
        "1 / y if y else 0",
        "y and guess / y",
        "1 / y",
        "2 ** -y + abs(y) ** 0.5 + abs(y**0.5)",
        "y < 0 < 1 / (y - 3)",
        "0.1 + 0.2 + 0.3 == 0.6",
        "y & guess",
        "len([y & guess])",
        "sum(v / w for v in g for w in g if w)",
        "median_low(v / 2 for v in [y, *g] if v >= guess)",
        "sorted([y, *g, guess])[-2] / 3",
        # What `any` and `all` reach depends on the order of the elements.
        "any(v == w or 1 / 0 for v in g for w in g)",
        "any(v < 0 or 1 / v for v in sorted([y, -1]))",
        "any(v for v in (1 / w for w in [1, y]))",
        "any(v for v in [1 / w for w in [1, y]])",
        "all(w < 0 for v in [1, y] for w in [1 / v])",
        "any([1 / v for v in [1, y]])",
        "len([1 for v in [min([])]])",
    ],
)
def test_the_fine_points_of_python(expression):
    check_against_python(expression)


def test_random_expressions():
    for seed in range(150):
        rng = random.Random(seed)
        text = generate.Expressions(rng, TARGETS | {"guess": {}}, risky=True).number(2)
        check_against_python(text.replace("//", "/", 1).replace("(3)", "(0.3)"))


@pytest.mark.parametrize("text", ["0.5, 0.5", "(0.5,)"])
def test_a_tuple_is_refused(text):
    with pytest.raises(lb.InputError, match="is a tuple"):
        lb.Scenario("y", TARGETS, gain=text, guesses=GUESSES)
