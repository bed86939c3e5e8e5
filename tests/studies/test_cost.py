"""The cost of an exact answer counts all of its work, and a refusal comes before that work."""

import pytest

import leakbound as lb
from leakbound.assess.assessment import Assessor
from leakbound.assess.chosen_measure import measure_for
from leakbound.engine.builder import TableBuilder
from leakbound.engine.plan import Plan
from leakbound.expr.interval import Range
from leakbound.model.scenario import opened_computation
from leakbound.noise.apply import with_noise
from leakbound.tables.laws.sums import Precision
from leakbound.tables.sizes import NoiseSize


def scenario(function, top=30, count=2, step=1):
    domain = {"range": (step, top * step), "step": step}
    parties = {
        "x": lb.Party("attacker", **domain),
        "y": lb.Party("target", **domain),
        "z": lb.Party("spectator", **domain),
        "g": lb.Party("spectator", count=count, **domain),
    }
    return lb.Scenario(function, parties)


@pytest.fixture
def built(monkeypatch):
    """The classes whose tables have been built."""
    classes, build = [], TableBuilder.table
    monkeypatch.setattr(
        TableBuilder, "table", lambda self, given: classes.append(given) or build(self, given)
    )
    return classes


def test_the_estimate_grows_with_noise_repeats_and_resamples():
    def seconds(model, *noise, **options):
        return lb.analyze(model, *noise, explain=True, **options).plan.seconds

    model = scenario("x * y + z", top=12)
    plain, narrow, wide = (seconds(model, n) for n in (None, "uniform(2)", "uniform(200)"))
    assert plain < narrow < wide
    assert seconds(model, "laplace(1)") < seconds(model, "laplace(1)", repeats=2, exact=True)
    observed = lb.Party("target", range=(0, 3), prior={"observations": [0, 1, 1, 2, 3] * 4})
    model = lb.Scenario("y + z", {"y": observed, "z": lb.Party("spectator", range=(0, 3))})
    assert seconds(model, resamples=8) > 4 * seconds(model, resamples=0)


def test_the_table_that_refines_the_estimate_is_not_built_again(built):
    lb.analyze(scenario("x * y + z"))
    assert len(built) == 30


def test_noise_past_the_limit_is_refused_before_a_slow_table(built):
    model = scenario("(y * z * sum(g)) % 10007", top=3000, count=1)
    with pytest.raises(lb.LimitError, match="Applying the noise"):
        lb.analyze(model, "uniform(20000)", exact=True)
    assert not built


def test_a_small_divisor_of_far_apart_totals_gets_no_fine_grid():
    model = scenario("(y + sum(g)) // 7", top=40, count=6, step=10**9)
    result = lb.analyze(model, explain=True)
    assert result.plan.seconds < 0.1
    undivided = scenario("y + sum(g)", top=40, count=6)
    assert result.average_entropy == pytest.approx(lb.analyze(undivided).average_entropy)


def test_the_rough_work_counts_the_noise_and_builds_no_table(built):
    model = scenario("x * y + z", top=100)
    assessor = Assessor(opened_computation(model), measure_for(model, None))
    noises = {"output": lb.Noise(dict.fromkeys(range(-100, 101), 1))}
    assert assessor.rough_work(noises) > 5 * assessor.rough_work({})
    assert not built


@pytest.mark.parametrize("function", ["y + sum(g)", "(y + sum(g)) // 12", "y * z"])
@pytest.mark.parametrize("offsets", [Range(-200, 200, 100), Range(-3, 3)])
def test_predicted_sizes_under_noise_are_near_the_true_ones(function, offsets):
    plan = Plan(opened_computation(scenario(function, top=40, count=3, step=100)))
    noise = lb.Noise(dict.fromkeys(offsets, 1))
    predicted = plan.sample.size.with_noise(NoiseSize(0, offsets, offsets.count), Precision()).size
    noisy = with_noise(plan.sample, {0: noise}, Precision())
    read = sum(block.size for block in noisy.blocks())
    cells = predicted.matrix.polyphase.cells if noisy.is_convolution else predicted.cells
    assert read / 3 <= cells <= 3 * read
