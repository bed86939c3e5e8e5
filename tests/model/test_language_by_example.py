"""Records, lists, words and decimals: what loads at once, what is refused, and with which words."""

import math
from dataclasses import replace
from fractions import Fraction

import brute_language as python
import numpy as np
import pytest

import brute
import leakbound as lb
from leakbound.expr.lowering.functions import FUNCTIONS
from leakbound.expr.operators.definition import OTHER_FUNCTIONS, function_names
from leakbound.model.scenario import fingerprint, opened_computation, output_units

ROWS = [
    {"job": job, "pay": pay}
    for job, pay in [("clerk", 2.0), ("clerk", 2.5), ("clerk", 2.5), ("chief", 2.5), ("chief", 4)]
]
PERSON = {
    "fields": {"job": {"values": ["clerk", "chief"]}, "pay": {"range": [2, 4], "step": 0.5}},
    "prior": ROWS,
}
FIRM = {"me": PERSON | {"role": "target"}, "staff": PERSON | {"role": "spectator", "count": 2}}
CROWD = {
    "me": PERSON | {"role": "target"},
    "staff": PERSON | {"role": "spectator", "count": 100_000},
    "y": {"role": "spectator", "range": [-5, 6]},
    "g": {"role": "spectator", "range": [0, 9], "count": 100_000},
    "marks": {"role": "spectator", "range": [0, 1], "step": 0.25, "length": 100_000},
}
JOBS = {"jobs": ["clerk", "chief"]}
CHIEFS_PAY = "[p.pay for p in staff if p.job == 'chief']"


def by_brute_force(function, parties, alpha=math.inf, sought=None, gain=(), noise=None):
    table = python.joint(function, parties, {}, JOBS, sought, noise)
    return brute.entropy(table, alpha, *gain)


@pytest.mark.parametrize(
    "function",
    [
        "mean(g) + variance(marks) + median([y, *g])",
        "quantiles(g, n=10)",
        "g[0] + g[-1] + sum(g)",
        "mean(g[:50_000]) - mean(g[50_000:])",
        "sum(marks[10:]) + marks[3]",
        "sorted(g)",
        "sorted((p.job for p in staff), reverse=True)",
        "sorted(marks, reverse=True)[:3]",
        "[p.job for p in staff].count('chief')",
        "max(jobs, key=[p.job for p in staff].count)",
        "max((p.pay, p.job) for p in staff)[1]",
        "sum(a * b for a, b in zip(g, [v + 1 for v in g]))",
        "sum(y / (1 + v) for v in g)",
        "sum([y] + g)",
        f"mean({CHIEFS_PAY}) if sum(p.job == 'chief' for p in staff) >= 3 else None",
        f"variance({CHIEFS_PAY}) if [p.job for p in staff].count('chief') > 1 else None",
        f"quantiles({CHIEFS_PAY}) if len({CHIEFS_PAY}) >= 5 else None",
        f"median({CHIEFS_PAY}) if any(p.job != 'clerk' for p in staff) else None",
        "mean(p.pay for p in staff if p.job == 'chief' if p.pay > 2) "
        "if sum(p.pay > 2 and p.job == 'chief' for p in staff) else 0",
    ],
)
def test_groups_and_long_lists_stay_folded(function):
    scenario = lb.Scenario(function, CROWD, constants=JOBS)
    flat = opened_computation(scenario)
    assert len(flat.parties) <= 4
    assert max(output.tree.size for output in flat.outputs) < 1000


