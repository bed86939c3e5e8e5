"""`posterior` from samples, against brute force: each range must hold its true figure."""

import csv
import math
import random
from collections import Counter
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from unittest import mock

import brute_language
import generate_language
import numpy as np
import pytest
from generate_language import CONSTANTS
from matplotlib.figure import Figure

import leakbound as lb
from leakbound.errors import InputError, LimitError
from leakbound.studies import posterior as study
from leakbound.studies.posterior import sampled
from leakbound.studies.posterior.sampled import proposals
from leakbound.views.rows import as_csv


@contextmanager
def by_samples(in_table=None):
    """No exact route. With `in_table`, so many members are solved for, however poorly that pays."""
    with ExitStack() as stack:

        def patch(*arguments, **keys):
            return stack.enter_context(mock.patch.object(*arguments, **keys))

        patch(study, "tabulated", side_effect=LimitError("no table.", "None."))
        patch(study, "modelled", return_value=None)
        if in_table is not None:
            patch(proposals, "_OFTEN", 2)
            patch(proposals, "_MOST_MEMBERS_IN_A_TABLE", in_table)
            patch(proposals, "_pays", return_value=True)
        yield patch(proposals.Solver, "of", wraps=proposals.Solver.of)


def holds(ends, truth):
    return ends[0] - 1e-12 <= truth <= ends[1] + 1e-12


def check(result, column, wins=lambda guess, value: guess == value, widest=0.2):
    """`column` is P(output, value) for each value."""
    total = sum(column.values())
    seen = result.observed
    assert (result.method, result.confidence) == ("sampled", 0.999)
    assert seen.probability_range[0] * (1 - 1e-9) <= total <= seen.probability * (1 + 1e-9)
    beliefs = {brute_language.exactly(one.value): one.posterior_range for one in result.posterior}
    assert beliefs.keys() >= column.keys()
    for value, ends in beliefs.items():
        assert holds(ends, column.get(value, 0) / total) and ends[1] - ends[0] <= widest

    def chance(guess):
        return sum(share for value, share in column.items() if wins(guess, value)) / total

    assert holds(seen.guess_chance_range, max(map(chance, beliefs)))
    assert holds(seen.guess_chance_range, chance(brute_language.exactly(seen.best_guess)))
    assert seen.guess_chance == seen.guess_chance_range[1]
    assert seen.is_exposure is not True and (len(column) > 1 or seen.is_exposure is None)


def column_of(table, output):
    return {secret: chance for (secret,), chance in table[output].items()}


SUMMARIES = [
    "(mean([me, x, *g]), variance([me, x, *g]))",
    "(round(mean([me, *g]), 1), round(pvariance([me, *g])))",
    "(me + sum(g) - x, sum(v * v for v in g) - 3 * me, max(me, *g))",
    "[sum(v > 0 for v in [me, *g]), me * me + sum(v**3 for v in g) if sum(g) > 2 else None]",
    "(me * sum(g) + x, sum(v % 2 for v in g))",
    "[2 * me + sum(g), 5 * sum(k * v for k, v in enumerate(g, 1))]",
]


@pytest.mark.parametrize(
    "seed", [*range(18), *(pytest.param(s, marks=pytest.mark.slow) for s in range(18, 90))]
)
def test_solving_for_some_members_gives_the_true_posterior_even_of_a_rare_output(seed):
    rng = random.Random(seed)
    values = sorted(rng.sample(range(-3, 7), 4))
    priors = [{value: rng.choice([1, 2, 30]) for value in values} for _ in range(2)]
    parties = {
        "me": {"role": "target", "values": values, "prior": priors[0]},
        "x": {"role": "attacker", "values": [2]},
        "g": {"role": "spectator", "values": values, "prior": rng.choice(priors), "count": 3},
    }
    function = SUMMARIES[seed % len(SUMMARIES)]
    noise = {-1: 0.25, 2: 0.75} if seed % 12 == 5 or seed % 12 == 9 else None
    table = brute_language.joint(function, parties, {"x": 2}, sought="me", noise=noise)
    output = rng.choice(sorted(table, key=repr))
    with by_samples(in_table=rng.choice([1, 2, 4])) as solver:
        found = lb.posterior(
            lb.Scenario(function, parties), {"x": 2}, output, noise, precision=0.1, seed=seed
        )
    assert solver.called
    check(found, column_of(table, output))


def as_given(value):
    """Brute force holds a record as a named tuple."""
    value = value._asdict() if hasattr(value, "_asdict") else value
    if isinstance(value, dict):
        return {name: as_given(inner) for name, inner in value.items()}
    return list(map(as_given, value)) if isinstance(value, list) else value


