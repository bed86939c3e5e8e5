"""All classes measured at once from the rows that they share, against brute force."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import brute
import leakbound as lb
from leakbound.assess import cost
from leakbound.engine import planner
from leakbound.measure import binned
from leakbound.tables.bins import Bins
from leakbound.tables.channels import AdditiveChannel
from leakbound.tables.laws import sums

TOTAL = "(x + y + sum(g))"
BINS = [
    "T // 3",
    "T // 7 // 2",
    "-T // 4",
    "(T + 2) // 5 * 5",
    "T - T % 4",
    "round(T, -1)",
    "min(T, 9)",
    "max(3, min(T // 2, 8))",
    "T > 6",
    "(T > 4, T // 6)",
    "min(2 * y - x + sum(g), 5)",
    "min(x * x + y % 3 + sum(g), 11)",
    "x + min(T, 9)",
]


def analysed(function, parties, by_convolution=False, noise=None, **measure):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cost, "_WORTH_BINNING", 0)
        patch.setattr(cost, "_SETUP_WORK", 1e9)
        patch.setattr(cost, "_CLASS_WORK", 1e8)
        if by_convolution:
            patch.setattr(binned, "_GATHERING_WORK", 1e3)
            patch.setattr("leakbound.measure.sums._CELLS_WORTH_CONVOLVING", 0)
        return lb.analyze(
            lb.Scenario(function, parties, **measure), noise, explain=True, exact=True
        )


def is_binned(result):
    return result.plan.steps[1].startswith("bins of a sum")


def assert_agrees(result, function, parties, alpha, *gain, noise=None):
    total = noise and sum(noise.values())
    channel = noise and brute.additive({k: Fraction(weight, total) for k, weight in noise.items()})
    for row in result.by_input:
        table = brute.joint(function, parties, dict(row.input), channel)
        assert row.entropy == pytest.approx(brute.entropy(table, alpha, *gain), abs=1e-9)
        assert row.guess_chance == pytest.approx(2 ** -brute.entropy(table, math.inf, *gain))
        assert row.exposure == pytest.approx(brute.exposure(table), abs=1e-9)


@st.composite
def party(draw, role, **more):
    low, step = draw(st.integers(-4, 4)), draw(st.sampled_from([1, 1, 2, 3, 6]))
    places = draw(st.lists(st.integers(0, 4), min_size=2, max_size=3, unique=True))
    prior = {low + step * place: draw(st.integers(1, 5)) for place in places}
    return {"role": role, "values": list(prior), "prior": prior, **more}


PARTIES = {
    "x": {"role": "attacker", "range": [0, 7]},
    "y": {"role": "target", "range": [0, 6], "step": 2, "prior": "linear"},
    "g": {"role": "spectator", "range": [0, 4], "step": 2, "count": 2},
}


@settings(max_examples=50)
@given(
    function=st.sampled_from(BINS),
    parties=st.fixed_dictionaries(
        {"x": party("attacker"), "y": party("target"), "g": party("spectator", count=2)}
    ),
    alpha=st.sampled_from([math.inf, 1, 2, 0.5, 1.05]),
    by_convolution=st.booleans(),
)
def test_each_input_has_the_figures_of_its_own_table(function, parties, alpha, by_convolution):
    function = function.replace("T", TOTAL)
    result = analysed(function, parties, by_convolution, alpha=alpha)
    assert_agrees(result, function, parties, alpha)


@settings(max_examples=30)
@given(
    function=st.sampled_from([*(one for one in BINS if ", T" not in one), "T // 2", "2 * T // 3"]),
    noise=st.dictionaries(st.integers(-5, 5), st.integers(1, 3), min_size=1, max_size=4),
    alpha=st.sampled_from([math.inf, 1, 2]),
    by_convolution=st.booleans(),
)
def test_noise_mixes_the_bins(function, noise, alpha, by_convolution):
    function = function.replace("T", TOTAL)
    parties = PARTIES | {"x": {"role": "attacker", "values": [0, 1, 4, 9, 18]}}
    result = analysed(function, parties, by_convolution, noise, alpha=alpha)
    assert is_binned(result)
    assert_agrees(result, function, parties, alpha, noise=noise)


def test_rows_near_the_ends_have_no_shapes_of_their_own():
    widths = [2, *[3, 4] * 20, 1]
    bins = Bins(np.cumsum([0, *widths]), 10 * np.arange(len(widths)))
    rows = list(bins.noisy_rows(AdditiveChannel(10 * np.arange(-4, 5), np.full(9, 1 / 9))))
    assert len(rows) == 2
    assert sum(len(ends) for _, ends in rows) == len(widths) + 8


@pytest.mark.parametrize("function", BINS)
def test_caps_thresholds_and_roundings_share_their_rows(function):
    function = function.replace("T", TOTAL)
    result = analysed(function, PARTIES)
    assert is_binned(result)
    assert_agrees(result, function, PARTIES, math.inf)


@pytest.mark.parametrize("function", ["abs(T - 9)", "T % 4", "min(T, 2 * x)", "T * x > 20"])
def test_other_functions_of_a_sum_get_a_table_for_each_class(function):
    function = function.replace("T", TOTAL)
    result = analysed(function, PARTIES)
    assert not is_binned(result)
    assert_agrees(result, function, PARTIES, math.inf)


@pytest.mark.parametrize("alpha", [math.inf, 2])
def test_a_gain_is_applied_to_the_shared_rows(alpha):
    function = f"min({TOTAL}, 11)"
    result = analysed(function, PARTIES, within=2, alpha=alpha)
    assert is_binned(result)
    gain = lambda guess, secret: abs(guess - secret) <= 2, range(0, 7, 2)
    assert_agrees(result, function, PARTIES, alpha, *gain)


@pytest.mark.parametrize("alpha", [math.inf, 1])
def test_the_error_bound_covers_what_an_fft_loses(alpha, monkeypatch):
    function = f"min({TOTAL}, 11)"
    monkeypatch.setattr(planner, "SMALL_LAW_WORK", 0)
    monkeypatch.setattr(sums, "WORTH_AN_FFT", 0)
    monkeypatch.setattr(sums, "FFT_WORK", 0.001)
    result = analysed(function, PARTIES, alpha=alpha)
    assert is_binned(result)
    assert result.error_bound > 0
    for row in result.by_input:
        truth = brute.entropy(brute.joint(function, PARTIES, dict(row.input)), alpha)
        assert abs(row.entropy - truth) <= result.error_bound + 1e-15
