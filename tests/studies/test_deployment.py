"""Audits, cohorts, several outputs, repeats and posteriors against brute force."""

import itertools
import math
from collections import Counter, defaultdict
from fractions import Fraction

import pytest
from hypothesis import given, settings

import brute
import generate
import leakbound as lb
from linear_program import least_ratio


def recast(parties, target, coalition):
    def role(name):
        return "target" if name == target else "attacker" if name in coalition else "spectator"

    return {name: party | {"role": role(name)} for name, party in parties.items()}


def every_casting(parties, largest):
    for target in parties:
        for size in range(1, largest + 1):
            for coalition in itertools.combinations(
                [name for name in parties if name != target], size
            ):
                yield target, coalition, recast(parties, target, coalition)


@settings(max_examples=25)
@given(generate.rngs)
def test_an_audit_equals_brute_force_over_every_member(rng):
    member = generate.party(rng, "spectator", 3)
    parties = {
        "x": member | {"role": "attacker"},
        "y": rng.choice([member, generate.party(rng, "target", 3)]) | {"role": "target"},
    }
    function = rng.choice(
        [
            "x + y + sum(g)",
            "max(x, y, *g)",
            "x*y + sum(g)",
            "x - y + min(g)",
            "median_low([x, 2*y, *g])",
        ]
    )
    alpha, noise = rng.choice(generate.ALPHAS), rng.choice([None, generate.noise(rng)])
    result = lb.audit(
        lb.Scenario(function, parties | {"g": member | {"count": 3}}, alpha=alpha), 2, noise
    )

    singles, channel = (
        parties | dict.fromkeys(["g1", "g2", "g3"], member),
        noise and brute.additive(noise),
    )
    function = function.replace("g", "[g1, g2, g3]")
    rows = {(row.target, frozenset(row.coalition.items())): row for row in result.rows}
    seen = set()
    for target, coalition, cast in every_casting(singles, 2):
        key = target[0], frozenset(Counter(name[0] for name in coalition).items())
        if key in seen:
            continue
        seen.add(key)
        worst = brute.worst(brute.by_input(function, cast, alpha, channel))
        assert rows[key].leakage == pytest.approx(
            brute.prior_entropy(cast, alpha) - worst, abs=1e-9
        )
        members = iter(rows[key].worst_input.get("g", ()))
        attack = {
            name: next(members) if name[0] == "g" else rows[key].worst_input[name]
            for name in coalition
        }
        assert brute.entropy(brute.joint(function, cast, attack, channel), alpha) == pytest.approx(
            worst, abs=1e-9
        )
    assert seen == rows.keys()
    leakages = [round(row.leakage, 10) for row in result.rows]
    assert leakages == sorted(leakages, reverse=True)


def test_a_group_of_a_thousand_costs_a_few_rows():
    result = lb.audit(
        lb.Scenario(
            "t + sum(g)",
            {
                "t": lb.Party("target", range=(0, 7)),
                "g": lb.Party("spectator", range=(0, 7), count=1000),
            },
        ),
        3,
    )
    assert len(result.rows) == 9
    assert sum(result.rows[0].coalition.values()) == 3


FOUR = {
    "a": {"role": "attacker", "range": [0, 3]},
    "b": {"role": "target", "range": [0, 4], "prior": "linear"},
    "c": {"role": "spectator", "range": [0, 5]},
    "d": {"role": "spectator", "range": [0, 1]},
}


@pytest.mark.parametrize(
    ("largest", "mechanism"), [(1, "additive"), (2, "additive"), (1, "per-output")]
)
def test_noise_against_anyone_is_the_optimum_of_a_plain_linear_program(
    largest, mechanism, tmp_path
):
    function = "max(a, b) + (c + d) // 2"
    scenario = lb.Scenario(function, FOUR)
    best = lb.optimize(scenario, 2, against="anyone", coalition=largest, mechanism=mechanism)
    tables = [
        (brute.joint(function, cast, attack), max(brute.prior(cast[target]).values()))
        for target, _, cast in every_casting(FOUR, largest)
        for attack, _ in brute.draws(cast, "attacker")
    ]
    truth = math.log2(least_ratio(tables, 2, per_output=mechanism == "per-output"))
    assert best.lower_bound - 1e-8 <= truth <= best.leakage + 1e-8 <= best.lower_bound + 1e-6
    assert lb.audit(scenario, largest, best.noise).worst_leakage == pytest.approx(best.leakage)
    best.save(tmp_path / "noise.json")
    assert lb.verify(scenario, tmp_path / "noise.json").lower_bound == pytest.approx(
        best.lower_bound, abs=1e-8
    )