@pytest.mark.parametrize(
    ("function", "words"),
    [
        ("me.job + 1", "'me.job' is a word, but stands where one number is needed"),
        ("me.py", "unknown field 'py'.\nDid you mean 'pay'"),
        ("me.job == 'cheif'", "'cheif', which never occurs.\nDid you mean 'chief'"),
        ("me.job in ('clerk', 'boss')", "'boss', which never occurs"),
        ("me.job == chief", "unknown name 'chief'.\nA word stands in quotes"),
        ("me.job == 1", "compares a word with a number"),
        ("me.job < 'clerk'", r"equality only.\n.*ranks.index\(word\)"),
        ("max(p.job for p in staff)", "equality only"),
        ("me['pay']", "as in me.pay"),
        (
            "sum(1 for p in staff if p.job)",
            "every word is true.*\nCompare it, as in ... == 'chief'",
        ),
        ("any(p.job for p in staff)", "every word is true"),
        ("sum(map(abs, g))", "Write a comprehension"),
        ("math.floor(me.pay)", "Write x // 1"),
        ("[0] * 2 + [y]", "for _ in range"),
        ("me.job[0]", "has no letters"),
        ("me + 1", "'me' is a record"),
        ("staff.pay", r"\[p.pay for p in"),
        ("sum(staff)", "holds a record.\nName a field"),
        ("mean(p.job for p in staff)", "holds a word.\nCount words"),
        ("sorted(staff)", "key=lambda p: p.job"),
        ("me.pay if y else 'secret'", "mixes a number with a word.\n.*write None"),
        ("(me.pay if y else None) + 1", "is None when y = 0"),
        ("None + 1", "is None"),
        ("me.pay & 1", "may be a fraction"),
        ("g[me.pay]", "may be a fraction"),
        ("me.pay ** 0.5", "no exact value"),
        ("stdev(g)", "Open the variance"),
        ("statistics.mean(g)", r"by its name alone: mean\(...\)"),
        ("round(me.pay, y)", "'y' must be a constant"),
        ("range(y)", "'y' must be a constant"),
        ("y / (me.pay - 2.5)", r"'y / \(me.pay - 2.5\)' divides by zero when me.pay = 2.5"),
        (f"mean({CHIEFS_PAY})", r"empty list when staff.job = \['clerk'\] \* 100000"),
        (f"variance({CHIEFS_PAY}) if {CHIEFS_PAY} else 0", "fewer than 2 values"),
        ("jobs[2]", "lacks: it has 2"),
        ("jobs[y]", "lacks when y = -5"),
        ("[a for a, b in jobs]", "2 names for a word"),
        ("zip(jobs, [1, 2, 3], strict=True)", "different lengths"),
        ("quantiles(g, m=4)", "no keyword 'm'"),
        ("quantiles(g, method='linear')", "method='exclusive' or method='inclusive'"),
        ("max(g, key=lambda a, b: a)", "one plain parameter"),
        ("{'clerk': 1}[me.job]", "Use two lists"),
        ("y is 1", "only for None"),
        ("1e999999", "is not a number"),
        ("g", "at least 100,000 cells, past the limit of 10,000"),
        ("[g[:6000], marks[:6000]]", "limit of 10,000"),
        ("max(staff, key=lambda p: p.pay)", "tells 100,000 members apart"),
        ("sum(a * b for a, b in zip(g, marks))", "limit of 20,000"),
        ("sum(a * b for a in range(5000) for b in range(5000))", "limit of 500,000"),
        ("sum(range(10**30))", "limit of 500,000"),
        ("sum(1 / (1 + 1000 * v + y * y) for v in g)", "Round each member's fraction"),
        ("round(me.pay, 10**9)", "limit of 4,096 bits"),
        ("me.pay ** 10**9", "limit of 4,096 bits"),
    ],
)
def test_a_slip_is_named_with_its_remedy(function, words):
    with pytest.raises(lb.InputError, match=words) as refusal:
        lb.Scenario(function, CROWD, constants=JOBS)
    assert refusal.value.place == "function"
    assert refusal.value.remedy


def test_the_table_of_operators_knows_which_names_are_taken():
    assert FUNCTIONS.keys() - set(function_names()) == OTHER_FUNCTIONS


@pytest.mark.parametrize("name", sorted(OTHER_FUNCTIONS & {"mean", "range", "round", "zip", "int"}))
def test_a_party_may_have_the_name_of_a_new_function(name):
    parties = {name: {"role": "target", "range": [0, 3]}}
    function = f"round(mean([{name} + k for k in range(2)]))"
    assert lb.analyze(lb.Scenario(function, parties), alpha=1).average_entropy == 0.5


def test_a_decimal_means_all_of_its_digits():
    parties = {"y": {"role": "target", "values": [0, 1]}}
    assert lb.analyze(lb.Scenario("y * (0.1 + 0.2 == 0.3)", parties)).average_entropy == 0
    tiny = lb.Scenario("y * (0.100_000_000_000_000_000_001 > 0.1)", parties)
    assert lb.analyze(tiny).average_entropy == 0


