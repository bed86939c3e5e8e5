"""The report leads with the stated and the informed figure, and ends in a recommendation."""

import html
import math
import re
import shlex

import numpy as np
import pytest

import leakbound as lb
from leakbound.assess.informed import informed_figures
from leakbound.studies.report.recipe import Recipe
from leakbound.studies.report.recommendation import LeakSize, _by_odds


def total(spectators, values=8):
    parties = {"y": lb.Party("target", range=(0, values - 1))}
    parties["z"] = lb.Party("spectator", like="y", count=spectators)
    return lb.Scenario("y + sum(z)", parties)


def words(result):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", result.html)).split())


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    """They take most of a small report's time, and the test in a browser looks at them."""
    monkeypatch.setattr("leakbound.studies.report.page.picture", lambda *_: b"")


def test_the_page_opens_with_both_figures_and_ends_in_the_recommendation():
    result = lb.report(total(2), noise="uniform(8)", epsilon=1)
    # Informed attackers see y + noise: 24 outputs, each with a best guess worth 1/8 x 1/17.
    assert result.stress.informed_guess_chance == pytest.approx(24 / (8 * 17))
    first_paragraph = re.search('class="finding">\\s*<p>(.*?)</p>', result.html)[1]
    assert "12.5% before" in first_paragraph and "it is 17.6%" in first_paragraph
    # Uniform noise on 17 values has delta 7/17 for a move of 7.
    assert "delta is 0.4118" in words(result)
    assert "Delta of differential privacy against epsilon" in result.html
    assert re.findall("<h2>(.*?)</h2>", result.html)[-1] == "Recommendation"
    assert result.recommendation.startswith("The leak about the target is small")


@pytest.mark.parametrize(
    ("scenario", "noise", "verdict", "ground"),
    [
        (total(1, values=4), None, "Do not open this output as it stands", "add noise"),
        (total(12), None, "only if the attackers cannot learn", "all other inputs it is 100%"),
        (total(12), {-4: 1, 4: 1}, "Do not use this noise", "`robust=True`"),
        (total(12), "uniform(2)", "only if the attackers cannot learn", "Unless 30% is acceptable"),
    ],
)
def test_the_verdict_follows_the_figures(scenario, noise, verdict, ground):
    result = lb.report(scenario, noise=noise)
    assert verdict in result.recommendation and ground in result.recommendation
    assert verdict in words(result)


def test_a_party_who_learns_the_secret_from_its_own_input_changes_the_verdict():
    parties = {"y": lb.Party("target", range=(0, 7)), "z": lb.Party("spectator", range=(0, 799))}
    result = lb.report(lb.Scenario("y + z", parties))
    assert result.recommendation.startswith("Open this output only if the parties may learn")
    assert "about y to z is large: the chance of a right guess is 100%" in result.recommendation


def test_a_large_leak_about_one_member_of_another_group_is_named():
    bit = {"range": (0, 1)}
    parties = {"y": lb.Party("target", **bit), "z": lb.Party("spectator", **bit, count=3)}
    result = lb.report(lb.Scenario("z[0]", parties))
    assert result.recommendation.startswith("The leak about the target is small")
    assert "The leak about z[0] to" in result.recommendation


def test_no_number_of_known_spectators_is_called_safe_unless_every_choice_was_tried():
    bit = {"range": (0, 1)}
    parties = {"y": lb.Party("target", **bit)}
    parties |= {name: lb.Party("spectator", **bit, count=3) for name in "abc"}
    parties["mask"] = lb.Party("spectator", **bit)
    # Whoever knows the mask alone knows y.
    outputs = {"masked": "(y + mask) % 2", "others": "sum(a) + sum(b) + sum(c)"}
    assert "stays small" not in lb.report(lb.Scenario(outputs, parties)).recommendation


def test_a_rare_total_exposure_is_a_large_leak():
    parties = {"y": lb.Party("target", values=[0, 1]), "z": lb.Party("spectator", range=(0, 19))}
    result = lb.report(lb.Scenario("y + z", parties))
    assert result.analysis.worst_guess_chance == pytest.approx(0.525)
    assert "Do not open" in result.recommendation and "pinned down is 5%" in result.recommendation