def crowd(function, top=7, count=1):
    roles = {"x": "attacker", "t": "target", "others": "spectator"}
    parties = {name: {"role": role, "range": [0, top]} for name, role in roles.items()}
    parties["others"]["count"] = count
    return function, parties


@pytest.mark.parametrize(("loss", "count"), [("5%", 5), ("1%", 24), (0.15, 5)])
def test_cohort_reproduces_baccarini_blanton_and_zou(loss, count):
    assert (
        lb.cohort(lb.Scenario(*crowd("x + t + sum(others)"), alpha=1), "others", loss).count
        == count
    )


def test_cohort_does_not_assume_that_the_loss_falls():
    function = "median_low([x, t, *others])"
    losses = [
        1 - brute.worst(brute.by_input(*crowd(function, 1, count), 1)) for count in range(1, 8)
    ]
    result = lb.cohort(
        lb.Scenario(*crowd(function, 1), alpha=1), "others", losses[2] + 1e-6, up_to=7
    )
    assert [point.loss for point in result.curve] == pytest.approx(losses)
    assert result.count == 1 + next(
        at for at, loss in enumerate(losses) if loss <= losses[2] + 1e-6
    )
    bumpy = lb.cohort(
        lb.Scenario(*crowd("t * (len(others) == 3) + sum(others) % 2", 1)), "others", 0
    )
    assert (bumpy.count, bumpy.steady_from) == (1, 4)
    assert "not always safer" in str(bumpy)


def test_cohort_says_when_no_count_is_enough():
    assert (
        lb.cohort(lb.Scenario(*crowd("t + 8 * sum(others)")), "others", "50%", up_to=12).count
        is None
    )


OUTPUTS = {"first": "a + b + c", "second": "b * d + c", "third": "b % 2"}
AUDIENCE = {"second": ["a", "c"], "third": ["d"]}


def test_a_coalition_sees_what_any_of_its_members_sees():
    scenario = lb.Scenario(OUTPUTS, FOUR, audience=AUDIENCE, alpha=1)
    rows = {(row.target, tuple(row.coalition)): row for row in lb.audit(scenario, 2).rows}
    for target, coalition, cast in every_casting(FOUR, 2):
        seen = [
            text for name, text in OUTPUTS.items() if set(AUDIENCE.get(name, FOUR)) & set(coalition)
        ]
        worst = brute.worst(brute.by_input(f"({', '.join(seen)},)", cast, 1))
        assert rows[target, coalition].worst_entropy == pytest.approx(worst, abs=1e-9)


def test_noise_is_optimised_for_one_output_while_the_others_are_held(tmp_path):
    scenario, held = lb.Scenario(OUTPUTS, FOUR, audience=AUDIENCE), {"second": {0: 1, 1: 3}}
    best = lb.optimize(scenario, 2, output="first", noise=held, against="worst")

    def channel(noise):
        return lambda o: {
            (o[0] + j, o[1] + k): p * Fraction(w, 4)
            for j, p in noise.items()
            for k, w in held["second"].items()
        }

    pair = f"{OUTPUTS['first']}, {OUTPUTS['second']}"
    assert best.entropy == pytest.approx(
        brute.worst(brute.by_input(pair, FOUR, math.inf, channel(best.noise)))
    )
    tables = [
        brute.joint(pair, FOUR, attack, channel({0: 1}))
        for attack, _ in brute.draws(FOUR, "attacker")
    ]
    lines = [
        ({first + 100 * second: column for (first, second), column in table.items()}, 1)
        for table in tables
    ]
    assert best.entropy == pytest.approx(-math.log2(least_ratio(lines, 2)), abs=1e-6)
    best.save(tmp_path / "first.json")
    assert (
        "'second' really gets the noise"
        in lb.verify(scenario, tmp_path / "first.json").not_checked[0]
    )
    with pytest.warns(UserWarning, match="assumes noise on 'second'"):
        lb.analyze(scenario, tmp_path / "first.json")
    assert lb.analyze(
        scenario, [tmp_path / "first.json", "second={0: 1, 1: 3}"]
    ).worst_entropy == pytest.approx(best.entropy)
    with pytest.raises(lb.InputError, match="Say which one gets the noise"):
        lb.analyze(scenario, {0: 1, 1: 1})