@pytest.mark.parametrize(
    ("values", "step"),
    [
        (np.linspace(0, 1, 11), 0.1),
        (np.arange(-1, 1, 0.1), 0.1),
        (np.linspace(0, 1, 4), Fraction(1, 3)),
        (np.linspace(1e-9, 2e-9, 11), 1e-10),
    ],
)
def test_the_rounding_error_of_computed_values_is_no_part_of_them(values, step):
    party = lb.Party("target", values=values)
    assert set(np.diff(list(party.domain))) == {Fraction(str(step))}


@pytest.mark.parametrize("top", [np.float32(0.3), 0.1 + 0.2])
def test_an_observed_float_at_the_end_of_the_domain_is_inside_it(top):
    keys = {"range": (0, 0.3), "step": 0.1}
    column = np.array([0.1, top], dtype=type(top))
    plain = lb.Party("target", **keys, prior=column)
    record = lb.Party("target", fields={"pay": keys}, prior={"pay": column})
    assert (
        plain.belief.chances().tolist()
        == record.belief["pay"].chances().tolist()
        == [0, 0.5, 0, 0.5]
    )
    with pytest.raises(lb.InputError, match="outside the domain"):
        lb.Party("target", **keys, prior=[0.1, 0.301])


def test_flags_are_0_and_1():
    flags = np.array([True, True, False, True])
    plain = lb.Party("target", values=[False, True], prior=flags)
    record = lb.Party("target", fields={"ok": {"values": [0, 1]}}, prior={"ok": flags})
    assert plain.belief.chances().tolist() == record.belief["ok"].chances().tolist() == [0.25, 0.75]


def test_a_thousands_separator_in_an_expression_draws_a_warning():
    parties = {"y": {"role": "target", "range": [500, 2000]}}
    (warning,) = lb.analyze(lb.Scenario("y > 1,000", parties)).warnings
    assert "write 1_000" in warning
    assert not lb.analyze(lb.Scenario("y in [1,100, 0]", parties)).warnings


def test_a_quotient_tells_no_more_than_its_value():
    """1/2 and 2/4 look alike, so only a quotient of 1/4 or 2/2 tells the numerator."""
    parties = {
        "y": {"role": "target", "values": [1, 2]},
        "z": {"role": "spectator", "values": [2, 4]},
    }
    scenario = lb.Scenario("y / z", parties)
    assert lb.analyze(scenario).average_guess_chance == pytest.approx(0.75)
    with pytest.raises(lb.InputError, match=r"no regular step.*\n*.*\nRound it"):
        lb.optimize(scenario, 1)


def test_an_output_may_use_those_above_it():
    outputs = {
        "heads": "[sum(p.job == j for p in [me, *staff]) for j in jobs]",
        "totals": "[sum(p.pay for p in [me, *staff] if p.job == j) if n > 1 else None "
        "for j, n in zip(jobs, heads)]",
        "means": "[t / n if t is not None and n else None for t, n in zip(totals, heads)]",
    }
    scenario = lb.Scenario(outputs, FIRM, constants=JOBS, audience={"totals": ["me"]})
    heads = outputs["heads"]
    totals = outputs["totals"].replace("heads", heads)
    means = outputs["means"].replace("totals", totals).replace("heads", heads)
    expected = by_brute_force(f"{heads}, {means}", FIRM, alpha=1)
    assert lb.analyze(scenario, alpha=1).average_entropy == pytest.approx(expected)
    with pytest.raises(lb.InputError, match="only the outputs above it") as refusal:
        lb.Scenario(dict(reversed(outputs.items())), FIRM, constants=JOBS)
    assert refusal.value.place == "outputs.means"


@pytest.mark.parametrize(
    ("function", "units"),
    [
        ("mean(p.pay for p in [me, *staff])", (6, 1, 1)),
        ("round(1000 * me.pay, -2)", (1, 500, 1)),
        ("[me.pay, None if me.pay > 3 else 2 * me.pay, me.job]", (2, 1, 2)),
    ],
)
def test_the_step_of_an_output(function, units):
    assert output_units(lb.Scenario(function, FIRM), "output") == units


def test_a_sorted_list_that_is_too_long_to_write_out_still_reads_back():
    parties = {
        "y": {"role": "target", "values": ["no", "yes"]},
        "g": {"role": "spectator", "values": ["yes", "no"], "count": 10_000},
    }
    listed = lb.Scenario("sorted([y, *g], reverse=True)", parties)
    seen = lb.posterior(listed, output=["yes"] * 5_100 + ["no"] * 4_901)
    assert seen.observed.output == ("yes",) * 5_100 + ("no",) * 4_901
    assert seen.posterior[1].posterior == pytest.approx(5_100 / 10_001)