@pytest.mark.parametrize(
    ("before", "after", "size"),
    [
        (1 / 2, (0.6, 2 / 3), LeakSize.SMALL),
        (1 / 2, (0.6, 0.7), LeakSize.MAYBE_LARGE),
        (0.01, (0.02, 0.02), LeakSize.LARGE),
        (0.99, (1, 1), LeakSize.LARGE),
        (1, (1, 1), LeakSize.SMALL),
    ],
)
def test_a_range_is_judged_by_both_of_its_ends(before, after, size):
    assert _by_odds(before, after) == size


def test_the_brittle_optimum_is_advised_against_and_the_robust_one_is_not():
    scenario = total(12)
    assert "Do not use this noise" in lb.report(scenario, 4).recommendation
    robust = lb.report(scenario, 4, robust=True)
    assert "Do not use" not in robust.recommendation and "less regret" in robust.finding
    assert robust.frontier.points[-1].regret == pytest.approx(robust.optimum.regret, abs=1e-5)


def test_the_options_reach_the_search_and_the_recipe(tmp_path):
    text = 'function = "y + z"\n[parties.y]\nrole = "target"\nvalues = [0, 1]\n'
    text += '[parties.z]\nrole = "spectator"\nrange = [0, 4]\n'
    (tmp_path / "a.toml").write_text(text)
    (tmp_path / "b.toml").write_text(text + "[measure]\nalpha = 1\n")
    stated, other = (lb.load(tmp_path / name) for name in ("a.toml", "b.toml"))
    rules = {"mechanism": "per-output", "min_output": 0, "never": [1, 2]}
    result = lb.report(stated, 3, also=[other], epsilon=1, delta=0.25, **rules)
    assert result.stress.delta <= 0.25 and len(result.optimum.cases) == 2
    opened = {true + offset for true in range(6) for offset in result.optimum.noise.rule(true)}
    assert min(opened) >= 0 and opened.isdisjoint({1, 2})
    assert f"--also {shlex.quote(other.source)} --epsilon 1 --delta 0.25" in words(result)
    assert "--min-output 0 --never 1 --never 2" in words(result)


def test_a_wrong_argument_is_refused_before_the_search(monkeypatch):
    monkeypatch.delattr("leakbound.studies.report.noise_search.best_noise")
    with pytest.raises(lb.InputError, match="known"):
        lb.report(total(2), 2, known="job")
    with pytest.raises(lb.InputError, match="Add `distortion`"):
        lb.report(total(2), robust=True)


def test_studies_that_get_no_time_are_named():
    result = lb.report(total(2), 2, time_limit=0)
    assert result.frontier is None and result.stress is not None
    assert "The frontier is left out: the time limit was reached." in result.html


def test_a_hint_at_an_argument_that_a_report_lacks_names_its_study():
    hint = "`splits=12` checks that. Try `robust=True`."
    as_command = Recipe("a.toml", {}, None).reword(hint)
    assert as_command == "`leakbound optimize --splits 12` checks that. Try --robust."
    assert Recipe("", {}, None).reword(hint).startswith("`splits=12` in `optimize` checks")


def test_the_drawn_curve_of_delta_is_nowhere_below_the_true_one():
    scenario = total(1, values=2)
    curve = lb.stress(scenario, "laplace(3)").plot().figure.axes[1].lines[0]
    epsilons, deltas = curve.get_path().vertices.T
    for epsilon in (0.01, 0.31, 0.33):
        drawn = 10 ** np.interp(epsilon, epsilons, np.log10(deltas))
        # Discrete Laplace noise of scale b has (1 - e^(epsilon - 1/b)) / (1 + e^(-1/b)).
        assert drawn >= -math.expm1(epsilon - 1 / 3) / (1 + math.exp(-1 / 3))


@pytest.mark.parametrize("arguments", [{"distortion": 2}, {"noise": {-2: 1, 0: 2, 2: 1}}])
def test_the_informed_attackers_are_measured_once_under_each_noise(arguments, monkeypatch):
    measured = []

    def recording(scenario, measure, noises, *others):
        measured.append(str(noises))
        return informed_figures(scenario, measure, noises, *others)

    for module in ("studies.stress", "assess.against_uniform"):
        monkeypatch.setattr(f"leakbound.{module}.informed_figures", recording)
    lb.report(total(2), **arguments)
    assert len(measured) == len(set(measured)) == 2
