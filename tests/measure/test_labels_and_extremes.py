"""`entropy` on pandas objects, and at the ends of floating point."""

import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from scipy import sparse

import brute
import generate
import leakbound as lb

PEOPLE = pd.DataFrame({"job": [*"ccccccbbba"], "site": [*"nnnnnsnsss"]})
CHANNEL = pd.crosstab(PEOPLE.job, PEOPLE.site, normalize="index")
PRIOR = PEOPLE.job.value_counts(normalize=True)
# At site n the best guess is c, with 5 of 10 people; at site s it is b, with 2.
RIGHT_GUESSES = 0.7


@pytest.mark.parametrize("prior", [PRIOR, PRIOR.sort_index(), PRIOR.to_dict()])
@pytest.mark.parametrize("channel", [CHANNEL, CHANNEL.iloc[[1, 0, 2]]])
def test_secrets_are_matched_by_label(prior, channel):
    assert lb.vulnerability(prior, channel) == pytest.approx(RIGHT_GUESSES)


def test_a_gain_is_matched_by_the_labels_of_its_columns():
    is_c = pd.DataFrame({"b": [1, 0], "c": [0, 1], "a": [1, 0]})
    assert lb.vulnerability(PRIOR, CHANNEL, gain=is_c) == pytest.approx(0.8)
    with pytest.raises(lb.InputError, match="different orders"):
        lb.entropy(PRIOR, CHANNEL, gain=is_c.to_numpy())


def test_a_callable_gain_gets_labels_that_are_numbers():
    ages = pd.Series([40, 40, 40, 20, 20, 21, 21]).value_counts(normalize=True)
    assert lb.vulnerability(ages, gain=lambda w, x: abs(w - x) <= 1) == pytest.approx(4 / 7)


def test_what_has_no_labels_goes_by_position():
    for prior in ([0.1, 0.3, 0.6], pd.Series([0.1, 0.3, 0.6])):
        assert lb.vulnerability(prior, CHANNEL) == pytest.approx(RIGHT_GUESSES)
    numbered = CHANNEL.reset_index(drop=True)
    assert lb.vulnerability(PRIOR.sort_index(), numbered) == pytest.approx(RIGHT_GUESSES)


@pytest.mark.parametrize(
    ("channel", "words"),
    [
        (CHANNEL.rename(index={"a": "A"}), "the prior has the secret 'a', which the channel lacks"),
        (CHANNEL.rename(index={"a": "b"}), "the label 'b' stands twice"),
    ],
)
def test_labels_that_do_not_match_are_refused(channel, words):
    with pytest.raises(lb.InputError, match=words):
        lb.entropy(PRIOR, channel)


@given(generate.rngs)
def test_rounding_never_leaves_the_range_of_an_entropy(rng):
    size, alpha = rng.randint(1, 30), rng.choice([0.001, *generate.ALPHAS])
    prior = np.array([rng.random() for _ in range(size)])
    prior /= prior.sum()
    assert 0 <= lb.entropy(prior, np.eye(size), alpha) < 1e-12
    assert lb.entropy(prior, np.full((size, 7), 1 / 7), alpha) <= lb.entropy(prior, alpha=alpha)


@pytest.mark.parametrize("alpha", [0.001, 0.02, 0.4])
@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("gain", [None, [[1, 1e-200], [0, 0.5]]])
def test_products_too_small_for_a_float_still_count(alpha, form, gain):
    tiny = Fraction(1e-200)
    table = {0: {(0,): 1, (1,): tiny * tiny}, 1: {(1,): tiny}}
    truth = brute.entropy(table, alpha, gain and (lambda w, x: gain[w][x]), [0, 1])
    found = lb.entropy([1, 1e-200], form([[1, 0], [1e-200, 1]]), alpha, gain)
    assert found == pytest.approx(truth, abs=1e-11) and math.isfinite(found)
