"""Uniform, Laplace and Gaussian noise, against their formulas in mpmath."""

import decimal
import math
from fractions import Fraction

import mpmath
import pytest
from hypothesis import given, settings

import generate
import leakbound as lb
from leakbound.files.noise_argument import noise_by_output
from leakbound.mpc.program import compile_program

PARTIES = {"y": lb.Party("target", range=(0, 3)), "z": lb.Party("spectator", range=(0, 1))}
SUM = lb.Scenario("y + z", PARTIES)
THOUSANDS = lb.Scenario("1000 * (y + z) + 7", PARTIES)


def formula(family, width, offset):
    ratio = abs(Fraction(offset) / width)
    distance = mpmath.mpf(ratio.numerator) / ratio.denominator
    return mpmath.exp(-distance if family == "laplace" else -(distance**2) / 2)


@settings(max_examples=25)
@given(generate.rngs)
def test_every_weight_is_right_to_1e_14_of_itself_and_the_tails_hold_under_1e_19(rng):
    family = rng.choice(["laplace", "gaussian"])
    step = rng.choice([1, 1000, Fraction(1, 10), Fraction(2, 3)])
    width = step * Fraction(rng.randint(20, 900), 100)
    noise = lb.Noise(f"{family}({width})", step=step)
    assert list(noise) == [k * step for k in range(-(len(noise) // 2), len(noise) // 2 + 1)]
    with mpmath.workdps(50):
        for offset, weight in noise.weights.items():
            assert abs(weight / formula(family, width, offset) / noise.weights[0] - 1) < 1e-14
        beyond = (formula(family, width, noise.distortion + k * step) for k in range(1, 200))
        assert 2 * sum(beyond) * noise[0] < 1e-19


def test_the_error_does_not_grow_along_a_million_weights():
    noise = lb.Noise("laplace(21,845)")
    with mpmath.workdps(50):
        last = 2**112 * formula("laplace", 21845, noise.distortion)
    assert noise.distortion == math.floor(21845 * 64 * math.log(2))
    assert noise.weights[-noise.distortion] == int(last)


def test_the_weights_are_fixed_whatever_the_decimal_context():
    """Parties on different machines and releases must arrive at these very numbers."""
    with decimal.localcontext(prec=3, rounding=decimal.ROUND_UP, traps=[decimal.Inexact]):
        weights = list(lb.Noise("gaussian(23.39)").weights.values())
    with mpmath.workdps(80):
        width = Fraction("23.39")
        assert weights == [int(2**112 * formula("gaussian", width, k)) for k in range(-220, 221)]


@pytest.mark.parametrize("family", ["uniform", "laplace", "gaussian"])
def test_a_name_is_in_the_outputs_units_and_on_its_step(family):
    listed = dict(lb.Noise(f"{family}(2.5)").weights)
    expected = lb.analyze(SUM, listed, alpha=1)
    found = lb.analyze(THOUSANDS, f"output={family}(2,500)", alpha=1)
    assert found.average_entropy == pytest.approx(expected.average_entropy, abs=1e-12)
    assert found.substitution.noise == f"{family}(2,500) in steps of 1,000"
    assert found.substitution.distortion == (2000 if family == "uniform" else math.inf)
    assert expected.substitution.noise is None


def test_laplace_noise_on_a_bit_gives_the_known_chance():
    bit = lb.Scenario("y", {"y": lb.Party("target", values=[0, 1])})
    result = lb.analyze(bit, "Laplace( 1/2 )")
    assert result.average_guess_chance == pytest.approx(1 / (1 + math.exp(-2)), abs=1e-14)
    text = " ".join(str(result).split())
    assert "The noise is laplace(0.5). The maximal distortion is unbounded" in text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("uniform(999)", "narrower than the output's step, 1,000"),
        ("laplace(2)", "would add nothing"),
        ("gaussian(1e-300)", "would add nothing"),
        ("laplace(0)", "not positive"),
        ("uniform(-1)", "not positive"),
        ("laplace(1,5)", "one number"),
        ("laplace(2", "one number"),
        ("laplace", "one number"),
        ("laplce(2)", "Did you mean 'laplace'"),
        ("normal(2)", "Did you mean 'gaussian'"),
        ("laplace(1e9)", "past the limit of 10,000,001"),
        ("gaussian(1e999)", "past the limit of 10,000,001"),
    ],
)
def test_a_bad_name_is_refused(text, words):
    with pytest.raises(lb.InputError, match=words):
        lb.analyze(THOUSANDS, text)


def test_noise_that_hardly_ever_moves_the_output_draws_a_warning():
    with pytest.warns(UserWarning, match="only 9e-05"):
        lb.analyze(THOUSANDS, "laplace(100)")


def test_a_file_of_that_name_is_still_read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    best = lb.optimize(SUM, 1)
    best.save("laplace(2)")
    assert lb.analyze(SUM, "laplace(2)").average_entropy == pytest.approx(best.entropy)


def test_sample_needs_to_be_told_the_step():
    draws = lb.sample("uniform(0.25)", 200, step=0.1, seed=1)
    assert set(draws.samples) == {Fraction(k, 10) for k in range(-2, 3)}
    assert set(str(draws).split()) == {"-0.2", "-0.1", "0", "0.1", "0.2"}
    with pytest.warns(UserWarning, match="in steps of 1"):
        assert set(lb.sample("uniform(1)", 99, seed=1).samples) == {-1, 0, 1}
    with pytest.raises(lb.InputError, match="only a named noise"):
        lb.sample({1: 1}, step=2)


def test_noise_in_codes_is_not_converted_twice():
    with pytest.raises(TypeError, match="in codes"):
        lb.analyze(SUM, noise_by_output(SUM, "uniform(1)"))


@pytest.mark.parametrize("text", ["laplace(450)", "gaussian(2,100)", "uniform(1,000,000)"])
def test_a_secure_run_takes_the_stated_widths(text):
    assert compile_program(SUM, noise_by_output(SUM, text)).bits < 130


@pytest.mark.parametrize("text", ["laplace(460)", "gaussian(2,200)"])
def test_a_secure_run_refuses_more(text):
    with pytest.raises(lb.LimitError, match="up to 450 steps"):
        compile_program(SUM, noise_by_output(SUM, text))


@pytest.mark.slow
@pytest.mark.parametrize(("text", "reach"), [("uniform(5,000)", 5), ("gaussian(1,000)", 9)])
def test_a_secure_run_adds_a_multiple_of_the_step(text, reach):
    opened = lb.run(THOUSANDS, {"y": 2, "z": 1}, text).output
    assert opened in range(3007 - 1000 * reach, 3008 + 1000 * reach, 1000)