def in_sequence(once, repeats):
    def channel(output):
        runs = itertools.product(once(output).items(), repeat=repeats)
        return {
            tuple(value for value, _ in run): math.prod(chance for _, chance in run) for run in runs
        }

    return channel


@settings(max_examples=30)
@given(generate.rngs)
def test_repeats_equal_brute_force_over_every_sequence(rng):
    parties = {
        "x": generate.party(rng, "attacker", 2),
        "y": generate.party(rng, "target"),
        "z": generate.party(rng, "spectator"),
    }
    alpha, repeats, function = rng.choice(generate.ALPHAS), rng.randint(2, 4), "x*y + z"
    rules = defaultdict(
        lambda: noise,
        {output: generate.noise(rng) for output in range(-3, 4) if rng.random() < 0.3},
    )
    noise = generate.noise(rng)
    mechanism = lb.PerOutputNoise(dict(rules), noise) if rules else noise
    result = lb.analyze(lb.Scenario(function, parties, alpha=alpha), mechanism, repeats=repeats)
    rows = brute.by_input(
        function, parties, alpha, in_sequence(lambda o: brute.additive(rules[o])(o), repeats)
    )
    assert [row.entropy for row in result.by_input] == pytest.approx(
        [bits for _, _, bits in rows], abs=1e-9
    )


def test_repeats_of_a_release_draw_fresh_virtual_inputs():
    parties = FOUR | {"phi": {"role": "virtual", "range": [0, 2]}}
    result = lb.analyze(lb.Scenario("a*b + c", parties, release="(output + phi) // 3"), repeats=3)

    def once(output):
        return {
            value: Fraction(count, 3)
            for value, count in Counter((output + phi) // 3 for phi in range(3)).items()
        }

    assert result.average_entropy == pytest.approx(
        brute.average(brute.by_input("a*b + c", FOUR, math.inf, in_sequence(once, 3)))
    )


def test_many_repeats_wear_the_noise_away():
    scenario = lb.Scenario("a + b + c", FOUR)
    result = lb.analyze(scenario, {-1: 1, 0: 2, 1: 1}, repeats=100)
    assert result.average_entropy == pytest.approx(lb.analyze(scenario).average_entropy, abs=1e-6)


@settings(max_examples=40)
@given(generate.rngs)
def test_the_posterior_and_the_most_revealing_outputs_equal_brute_force(rng):
    parties = generate.parties(rng)
    function, noise = (
        generate.Expressions(rng, parties).number(2),
        rng.choice([None, generate.noise(rng)]),
    )
    function = rng.choice([function, "(x + y + sum(g)) // 2", "x + 2*y + z"])
    attack, _ = rng.choice(list(brute.draws(parties, "attacker")))
    table = brute.joint(function, parties, attack, noise and brute.additive(noise))
    output = rng.choice(sorted(table))
    result = lb.posterior(lb.Scenario(function, parties), attack, output, noise, top=3)
    total = sum(table[output].values())
    assert [belief.posterior for belief in result.posterior] == pytest.approx(
        [float(table[output][t] / total) for t in sorted(table[output])]
    )
    assert result.observed.probability == pytest.approx(float(total))
    ranked = sorted(
        ((max(c.values()) / sum(c.values()), sum(c.values())) for c in table.values()), reverse=True
    )
    assert [
        x for o in result.most_revealing for x in (o.guess_chance, o.probability)
    ] == pytest.approx([float(x) for pair in ranked[:3] for x in pair])


def test_an_output_that_cannot_occur_is_refused():
    with pytest.raises(lb.InputError, match="the output 99 cannot occur"):
        lb.posterior(lb.Scenario("a + b + c", FOUR), {"a": 1}, 99)


def test_attackers_with_a_huge_domain_get_a_summary():
    parties = FOUR | {"a": {"role": "attacker", "range": [0, 10**15], "count": 50}}
    result = lb.analyze(lb.Scenario("sum(a) + b + c", parties))
    assert result.by_input_is_summary and len(result.by_input) == 1
    assert result.worst_entropy == pytest.approx(
        brute.worst(brute.by_input("b + c", FOUR, math.inf))
    )


def test_cohort_notices_a_limit_that_is_passed_again_far_from_the_first_count():
    result = lb.cohort(lb.Scenario(*crowd("t + sum(others) >= 12", 1), alpha="inf"), "others", "5%")
    losses = {n: math.log2(1 + math.comb(n, 11) / 2**n) for n in range(1, 60)}
    assert (result.count, result.steady_from) == (1, 1 + max(n for n in losses if losses[n] > 0.05))