def language_case(seed):
    rng = random.Random(seed)
    parties, types = generate_language.parties(rng)
    function = generate_language.Expressions(rng).output(types)
    attack = rng.choice(list(brute_language.draws(parties, "attacker")))[0]
    sought = generate_language.Expressions(rng).number(1, {"me": types["me"]})
    return rng, parties, function, attack, sought


@pytest.mark.parametrize(
    "seed", [*range(20), *(pytest.param(s, marks=pytest.mark.slow) for s in range(20, 200))]
)
def test_any_expression_gets_ranges_that_hold(seed):
    rng, parties, function, attack, sought = language_case(seed)
    try:
        scenario = lb.Scenario(function, parties, constants=CONSTANTS, property=sought)
    except InputError:
        pytest.skip("the random expression can fail")
    table = brute_language.joint(function, parties, attack, CONSTANTS, sought)
    chances = {output: sum(column.values()) for output, column in table.items()}
    (output,) = rng.choices(list(chances), list(chances.values()))
    with by_samples(in_table=rng.choice([None, 0, 1, 3])):
        found = lb.posterior(
            scenario,
            as_given(attack),
            "withheld" if output is None else output,
            precision=0.15,
            seed=seed,
        )
    assert holds(found.observed.guess_chance_range, max(table[output].values()) / chances[output])
    assert found.observed.probability >= chances[output] * (1 - 1e-9)


def law_of_sums(chances, members):
    """{(buyers, total, squares): probability}, by convolution."""
    law = {(0, 0, 0): 1.0}
    for _ in range(members):
        longer = Counter()
        for (buyers, total, squares), chance in law.items():
            for value, share in chances.items():
                longer[buyers + (value > 0), total + value, squares + value**2] += chance * share
        law = longer
    return law


@pytest.mark.parametrize(
    ("own", "output", "in_table"),
    [
        ({0: 0.9, 1: 0.05, 2: 0.03, 5: 0.02}, (8, 19, 65), 3),
        ({0: 0.5, 1: 0.1, 2: 0.1, 5: 0.3}, (9, 28, 114), 200),
        ({0: 0.9, 1: 0.05, 2: 0.03, 5: 0.02}, (24, 110, 534), 2),
    ],
)
def test_rare_purchases_with_their_total_and_squares(own, output, in_table):
    usual = {0: 0.9, 1: 0.05, 2: 0.03, 5: 0.02}
    parties = {
        "me": lb.Party("target", values=list(own), prior=own),
        "g": lb.Party("spectator", values=list(usual), prior=usual, count=25),
    }
    function = "[sum(v**k if v else 0 for v in [me, *g]) for k in range(3)]"
    law = law_of_sums(usual, 25)
    joint = {v: own[v] * law[output[0] - (v > 0), output[1] - v, output[2] - v * v] for v in own}
    with by_samples(in_table):
        found = lb.posterior(lb.Scenario(function, parties), output=output, precision=0.05)
    check(found, {value: chance for value, chance in joint.items() if chance}, widest=0.1)


AUCTION = lb.Scenario(
    "max((p for p in range(4) if sum(b >= p for b in [me, *g]) >= sum(s <= p for s in sellers)),"
    " default=-1)",
    {
        "me": lb.Party("target", range=(0, 3), prior="linear"),
        "g": lb.Party("spectator", range=(0, 3), prior="linear", count=2),
        "sellers": lb.Party("spectator", range=(0, 3), count=3),
    },
    within=1,
)


@pytest.mark.parametrize(
    "noise", [None, "uniform(1)", lb.PerOutputNoise({1: {0: 1, 1: 3}}, {0: 1})]
)
def test_drawn_outputs_are_ranked_with_ranges_that_hold(noise):
    truths = {one.output: one for one in lb.posterior(AUCTION, noise=noise).most_revealing}
    with by_samples():
        found = lb.posterior(AUCTION, noise=noise, precision=0.1)
    assert len(found.most_revealing) >= 3 and "drawn at random" in found.notes[-1]
    lows = [one.guess_chance_range[0] for one in found.most_revealing]
    assert lows == sorted(lows, reverse=True)
    for one in found.most_revealing:
        assert holds(one.guess_chance_range, truths[one.output].guess_chance)
        assert holds(one.probability_range, truths[one.output].probability)


