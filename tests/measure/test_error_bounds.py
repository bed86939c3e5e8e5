"""Where an FFT, a cut tail or smoothing is used, the truth lies within the stated error."""

import math

import mpmath
import numpy as np
import pytest

import leakbound as lb
from leakbound import limits
from leakbound.engine.plan import Plan
from leakbound.measure import peaks, shift_entropy
from leakbound.model.scenario import opened_computation
from leakbound.tables.laws import sums

SMOOTH = {"distribution": "lognormal", "median": 20, "sigma": 0.4}
ROUGH = {1: 50, 2: 1, 9: 3, 10: 700, 33: 20, 40: 1}


def reference(prior, count, alpha, divisor=1, within=0):
    """The table written out, from convolutions that only add positive numbers."""
    others = np.ones(1)
    for _ in range(count):
        others = np.convolve(others, prior)
    joint = np.zeros((len(prior), count + len(prior) + len(others) + divisor))
    for secret, chance in enumerate(prior):
        joint[secret, count + secret + 1 :][: len(others)] = chance * others
    joint = np.add.reduceat(joint, np.arange(0, joint.shape[1], divisor), axis=1)
    secrets = np.arange(len(prior))
    gained = (np.abs(secrets[:, None] - secrets) <= within) @ joint
    gained = gained[:, gained.sum(axis=0) > 0]
    if alpha == 1:
        return float(
            -(gained * np.log2(np.where(gained > 0, gained / gained.sum(axis=0), 1))).sum()
        )
    peaks = gained.max(axis=0)
    if alpha == math.inf:
        return -math.log2(peaks.sum())
    return (
        alpha
        / (1 - alpha)
        * math.log2(peaks @ ((gained / peaks) ** alpha).sum(axis=0) ** (1 / alpha))
    )


def scenario(function, prior, count, top=40, **measure):
    parties = {"t": lb.Party("target", range=(1, top), prior=prior)}
    parties["g"] = lb.Party("spectator", range=(1, top), prior=prior, count=count)
    return lb.Scenario(function, parties, **measure)


@pytest.mark.parametrize("alpha", [0.2, 0.95, 1, 1.05, 2, 50, math.inf])
@pytest.mark.parametrize(
    ("prior", "count", "divisor"), [(SMOOTH, 150, 1), (ROUGH, 3, 1), (ROUGH, 90, 7)]
)
def test_sums_by_fft(prior, count, divisor, alpha, monkeypatch):
    monkeypatch.setattr(sums, "WORTH_AN_FFT", 0)
    monkeypatch.setattr(sums, "FFT_WORK", 0.001)
    model = scenario(f"(t + sum(g)) // {divisor}", prior, count, alpha=alpha)
    result = lb.analyze(model)
    truth = reference(model.parties["t"].belief.chances(), count, alpha, divisor)
    assert abs(result.average_entropy - truth) <= result.error_bound + 1e-11
    assert result.error_bound <= 1e-6


@pytest.mark.parametrize(
    ("alpha", "within"), [(0.5, 0), (1.05, 0), (3, 0), (math.inf, 0), (0.5, 20), (math.inf, 20)]
)
@pytest.mark.parametrize("divisor", [1, 2])
def test_a_smooth_sum_read_from_a_few_of_its_rows(alpha, within, divisor, monkeypatch):
    monkeypatch.setattr(shift_entropy, "WORTH_SMOOTHING", 0)
    monkeypatch.setattr(shift_entropy, "power_work", lambda band, alpha: math.inf)
    monkeypatch.setattr(limits, "ERROR_BITS", 1e-3)
    model = scenario(
        f"(t + sum(g)) // {divisor}", "linear", 200, top=100, alpha=alpha, within=within or None
    )
    result = lb.analyze(model)
    truth = reference(model.parties["t"].belief.chances(), 200, alpha, divisor, within)
    assert abs(result.average_entropy - truth) <= result.error_bound
    assert 1e-6 < result.error_bound <= 1e-3


