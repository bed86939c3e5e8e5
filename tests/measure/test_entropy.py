"""The measures against mpmath and qif."""

import math
from fractions import Fraction

import numpy as np
import pytest
import qif
from hypothesis import given, settings
from scipy import sparse

import brute
import generate
import leakbound as lb


def shares(rng, count):
    """Dyadic probabilities, so that floats and fractions are the same numbers."""
    cuts = sorted(
        rng.choice([0, 1, rng.randrange(2**30), rng.randrange(2**30)]) for _ in range(count - 1)
    )
    return np.diff([0, *cuts, 2**30]) / 2**30


def random_case(rng, unitary=False):
    secrets, outputs, guesses = (rng.randint(2, 6) for _ in range(3))
    prior, channel = shares(rng, secrets), np.array([shares(rng, outputs) for _ in range(secrets)])
    gain = np.array([shares(rng, guesses) for _ in range(secrets)]).T
    return (
        prior,
        channel,
        gain if unitary else gain * [rng.choice([0.25, 1]) for _ in range(secrets)],
    )


def exact(prior, channel, alpha, gain):
    table = {
        output: {
            (secret,): Fraction(p) * Fraction(c)
            for secret, (p, c) in enumerate(zip(prior, column, strict=True))
        }
        for output, column in enumerate(channel.T)
    }
    return brute.entropy(table, alpha, lambda w, x: gain[w, x], range(len(gain)))


@settings(max_examples=40)
@given(generate.rngs)
def test_every_order_agrees_with_mpmath(rng):
    for alpha in (
        1e-6,
        0.01,
        0.5,
        0.9,
        0.92,
        1 - 1e-12,
        1,
        1 + 1e-14,
        1 + 1e-12,
        1 + 1e-6,
        1.11,
        1.12,
        2,
        110,
        5000,
        1e12,
        math.inf,
    ):
        prior, channel, gain = random_case(rng, unitary=abs(alpha - 1) < 1e-3)
        for form in (channel, sparse.csr_matrix(channel)):
            assert lb.entropy(prior, form, alpha, gain) == pytest.approx(
                exact(prior, channel, alpha, gain), abs=1e-11
            )
        plain = exact(prior, np.ones((len(prior), 1)), alpha, np.eye(len(prior)))
        assert lb.entropy(prior, alpha=alpha) == pytest.approx(plain, abs=1e-11)


@settings(max_examples=40)
@given(generate.rngs)
def test_the_special_cases_agree_with_qif(rng):
    prior, channel, gain = random_case(rng)
    assert lb.vulnerability(prior, channel) == pytest.approx(
        qif.measure.bayes_vuln.posterior(prior, channel)
    )
    assert lb.vulnerability(prior, gain=gain) == pytest.approx(
        qif.measure.g_vuln.prior(gain, prior)
    )
    assert lb.vulnerability(prior, channel, gain=gain) == pytest.approx(
        qif.measure.g_vuln.posterior(gain, prior, channel)
    )
    assert lb.entropy(prior, channel, 1) == pytest.approx(
        qif.measure.shannon.posterior(prior, channel), abs=1e-5
    )


@settings(max_examples=40)
@given(generate.rngs)
def test_lemma_1_the_entropy_converges_at_1_and_at_infinity(rng):
    prior, channel, gain = random_case(rng, unitary=True)
    for shown in (None, channel):
        shannon, least = (lb.entropy(prior, shown, alpha, gain) for alpha in (1, "inf"))
        for step in (1e-3, 1e-6, 1e-9):
            assert abs(lb.entropy(prior, shown, 1 / step, gain) - least) < 10 * step
            assert abs(lb.entropy(prior, shown, 1 + step, gain) - shannon) < 20 * step
            assert abs(lb.entropy(prior, shown, 1 - step, gain) - shannon) < 20 * step


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([0.5, 0.6],), "prior: the probabilities sum to 1.1"),
        (([1.5, -0.5],), "prior: entry 1 holds -0.5"),
        (([math.nan, 1],), "prior: entry 0 holds nan"),
        (("ab",), "not a list of numbers"),
        (([0.5, 0.5], [[1, 0]]), "1 rows for 2 secrets"),
        (([0.5, 0.5], [[1, 0], [0.2, 0.2]]), "of row 1 sum to 0.4"),
        (([0.5, 0.5], sparse.csr_array([[1, 0], [2, -1]])), "channel: row 1 holds -1"),
        (([0.5, 0.5], None, -1), "alpha: -1 is not a positive number"),
        (([0.5, 0.5], None, 2, [[1, 2]]), "row 0, column 1 is 2"),
        (([0.5, 0.5], None, 2, [[1, 0, 0]]), "not a matrix with 2 columns"),
        (([0.5, 0.5], None, 1, [[1, 1], [1, 0]]), "unitary"),
    ],
)
def test_bad_matrices_are_refused(arguments, words):
    with pytest.raises(lb.InputError, match=words):
        lb.entropy(*arguments)
