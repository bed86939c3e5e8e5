"""Each inequality of docs/method/error-bounds.md on its own, on inputs chosen to strain it."""

import itertools
import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy import fft

import brute
import leakbound as lb
from leakbound.expr.interval import Range
from leakbound.measure import smooth, sums
from leakbound.measure.arguments import gain_over
from leakbound.measure.bounds import entropy_interval, most_hidden_entropy
from leakbound.measure.measure import Measure
from leakbound.measure.shortfall import covering_interval
from leakbound.tables.laws.fft import convolve_with_error, fft_relative_error
from leakbound.tables.laws.law import Dense, Grid
from leakbound.tables.laws.tails import likely_window
from leakbound.tables.shift_matrix import ShiftMatrix
from leakbound.tables.table import ListedTable

ORDERS = [0.05, 0.5, 0.9, 0.9091, 0.999, 1, 1.001, 1.111, 1.12, 2, 40, math.inf]


def true_entropy(gain_table, alpha):
    rows = {output: dict(enumerate(row)) for output, row in enumerate(gain_table.tolist())}
    with mpmath.workdps(40):
        return brute.entropy(rows, alpha)


def hard_tables(secrets, lost):
    """Pairs of a stored table and the mass that it lacks."""
    certain = np.zeros((2, secrets))
    certain[0, 0] = 1 - lost
    spread = np.zeros((2, secrets))
    spread[0, 1:] = lost / (secrets - 1)
    yield certain, spread  # Hidden beside a certain secret: the worst at and below alpha = 1.
    yield certain, spread[::-1]  # Hidden in an output of its own.
    even = np.zeros((2, secrets))
    even[0] = (1 - lost) / secrets
    exposing = np.zeros((2, secrets))
    exposing[1, 0] = lost
    yield even, exposing  # The worst above alpha = 1.
    yield even, exposing[::-1]


def measures(alpha, prior):
    secrets = len(prior)
    yield Measure(alpha, gain_over(prior, None)), np.eye(secrets)
    if alpha != 1:
        # Many guesses that all win on the secrets which the table lacks.
        gain = np.vstack([np.eye(secrets)[:1], np.tile(np.arange(secrets) > 0, (7, 1))])
        yield Measure(alpha, gain_over(prior, gain)), gain
        yield Measure(alpha, gain_over(prior, gain / 50)), gain / 50


@pytest.mark.parametrize("alpha", ORDERS)
def test_truncated_mass_is_covered_wherever_it_lies(alpha):
    for secrets, lost in itertools.product([2, 12], [1e-9, 1e-3, 0.3]):
        for stored, lacking in hard_tables(secrets, lost):
            for measure, gain in measures(alpha, (stored + lacking).sum(axis=0)):
                interval = entropy_interval(ListedTable((), stored, lost), measure)
                truth = true_entropy((stored + lacking) @ gain.T, alpha)
                slack = 1e-11 * (1 + abs(truth))
                assert interval.low - slack <= truth <= interval.high + slack


@pytest.mark.parametrize("alpha", [order for order in ORDERS if order >= 1])
def test_cell_errors_are_covered(alpha):
    prior, error, rows = np.array([0.5, 0.3, 0.2]), 1e-4, 5
    stored = np.eye(rows, 3) * prior * (1 - rows * error)
    for measure, gain in measures(alpha, prior):
        interval = covering_interval([measure.statistic([stored])], measure, 0.0, rows * error)
        truth = true_entropy((stored + error * prior) @ gain.T, alpha)
        assert interval.low - 1e-11 <= truth <= interval.high + 1e-11