def test_a_field_is_pinned_down_though_the_record_is_not():
    scenario = lb.Scenario("me.pay", FIRM, property="me.pay")
    assert lb.analyze(scenario).average_exposure == pytest.approx(1)
    assert lb.analyze(replace(scenario, property=None)).average_exposure == pytest.approx(2 / 5)
    seen = lb.posterior(scenario, output=2.5)
    assert seen.secret == ("me.pay",)
    assert seen.observed.is_exposure
    assert [(b.value, b.prior) for b in seen.posterior] == [(Fraction(5, 2), pytest.approx(0.6))]


def test_a_near_guess_need_not_be_a_value_that_occurs():
    """3 is within 1 of every salary, and nobody earns it."""
    scenario = lb.Scenario("0", FIRM, property="me.pay", within=1)
    assert lb.analyze(scenario).prior_guess_chance == pytest.approx(1)
    assert lb.posterior(scenario, output=0).observed.best_guess == 3


@pytest.mark.parametrize("alpha", [0.5, 2, math.inf])
@pytest.mark.parametrize(
    ("within", "sought"), [("45%", "y"), ("30%", "y * y"), (900, "y * abs(y)")]
)
def test_wide_uneven_windows(alpha, within, sought):
    parties = {
        "y": {"role": "target", "range": [-40, 299], "prior": "linear"},
        "z": {"role": "spectator", "range": [0, 1]},
    }
    scenario = lb.Scenario("y % 3 + z", parties, property=sought, within=within)
    y = np.arange(-40, 300)
    t = eval(sought, {"y": y, "abs": np.abs})
    reach = int(within[:-1]) * abs(t) if isinstance(within, str) else 100 * within
    wins = 100 * abs(np.unique(t)[:, None] - t) <= reach
    as_matrix = lb.Scenario("y % 3 + z", parties, gain=wins.astype(float))
    found, expected = (lb.analyze(each, alpha=alpha) for each in (scenario, as_matrix))
    assert found.average_entropy == pytest.approx(expected.average_entropy, abs=1e-10)
    assert lb.gain_of(scenario).totals().tolist() == wins.sum(axis=0).tolist()
    if alpha > 1:
        found, expected = (lb.optimize(each, 1, alpha=alpha) for each in (scenario, as_matrix))
        assert found.upper_bound == pytest.approx(expected.upper_bound, abs=3e-6)


@pytest.mark.parametrize(
    ("keys", "place", "words"),
    [
        ({"within": 1}, "measure.within", 'property = "me.pay"'),
        ({"within": 1, "property": "me.job"}, "measure.within", "one number to be near to"),
        ({"within": "100%", "property": "me.pay"}, "measure.within", "a guess of 0 always wins"),
        ({"within": "-1%", "property": "me.pay"}, "measure.within", "too small"),
        ({"within": "ten", "property": "me.pay"}, "measure.within", "not a number"),
        ({"property": "me.age"}, "measure.property", "unknown field 'age'"),
        ({"gain": "me.pay", "guesses": [0]}, "measure.gain", "it is 2 for guess = 0 on me.pay = 2"),
        ({"gain": "1 / guess", "guesses": [0]}, "measure.gain", "divides by zero when guess = 0"),
        ({"gain": [[1, 1, 1, 1]]}, "measure.gain", "an expression or a callable"),
        ({"constants": {"me": 1}}, "constants.me", "a party has this name too"),
        ({"constants": {"k": [1, math.nan]}}, "constants.k", "not a finite number"),
        ({"constants": {"k": {"a": 1}}}, "constants.k", "a word or a list"),
        ({"constants": {"k": [0] * 100_001}}, "constants.k", "limit of 100,000"),
        ({"constants": {"a b": 1}}, "constants", "cannot be a name"),
    ],
)
def test_a_bad_goal_or_constant_is_refused(keys, place, words):
    with pytest.raises(lb.InputError, match=words) as refusal:
        lb.Scenario("me.pay", FIRM, **keys)
    assert refusal.value.place == place


def test_a_long_list_needs_a_goal():
    parties = {"me": {"role": "target", "values": [0, 1], "length": 5000}}
    with pytest.raises(lb.LimitError, match=r'property = "me\[0\]"'):
        lb.Scenario("sum(me)", parties)
    one = lb.Scenario("sum(me)", parties, property="me[7]")
    as_group = {
        "y": {"role": "target", "values": [0, 1]},
        "g": {"role": "spectator", "values": [0, 1], "count": 4999},
    }
    expected = lb.analyze(lb.Scenario("y + sum(g)", as_group)).average_entropy
    assert lb.analyze(one).average_entropy == pytest.approx(expected)