def test_a_large_like_group_narrows_the_ranges_and_they_still_hold():
    parties = {
        "me": lb.Party("target", range=(0, 2)),
        "g": lb.Party("spectator", range=(0, 2), count=3000),
    }
    scenario = lb.Scenario("(me + sum(g)) // 40", parties, within=0)
    exact = lb.posterior(scenario, output=76, top=1)
    column = {one.value: one.posterior * exact.observed.probability for one in exact.posterior}
    with by_samples():
        check(lb.posterior(scenario, output=76, precision=0.02), column, widest=0.005)


@pytest.mark.parametrize(
    ("low", "high", "noise"),
    [(0, 1, None), (None, 5, {1: 1, 2: 3}), ("few", Fraction(1, 2), None), ([1], [1, None], None)],
)
def test_a_python_function_with_too_many_inputs_for_a_table(low, high, noise):
    parties = {
        "me": lb.Party("target", range=(0, 1)),
        "g": lb.Party("spectator", range=(0, 1), count=33),
    }
    scenario = lb.Scenario(lambda me, g: low if 4 * me + sum(g) < 18 else high, parties)
    column = {me: sum(math.comb(33, k) for k in range(18 - 4 * me)) / 2**34 for me in (0, 1)}
    output = "withheld" if low is None else low
    found = lb.posterior(scenario, output=output, noise=noise, precision=0.4)
    check(found, column, widest=0.3)
    ranked = lb.posterior(scenario, noise=noise, precision=0.5).most_revealing
    (same,) = (one for one in ranked if one.output == brute_language.exactly(low))
    assert holds(same.probability_range, sum(column.values()))


def test_a_sampled_result_shows_ranges_in_every_form_and_a_seed_settles_it():
    with by_samples():
        found = lb.posterior(AUCTION, output=2, precision=0.1, seed=5)
        with mock.patch.dict("os.environ", LEAKBOUND_THREADS="3"):
            assert lb.posterior(AUCTION, output=2, precision=0.1, seed=5) == found
        assert lb.posterior(AUCTION, output=2, precision=0.1, seed=6) != found
    assert "% to " in str(found) and "99.9% confidence" in " ".join(str(found).split())
    row = next(csv.DictReader(as_csv(found).splitlines()))
    assert float(row["posterior_low"]) < float(row["posterior_high"]) == float(row["posterior"])
    assert found.to_dict()["observed"]["guess_chance_range"][1] == found.observed.guess_chance
    bars = found.plot(Figure().add_subplot()).containers
    ends = np.array([[bar.get_height() for bar in each] for each in reversed(bars)]).T
    assert ends.tolist() == [list(belief.posterior_range) for belief in found.posterior]
    assert list(lb.posterior(AUCTION, output=2).table()[0]) == ["value", "prior", "posterior"]


SPREAD = {
    "me": lb.Party("target", range=(0, 30)),
    "g": lb.Party("spectator", range=(0, 30), count=40),
}


@pytest.mark.parametrize("output", [(31, 1), (15, -1), (Fraction(1, 41), Fraction(1, 1640))])
def test_a_mean_and_variance_that_cannot_occur_are_refused(output):
    scenario = lb.Scenario("(mean([me, *g]), variance([me, *g]))", SPREAD)
    with by_samples(), pytest.raises(InputError, match=r"cannot occur|impossible"):
        lb.posterior(scenario, output=output)


def test_an_output_that_no_sample_gives_is_refused_with_what_would_help(monkeypatch):
    monkeypatch.setattr(sampled, "_LEAST_SECONDS_TO_REFUSE", 0.0)
    monkeypatch.setattr(sampled, "_SHARE_WITHOUT_A_MATCH", 1e-3)
    scenario = lb.Scenario("sum(v > mean([me, *g]) for v in [me, *g])", SPREAD)
    with by_samples(), pytest.raises(LimitError, match=r"(?s)none of [\d,]+ samples.*time_limit"):
        lb.posterior(scenario, output=40)
    with pytest.raises(LimitError, match="limit"):
        lb.posterior(scenario, output=20, exact=True)


def test_outputs_that_tell_nothing_are_drawn_with_the_rest():
    parties = {
        "me": lb.Party("target", range=(0, 3), length=30),
        "g": lb.Party("spectator", range=(0, 3), length=30, count=2),
    }
    function = "[me[i] + sum(c[i] for c in g) for i in range(30)]"
    scenario = lb.Scenario(function, parties, property="me[0]")
    best = lb.posterior(scenario, top=1).most_revealing[0]
    assert len(best.output) == 30 and best.output[0] in (0, 9) and len(set(best.output)) > 3
    assert (best.guess_chance, best.probability) == pytest.approx((1, 1 / 64))