@pytest.mark.parametrize("length", [2**9, 3**5, 5**4, 360])
def test_each_coefficient_of_an_fft_is_within_its_error(length):
    random = np.random.default_rng(length)
    with mpmath.workdps(30):
        roots = [mpmath.expjpi(mpmath.mpf(-2 * k) / length) for k in range(length)]
        # One spike takes one path through the passes, so no errors average out.
        for places in ([1], [length - 1], [length // 3 + 1], random.choice(length, 5, False)):
            signal = np.zeros(length)
            signal[places] = random.random(len(places))
            worst = max(
                abs(complex(value) - sum(signal[p] * roots[k * p % length] for p in places))
                for k, value in enumerate(fft.rfft(signal))
            )
            assert worst <= fft_relative_error(length) * signal.sum() / 10


@pytest.mark.parametrize("shape", ["flat", "spike", "alternating"])
def test_a_convolution_is_within_its_error(shape):
    signal = np.random.default_rng(0).integers(2**19, 2**20, 12_000)
    taps = signal[:900].copy()
    if shape == "spike":
        taps[1:] = 0
    if shape == "alternating":
        signal[::2] *= -1
        taps[::2] *= -1
    result, error = convolve_with_error(signal.astype(float), taps.astype(float))
    assert 0 < np.linalg.norm(result - np.convolve(signal, taps)) <= error / 10


@pytest.mark.parametrize("count", [1, 2, 1000])
@pytest.mark.parametrize("start", [0, 1e-12, 1e-3, 0.99])
def test_the_entropy_of_perturbed_chances(count, start):
    step = 1e-6
    with mpmath.workdps(40):
        eta = [-x * mpmath.log(x) if x else 0 for x in map(mpmath.mpf, (start, start + step))]
        moved = count * abs(eta[1] - eta[0])
    assert moved <= sums._entropy_error(step * math.sqrt(count), count)


def coin(chance):
    return Dense(Grid((Range(0, 1, 1),)), np.array([1 - chance, chance]))


@pytest.mark.parametrize("chance", [0.5, 1e-3, 0.999])
@pytest.mark.parametrize("tail", [1e-3, 1e-20, 1e-280])
def test_a_window_leaves_out_at_most_its_tail(chance, tail):
    count = 1500
    (kept,) = likely_window([(coin(chance), count)], tail).grid.axes
    p = mpmath.mpf(chance)
    outside = [k for k in range(count + 1) if k not in kept]
    assert outside
    assert sum(math.comb(count, k) * p**k * (1 - p) ** (count - k) for k in outside) <= tail


def assert_chords_stay_on_their_side(pmf, run, stride=1):
    matrix = ShiftMatrix(np.ones(1), np.zeros(1, np.intp), pmf, stride)
    length = run * stride
    for from_above in (True, False):
        envelope = smooth.SecondDifferences(matrix).envelope(run, from_above).pmf / run
        truth = np.zeros(len(envelope))
        truth[2 * length :][: len(pmf)] = pmf
        for start, step in itertools.product(range(0, len(truth) - length, 7), (1, run // 2)):
            ends = Fraction(envelope[start]), Fraction(envelope[start + length])
            chord = ends[0] + (ends[1] - ends[0]) * Fraction(step, run)
            above = chord - Fraction(truth[start + step * stride])
            assert (above if from_above else -above) >= -chord / 2**51


@pytest.mark.parametrize("stride", [1, 3])
def test_the_chords_of_an_envelope(stride):
    x = np.arange(1, 400)
    rough = np.random.default_rng(0).random(400) ** 8
    for pmf in (x * (400.0 - x), np.exp(-x / 9), np.minimum(x, 400.0 - x), rough):
        assert_chords_stay_on_their_side(pmf, 8, stride)


def test_a_window_holds_the_mean_beside_an_outlier_that_all_but_underflows():
    for top in range(14_000, 14_050, 10):
        mass = np.zeros(top + 1)
        mass[:20] = 1 / 20
        mass[-1] = 5e-324
        law = Dense(Grid((Range(0, top, 1),)), mass)
        (kept,) = likely_window([(law, 1000)], 1e-20).grid.axes
        # The sum has the mean 9500 and the standard deviation 182.
        assert kept.low < 9500 - 9 * 182 and kept.high > 9500 + 9 * 182


def test_an_envelope_sees_a_bend_of_one_unit_in_the_last_place():
    pmf = 1 + np.minimum(np.arange(3000), 1500) * 2.0**-52
    assert_chords_stay_on_their_side(pmf, 256)


@pytest.mark.parametrize("alpha", ORDERS)
@pytest.mark.parametrize("lost", [1e-6, 0.1, 0.95])
def test_hidden_entropy_is_covered(alpha, lost):
    tables = [*hard_tables(2, lost), (np.array([[1 - lost]]), np.array([[lost]]))]
    for stored, lacking in tables:
        measure = Measure(alpha, gain_over((stored + lacking).sum(axis=0), None))
        hidden = true_entropy(stored + lacking, alpha) - measure.entropy([stored])
        assert hidden <= most_hidden_entropy(ListedTable((), stored, lost), measure) + 1e-11


@pytest.mark.parametrize(
    ("function", "gain", "options"),
    [
        ("y", None, {"noise": lb.Noise({-1: "1e-150", 0: 1})}),
        ("y", None, {"noise": lb.PerOutputNoise({1: {-1: "1e-150", 0: 1}})}),
        ("y", None, {"noise": lb.Noise({-1: "1e-70", 0: 1}), "repeats": 2}),
        ("0 * y", [[1, 0], [0, 1e-150]], {}),
    ],
)
def test_underflow_after_the_table_is_built_is_counted(function, gain, options):
    """An entry of 1e-350 becomes 0, yet at alpha = 0.001 it is worth half a bit."""
    target = lb.Party("target", range=(0, 1), prior={0: 1, 1: "1e-200"})
    scenario = lb.Scenario(function, {"y": target}, gain=gain)
    assert lb.analyze(scenario, alpha=0.5, **options).error_bound < 1e-100
    with pytest.raises(lb.LimitError, match="too rare"):
        lb.analyze(scenario, alpha=0.001, **options)