TOTAL = "sum(p.pay for p in [me, *staff])"


@pytest.mark.parametrize(
    ("gain", "guesses", "sought", "reference"),
    [
        ("abs(guess - me.pay) <= 0.3", [2.2, 3.7], "me.pay", lambda w, t: abs(w - t) * 10 <= 3),
        ("1 / (1 + abs(guess - me.pay))", [2, 2.5], "me.pay", lambda w, t: 1 / (1 + abs(w - t))),
        ("(guess == me.job) / 2", ["chief", "clerk"], "me.job", lambda w, t: Fraction(w == t, 2)),
        (lambda guess, me: guess == me.job, ["chief"], "me.job", lambda w, t: w == t),
    ],
)
def test_a_gain_on_a_record(gain, guesses, sought, reference):
    scenario = lb.Scenario(TOTAL, FIRM, gain=gain, guesses=guesses)
    expected = by_brute_force(TOTAL, FIRM, 2, sought, (reference, python.exactly(guesses)))
    assert lb.analyze(scenario, alpha=2).average_entropy == pytest.approx(expected)


def test_a_callable_gets_records_and_may_return_any_value():
    def function(me, staff):
        return [me.pay + staff[0].pay, staff[1].job if me.job == "chief" else None], 1 / Fraction(
            me.pay + staff[1].pay
        )

    text = "[me.pay + staff[0].pay, staff[1].job if me.job == 'chief' else None], "
    text += "1 / (me.pay + staff[1].pay)"
    scenario = lb.Scenario(function, FIRM)
    assert lb.analyze(scenario, alpha=1).average_entropy == pytest.approx(
        by_brute_force(text, FIRM, 1)
    )
    assert lb.posterior(scenario, output=([8, "clerk"], 1 / 6)).observed.is_exposure
    with pytest.raises(lb.InputError, match="A float is not exact"):
        lb.Scenario(lambda me: float(me.pay), FIRM)


@pytest.mark.parametrize(
    ("function", "release", "phi", "distortion"),
    [
        (TOTAL, "output + phi", {"values": [-0.25, 0.25]}, Fraction(1, 4)),
        (TOTAL, "round(output + phi)", {"values": [0, 1]}, Fraction(3, 2)),
        (
            f"[me.pay, {TOTAL}]",
            "[v + k for v, k in zip(output, phi)]",
            {"values": [0, 0.5], "length": 2},
            0.5,
        ),
    ],
)
def test_a_release_in_decimals(function, release, phi, distortion):
    parties = FIRM | {"phi": phi | {"role": "virtual"}}
    scenario = lb.Scenario(function, parties, release=release)
    result = lb.analyze(scenario, alpha=1)
    whole = release.replace("output", f"({function})")
    assert result.average_entropy == pytest.approx(by_brute_force(whole, parties, 1))
    assert result.substitution.average_without_noise == pytest.approx(
        by_brute_force(function, FIRM, 1)
    )
    assert result.substitution.distortion == distortion
    twice = parties | {"psi": parties["phi"]}
    expected = by_brute_force(f"{whole}, {whole.replace('phi', 'psi')}", twice, 1)
    assert lb.analyze(scenario, alpha=1, repeats=2).average_entropy == pytest.approx(expected)


def test_a_release_must_give_a_number_for_each_number():
    with pytest.raises(lb.InputError, match="Write the whole of it as the function"):
        lb.Scenario(TOTAL, FIRM, release="output if output > 7 else None")


def test_what_changes_the_meaning_changes_the_fingerprint():
    def scenario(word="a b", **keys):
        return lb.Scenario(
            f"k if me.pay > 2 else '{word}'", FIRM, **{"constants": {"k": "x"}} | keys
        )

    variants = [
        scenario(),
        scenario("ab"),
        scenario(constants={"k": "y"}),
        scenario(property="me.pay"),
        scenario(property="me.pay", within=1),
        scenario(property="me.pay", within="1%"),
    ]
    assert len(set(map(fingerprint, variants))) == len(variants)
    assert fingerprint(scenario(property="me.pay", within="1")) == fingerprint(variants[4])