def test_a_hundred_thousand_parties_match_the_normal_approximation():
    result = lb.analyze(scenario("t + sum(g)", "uniform", 100_000, top=8, alpha=1))
    assert result.prior_entropy - result.average_entropy == pytest.approx(
        math.log2(1 + 1e-5) / 2, abs=result.error_bound + 1e-9
    )


def test_exposure_in_a_large_sum_is_that_of_its_two_ends():
    result = lb.analyze(scenario("t + sum(g)", "uniform", 1, top=3000))
    assert result.worst_exposure == pytest.approx(2 / 3000**2, rel=1e-9)


def test_a_rare_middle_value_of_a_median_keeps_its_digits():
    prior = {1: 10**18, 2: 1, 3: 10**18}
    model = scenario("median_low(g) + 0 * t", prior, 201, top=3)
    low, rare = mpmath.mpf(10**18) / (2 * 10**18 + 1), mpmath.mpf(1) / (2 * 10**18 + 1)

    def at_most(p):
        return sum(math.comb(201, k) * p**k * (1 - p) ** (201 - k) for k in range(101, 202))

    seen = lb.posterior(model, output=2).observed
    assert seen.probability == pytest.approx(float(at_most(low + rare) - at_most(low)), rel=1e-9)


def test_an_order_that_underflow_would_falsify_is_refused():
    with pytest.raises(lb.LimitError, match="too rare for floating point"):
        lb.analyze(scenario("t + sum(g)", "uniform", 2000, top=4), alpha=0.001)


@pytest.mark.parametrize(
    "prior", [{"distribution": "normal", "mean": 0, "sd": 0.035}, {0: 1, 1: "1e-400"}]
)
def test_a_prior_that_underflows_is_refused_only_where_it_matters(prior):
    model = lb.Scenario(
        "y + z >= 0",
        {
            n: lb.Party(r, range=(0, 4), prior=prior)
            for n, r in (("y", "target"), ("z", "spectator"))
        },
    )
    assert lb.analyze(model, alpha=0.5).average_entropy == pytest.approx(0, abs=1e-12)
    with pytest.raises(lb.LimitError, match="too rare"):
        lb.analyze(model, alpha=0.001)


def test_cells_lost_in_fft_rounding_do_not_count_as_exposure():
    spiky = {value: 10**15 if value % 100 == 0 else 1 for value in range(20_001)}
    parties = {
        "y": lb.Party("target", range=(0, 9)),
        "g": lb.Party("spectator", range=(0, 20_000), prior=spiky, count=3),
    }
    assert lb.analyze(lb.Scenario("y + sum(g)", parties)).worst_exposure == pytest.approx(
        0.2 / 201**3, rel=1e-6
    )


@pytest.mark.parametrize("prior", [SMOOTH, ROUGH, "uniform"])
@pytest.mark.parametrize("divisor", [1, 3, 100])
def test_skipping_secrets_that_cannot_win_is_exact(prior, divisor, monkeypatch):
    monkeypatch.setattr(peaks, "_SIDES", [(math.inf, 4)])
    model = scenario(f"(t + sum(g)) // {divisor}", prior, 4, top=45)
    table = next(Plan(opened_computation(model)).builder(1).candidates()).run({})
    value = peaks.peak_statistic(table.shift_matrix, lambda work: None)
    assert -value / math.log(2) == pytest.approx(
        reference(model.parties["t"].belief.chances(), 4, math.inf, divisor), abs=1e-12
    )


@pytest.mark.parametrize("alpha", [1, 2, math.inf])
def test_a_property_of_a_large_sum_by_convolution(alpha, monkeypatch):
    model = scenario("(t + sum(g)) // 2", "linear", 2, top=1500, property="t % 3", alpha=alpha)
    monkeypatch.setattr(shift_entropy, "WORTH_SMOOTHING", math.inf)
    truth = lb.analyze(model).average_entropy
    monkeypatch.setattr(shift_entropy, "WORTH_SMOOTHING", 0)
    result = lb.analyze(model)
    assert abs(result.average_entropy - truth) <= result.error_bound + 1e-12 < 1e-7
