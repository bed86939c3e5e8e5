"""`posterior` where no table is built: against the table where that can be, and by hand."""

import math

import pytest

import leakbound as lb
from leakbound.errors import InputError, LimitError
from leakbound.studies import posterior as study
from leakbound.studies.posterior import from_model

EVERYONE = "for p in [me, x, *staff]"
HEADS = f"[sum(p // 10 == job {EVERYONE}) for job in range(2)]"
PAY = (
    f"[round(mean(p % 10 {EVERYONE} if p // 10 == job)) if n >= 2 else None"
    " for job, n in enumerate(heads)]"
)


def small_table():
    values = [1, 2, 6, 13, 17]
    parties = {
        "me": lb.Party("target", values=values, prior="linear"),
        "x": lb.Party("attacker", values=values),
        "staff": lb.Party("spectator", values=values, count=3),
    }
    outputs = {"heads": HEADS, "pay": PAY, "again": "heads[0]", "own": "x + 1"}
    return lb.Scenario(outputs, parties, within=1)


def refuse_tables(monkeypatch):
    def refuse(*arguments, **keys):
        raise LimitError("no table.")

    monkeypatch.setattr(study, "tabulated", refuse)


@pytest.mark.parametrize("noise", [None, {"pay": "{-1: 1, 1: 2}", "own": "{0: 1, 1: 3}"}])
def test_a_model_gives_what_the_table_does(noise, monkeypatch):
    scenario, attack = small_table(), {"x": 2}
    ranked = lb.posterior(scenario, attack, noise=noise, top=10_000).most_revealing
    some = ranked[:: len(ranked) // 5]
    assert any(None in outcome.output[1] for outcome in some)
    expected = [lb.posterior(scenario, attack, each.output, noise, top=1) for each in some]
    refuse_tables(monkeypatch)
    for table in expected:
        found = lb.posterior(scenario, attack, table.observed.output, noise)
        assert found.observed.probability == pytest.approx(table.observed.probability)
        assert found.observed.guess_chance == pytest.approx(table.observed.guess_chance)
        beliefs = {belief.value: belief.posterior for belief in table.posterior}
        assert {b.value: b.posterior for b in found.posterior} == pytest.approx(beliefs)

    monkeypatch.setattr(from_model, "_SAMPLE_SIZES", (30, 30))
    sampled = lb.posterior(scenario, attack, noise=noise, top=3)
    chances = {outcome.output: outcome.guess_chance for outcome in ranked}
    assert "30 drawn at random" in sampled.notes[-1]
    assert len(sampled.most_revealing) == 3
    for outcome in sampled.most_revealing:
        assert outcome.guess_chance == pytest.approx(chances[outcome.output])


@pytest.mark.parametrize(
    "output",
    [
        ([3, 3], [2, 5], 3, 3),
        ([3, 2], [2, 5], 2, 3),
        ([3, 2], [2, 5], 3, 4),
        ([3, 2], [2, None], 3, 3),
        ([3, 2], [60, 5], 3, 3),
    ],
)
def test_an_output_that_cannot_occur_is_refused(output, monkeypatch):
    refuse_tables(monkeypatch)
    assert lb.posterior(small_table(), {"x": 2}, ([3, 2], [2, 5], 3, 3)).observed.probability > 0
    with pytest.raises(InputError, match=r"cannot occur|impossible"):
        lb.posterior(small_table(), {"x": 2}, output)


@pytest.mark.parametrize("other", [None, 2])
@pytest.mark.parametrize("total", ["me + a", "me * a % 5"])
def test_noise_on_an_unrelated_output_leaves_the_probability_alone(total, other, monkeypatch):
    roles = {"me": "target", "a": "spectator", "b": "spectator"}
    parties = {name: lb.Party(role, range=(0, 3)) for name, role in roles.items()}
    scenario = lb.Scenario({"total": total, "other": "b if b > 1 else None"}, parties)
    chance = sum(eval(total, {"me": me, "a": a}) == 3 for me in range(4) for a in range(4)) / 16
    refuse_tables(monkeypatch)
    found = lb.posterior(scenario, None, (3, other), {"other": "uniform(5)"}, precision=0.3)
    low, high = found.observed.probability_range
    # The whole output is rarer than its total alone, by a factor that is not computed.
    assert low == 0 and chance - 1e-9 <= high < 2 * chance


def test_an_exact_posterior_is_refused_if_its_table_cannot_keep_a_named_limit():
    parties = {name: lb.Party("spectator", range=(0, 999)) for name in "zw"}
    parties["y"] = lb.Party("target", range=(0, 999))
    scenario = lb.Scenario("(y*z + z*w + w*y) % 10007", parties)
    with pytest.raises(lb.LimitError, match="time limit"):
        lb.posterior(scenario, output=5, exact=True, time_limit=0.1)


def test_a_large_histogram_gives_each_bucket_its_share():
    parties = {
        "me": lb.Party("target", range=(0, 19)),
        "clients": lb.Party("spectator", range=(0, 19), count=209),
    }
    scenario = lb.Scenario("[sum(c == b for c in [me, *clients]) for b in range(20)]", parties)
    counts = list(range(1, 21))
    found = lb.posterior(scenario, output=counts)
    assert [belief.posterior for belief in found.posterior] == pytest.approx(
        [count / 210 for count in counts]
    )
    orders = math.factorial(210) // math.prod(map(math.factorial, counts))
    assert found.observed.probability == pytest.approx(orders / 20**210, rel=1e-9, abs=0)
    assert found.observed.best_guess == 19
    with pytest.raises(InputError, match="cannot occur"):
        lb.posterior(scenario, output=[2, *counts[1:]])


@pytest.mark.parametrize("noise", [None, {"pay": "{-1: 1, 1: 2}"}])
def test_a_target_whose_job_is_known_has_an_exact_posterior(noise, monkeypatch):
    fields = {"job": {"values": ["a", "b", "c"]}, "pay": {"values": [1, 2, 4]}}
    own = [{"job": "b", "pay": pay} for pay in (1, 2, 2, 4)]
    parties = {
        "me": {"role": "target", "fields": fields, "prior": own},
        "g": {"role": "spectator", "fields": fields, "count": 3},
    }
    cells = "[sum({} for p in [me, *g] if p.job == j) for j in ['a', 'b', 'c']]"
    outputs = {"heads": cells.format(1), "pay": cells.format("p.pay")}
    scenario = lb.Scenario(outputs, parties, property="me.pay")
    output = ([1, 3, 0], [3, 7, 1] if noise else [2, 7, 0])
    table = lb.posterior(scenario, output=output, noise=noise, top=1)
    refuse_tables(monkeypatch)
    found = lb.posterior(scenario, output=output, noise=noise, exact=True)
    assert found.observed.probability == pytest.approx(table.observed.probability)
    beliefs = {belief.value: belief.posterior for belief in table.posterior}
    assert {b.value: b.posterior for b in found.posterior} == pytest.approx(beliefs)


def test_a_model_whose_error_passes_rounding_gives_proved_ranges(monkeypatch):
    scenario, attack, output = small_table(), {"x": 2}, ([3, 2], [2, 5], 3, 3)
    table = lb.posterior(scenario, attack, output, top=1)
    refuse_tables(monkeypatch)
    exact_posterior = from_model.posterior_of

    def blurred(model, values, most_distance):
        if most_distance < 5e-4:
            raise from_model.TooRareError
        found = exact_posterior(model, values, most_distance)
        chances = found.chances * (1 - 5e-4)
        chances[chances.argmin()] += 5e-4
        return found._replace(chances=chances, distance=5e-4)

    monkeypatch.setattr(from_model, "posterior_of", blurred)
    found = lb.posterior(scenario, attack, output)
    assert (found.method, found.confidence) == ("bounded", 1) and "are proved" in str(found)
    low, high = found.observed.guess_chance_range
    assert low <= table.observed.guess_chance <= high < low + 0.005
    ranges = {belief.value: belief.posterior_range for belief in found.posterior}
    assert all(ranges[b.value][0] <= b.posterior <= ranges[b.value][1] for b in table.posterior)
    with pytest.raises(LimitError, match="too rare"):
        lb.posterior(scenario, attack, output, exact=True)
