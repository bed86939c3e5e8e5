"""Sums of very many inputs, and differences of tails, against exact arithmetic."""

import itertools
import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import leakbound as lb
from leakbound.engine.strategies import function_of_sum
from leakbound.expr.interval import Range
from leakbound.tables.laws import characteristic, fourier
from leakbound.tables.laws.law import Dense, Grid

WEIGHTS = {
    "skewed": [9, 30, 14, 5, 2, 1],
    "rare": [99_999, 1],
    "lattice": [3, 0, 0, 0, 0, 7, 0, 0, 0, 0, 1],
    "near a lattice": [1, 10**7, 2, 0, 1, 1, 3 * 10**7, 0, 1, 5, 1, 10**7],
    "outlier": [500, 499, *[0] * 40, 1],
}


@pytest.fixture(autouse=True)
def no_extended_precision(monkeypatch):
    """As on Apple silicon and Windows."""
    monkeypatch.setattr(np, "longdouble", np.float64)
    monkeypatch.setattr(np, "clongdouble", np.complex128)


def law_of(weights, step=1, truncated_mass=0.0):
    mass = np.array(weights) / np.sum(weights) * (1 - truncated_mass)
    axes = tuple(Range(0, (length - 1) * step, step) for length in mass.shape)
    return Dense(Grid(axes), mass, truncated_mass)


def assert_covers(law, cell, truth):
    stored = Fraction(law.mass[cell])
    assert stored <= truth <= stored + Fraction(law.cell_error)


def coefficient(weights, frequency, length):
    terms = (
        weight * mpmath.expjpi(mpmath.mpf(-2 * frequency * position) / length)
        for position, weight in enumerate(weights)
        if weight
    )
    return mpmath.fsum(terms) / sum(weights)


@pytest.mark.parametrize("count", [2, 1000, 10**7])
@pytest.mark.parametrize("name", WEIGHTS)
def test_each_power_is_within_its_error(name, count):
    law, length = law_of(WEIGHTS[name]), 5 * 81 * 64
    spectrum = np.fft.rfft(law.mass, length)
    large = np.flatnonzero(np.abs(spectrum) > max(1e-40 ** (1 / count), characteristic.LEAST_SIZE))
    chosen = large[:: max(1, len(large) // 40)]
    powers, errors = characteristic.power_at(
        law, count, law.grid, [length], [chosen], np.angle(spectrum[chosen])
    )
    with mpmath.workdps(50):
        for frequency, power, error in zip(chosen.tolist(), powers, errors, strict=True):
            truth = coefficient(WEIGHTS[name], frequency, length) ** count
            assert abs(complex(power) - truth) <= float(error) * abs(truth)
    assert errors.max() < 1e-9


@pytest.mark.parametrize(("ones", "total"), [(1, 2), (1, 3), (1, 10**6), (999, 1000)])
def test_ten_million_coins_are_binomial(ones, total):
    count = 10**7
    law = fourier.fourier_sum([(law_of([total - ones, ones]), count)], 1e-20, refined=True)
    with mpmath.workdps(50):
        p = mpmath.mpf(ones) / total
        for cell in range(0, law.mass.size, 1 + law.mass.size // 150):
            k = law.grid.axes[0].low + cell
            truth = mpmath.binomial(count, k) * p**k * (1 - p) ** (count - k)
            assert_covers(law, cell, Fraction(str(truth)))
    assert 1 - math.fsum(law.mass) <= law.shortfall < 1e-9


def exact_sum(parts):
    """The integer weight of each total, from powers of polynomials packed into one integer."""
    total = math.prod(sum(weights) ** count for weights, count in parts)
    width = total.bit_length() // 8 + 1
    packed = math.prod(
        sum(weight << (8 * width * place) for place, weight in enumerate(weights)) ** count
        for weights, count in parts
    )
    digits = packed.to_bytes(packed.bit_length() // 8 + 1, "little")
    return lambda value: Fraction(
        int.from_bytes(digits[value * width : (value + 1) * width], "little"), total
    )


@pytest.mark.parametrize("refined", [False, True])
@pytest.mark.parametrize("name", WEIGHTS)
def test_every_cell_of_a_mixed_sum_against_integers(name, refined):
    parts = [(law_of(WEIGHTS[name]), 40), (law_of([1, 2], step=3), 25), (law_of([5, 1, 1]), 1)]
    law = fourier.fourier_sum(parts, 1e-20, refined)
    truth = exact_sum([(WEIGHTS[name], 40), ([1, 0, 0, 2], 25), ([5, 1, 1], 1)])
    for cell in range(law.mass.size):
        assert_covers(law, cell, truth(law.grid.axes[0].low + cell))


def test_two_sums_at_once_against_integers():
    count, row = 30, 61
    law = fourier.fourier_sum([(law_of([[4, 0, 1], [1, 2, 7]]), count)], 1e-20, refined=True)
    truth = exact_sum([([4, 0, 1, *[0] * (row - 3), 1, 2, 7], count)])
    first, second = law.grid.axes
    for i, j in np.ndindex(law.mass.shape):
        assert_covers(law, (i, j), truth((first.low + i) * row + second.low + j))


def test_mass_that_a_part_lacks_is_not_made_up():
    law = fourier.fourier_sum(
        [(law_of([1, 2, 1], truncated_mass=1e-13), 10**6)], 1e-20, refined=True
    )
    assert 1 - math.fsum(law.mass) == pytest.approx(1e-7, rel=0.01)
    assert 1 - math.fsum(law.mass) <= law.shortfall


def test_peaks_far_from_frequency_zero_are_refined_too():
    parts = [(law_of(WEIGHTS["near a lattice"]), 10**6)]
    plain, refined = (fourier.fourier_sum(parts, 1e-20, refined) for refined in (False, True))
    assert refined.cell_error < plain.cell_error / 1000
    assert np.abs(refined.mass - plain.mass).max() <= plain.cell_error


def test_a_million_parties():
    prior = {"distribution": "lognormal", "median": 300, "sigma": 0.38}
    parties = {
        "t": lb.Party("target", range=(1, 1000), prior=prior),
        "others": lb.Party("spectator", range=(1, 1000), prior=prior, count=10**6),
    }
    scenario = lb.Scenario("t + sum(others)", parties)
    guessing = lb.analyze(scenario, alpha="inf")
    assert guessing.average_entropy == pytest.approx(8.053388, abs=1.5e-6)
    # The sum is normal but for terms in 1 / n, which change the leak by about 1 / n^2.
    shannon = lb.analyze(scenario, alpha=1)
    leak = shannon.prior_entropy - shannon.average_entropy
    assert abs(leak - math.log2(1 + 1e-6) / 2) <= shannon.error_bound + 1e-11 < 1e-8


def test_differences_of_tails_keep_tiny_cells_between_large_ones():
    random = np.random.default_rng(0)
    kernel = random.random(3000) * 10.0 ** random.choice([-3, -12, -20, -40], 3000)
    edges = np.unique(np.append(random.integers(0, 3000, 1500), [0, 3000]))
    sums, shortfall = function_of_sum.sums_between(kernel, edges[:, None])
    lacking = Fraction(0)
    for (start, stop), stored in zip(itertools.pairwise(edges), sums[:, 0], strict=True):
        truth = sum(map(Fraction, kernel[start:stop]))
        rounding = truth / 2**51
        assert Fraction(stored) <= truth + rounding
        lacking += max(truth - rounding - Fraction(stored), 0)
    assert lacking <= shortfall[0] < 1e-24
