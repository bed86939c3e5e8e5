"""Decimals, words, records, lists and `like`, against sums of fractions done here."""

import pickle
from collections import Counter
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import leakbound as lb
from leakbound.engine.underflow import with_floored_prior
from leakbound.expr.shapes import Record, Repeated, Scalar
from leakbound.model.party import (
    input_of,
    plain_party,
    prior_of_part,
    recast,
    resolve_likes,
    shape_of,
)
from leakbound.model.party_input import describe_priors, describe_shape, input_identity
from leakbound.model.scenario import fingerprint

FIELDS = {"job": {"values": ["clerk", "chief"]}, "pay": {"range": (2, 4), "step": 0.5}}
COLUMNS = {"job": ["clerk", "clerk", "chief", "clerk"], "pay": [2.0, 2.6, 4.0, 2.1]}
JOINT = {(0, 4): 2, (0, 5): 1, (1, 8): 1}


def target(**keys):
    return lb.Party("target", **keys)


def joint(party):
    return dict(prior_of_part(party, ("job",)).weights)


@pytest.mark.parametrize("number", [float, Decimal, Fraction, np.float32])
def test_a_decimal_is_what_it_prints_as(number):
    party = target(range=(number("0"), number("0.7")), step=number("0.1"))
    assert list(party.domain) == [Fraction(k, 10) for k in range(8)]
    assert 0.3 in party.domain
    assert 0.35 not in party.domain


@pytest.mark.parametrize(
    ("keys", "scalar"),
    [
        ({"range": (0.5, 3), "step": 0.5}, Scalar(range(1, 7), 2)),
        ({"range": (0.25, 2.25)}, Scalar(range(1, 10, 4), 4)),
        ({"range": (0.0, 4.0), "step": 2.0}, Scalar(range(0, 5, 2))),
        ({"values": [0.5, -0.2, 3]}, Scalar((-2, 5, 30), 10)),
        ({"values": {"b", "a"}}, Scalar(range(2), words=("a", "b"))),
    ],
)
def test_the_scale_is_the_smallest(keys, scalar):
    assert shape_of(target(**keys)) == scalar


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    low=st.fractions(-3, 3, max_denominator=10),
    step=st.fractions(Fraction(1, 10), 2, max_denominator=10),
    span=st.fractions(0, 5, max_denominator=7),
    shares=st.lists(st.fractions(0, 1, max_denominator=40), min_size=1, max_size=12),
)
def test_observations_go_to_the_nearest_decimal(low, step, span, shares):
    values = [low + k * step for k in range(span // step + 1)]
    seen = [low + share * span for share in shares]
    expected = Counter(min(reversed(values), key=lambda v: abs(v - x)) for x in seen)
    scalar = {"range": (low, low + span), "step": step}
    assert target(**scalar, prior={"observations": seen}).belief.weights == expected
    record = target(fields={"a": scalar, "b": scalar}, prior={"a": seen, "b": seen})
    assert record.belief["b"].weights == expected


def test_weights_on_decimals():
    for prior in ({0.1: 1, 0.3: 3}, {"0.10": 0.25, Decimal("0.3"): 0.75}):
        party = target(range=(0, 0.3), step=0.1, prior=prior)
        assert party.belief.chances().tolist() == [0, 0.25, 0, 0.75]
    counts = pd.Series([0.1, 0.3, 0.3, 0.3], name="dose").value_counts()
    assert replace(party, prior=counts).belief.chances().tolist() == [0, 0.25, 0, 0.75]


@pytest.mark.parametrize(
    ("prior", "cdf"),
    [
        ({"distribution": "exponential", "mean": 0.02}, lambda x: -mpmath.expm1(-max(x, 0) * 50)),
        (
            {"distribution": "laplace", "mean": 0.33, "scale": 0.02},
            lambda x: 0.5 - mpmath.sign(x - 0.33) * mpmath.expm1(-abs(x - 0.33) * 50) / 2,
        ),
        ({"distribution": "normal", "mean": 0.5, "sd": 0.2}, lambda x: mpmath.ncdf(x, 0.5, 0.2)),
    ],
)
def test_a_distribution_is_in_the_users_units_and_keeps_its_tails(prior, cdf):
    party = target(range=(-1, 2), step=0.1, prior=prior)
    with mpmath.workdps(80):
        edges = [mpmath.mpf(2 * k - 1) / 20 for k in range(-10, 22)]
        masses = np.diff([cdf(edge) for edge in edges])
        expected = [float(mass / sum(masses)) for mass in masses]
    assert party.belief.chances() == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("prior", "is_possible"),
    [
        ({"distribution": "exponential", "mean": 0.001}, lambda value: value >= 0),
        ({"distribution": "laplace", "mean": 0, "scale": 0.001}, lambda value: True),
        ({"distribution": "poisson", "mean": 1e-200}, lambda value: value in (0, 1, 2, 3)),
        ({"distribution": "binomial", "n": 2, "p": 1e-200}, lambda value: value in (0, 1, 2)),
    ],
)
def test_a_part_knows_which_values_its_distribution_allows(prior, is_possible):
    party = target(range=(-1, 3), step=0.25, length=2, prior=prior)
    floored = with_floored_prior(plain_party(party, (1,), "spectator", 3))
    assert (floored.belief.chances() > 0).tolist() == list(map(is_possible, party.domain))


@pytest.mark.parametrize(
    "prior",
    [
        {"file": 1, "distribution": 2, "observations": 1},
        {"file": "1/4", "distribution": "1/2", "observations": "1/4"},
        ["file", "Distribution ", "distribution", None, "observations"],
        {"observations": ["file", "distribution", "distribution", "observations", "x"]}
        | {"outside": "drop"},
        pd.Series(["file", "distribution", "distribution", "observations"]).value_counts(),
        pd.Series(["file", "distribution", "distribution", "observations"], dtype="category"),
        pl.Series(["file", "distribution", "distribution", "observations"]),
    ],
)
def test_words_may_be_spelt_like_the_keys_of_a_prior(prior):
    party = target(values=["file", "distribution", "observations"], prior=prior)
    assert party.domain == ("file", "distribution", "observations")
    assert party.belief.chances().tolist() == [0.25, 0.5, 0.25]
    plain = plain_party(party, (), "target", None)
    assert with_floored_prior(plain).belief.chances().tolist() == [0.25, 0.5, 0.25]


@pytest.mark.parametrize(
    "table", [dict, pd.DataFrame, pl.DataFrame, pa.table, lambda c: pl.DataFrame(c).to_dicts()]
)
def test_rows_keep_their_fields_together(table):
    assert joint(target(fields=FIELDS, prior=table(COLUMNS))) == JOINT
    columns = {"Job ": ["clerk", "chief", None, "clerk"], "k": [2.0, 9.0, 3.0, 3.0]}
    prior = {"observations": table(columns | {"n": [3, 2, 1, 0]}), "weight": "n"}
    prior["columns"] = {"pay": "k"}
    clipped = target(fields=FIELDS, prior=prior | {"outside": "clip"})
    assert joint(clipped) == {(0, 4): 3, (1, 8): 2}
    dropped = target(fields=FIELDS, prior=prior | {"outside": "drop"})
    assert joint(dropped) == {(0, 4): 3}
    assert dropped.belief["pay"].note == (
        "2 rows of the table used; 1 with a missing value left out; "
        "pay: 1 outside the domain dropped (9)."
    )


def test_a_field_with_its_own_prior_is_independent():
    marks = {"values": [0, 1], "length": 2, "prior": {0: 3, 1: 1}}
    party = target(fields=FIELDS | {"marks": marks}, prior=COLUMNS, length=5)
    assert shape_of(party) == Repeated(
        Record(
            {
                "job": Scalar(range(2), words=("clerk", "chief")),
                "pay": Scalar(range(4, 9), 2),
                "marks": Repeated(Scalar((0, 1)), 2),
            }
        ),
        5,
    )
    assert prior_of_part(party, (4, "pay")).fields == ("job", "pay")
    assert prior_of_part(party, (4, "marks", 1)).weights == {0: 3, 1: 1}
    assert describe_shape(shape_of(party)) == (
        "a list of 5, each job: ['clerk', 'chief']; pay: 2 to 4 in steps of 0.5; "
        "marks: a list of 2, each [0, 1]"
    )
    described = "job, pay: 4 rows of the table; marks: {0: 0.75, 1: 0.25}"
    assert describe_priors(input_of(party)) == described


def test_copies_share_the_computed_prior():
    party = target(range=(0, 1), step=0.5, length=3, prior="linear")
    part = plain_party(party, (2,), "spectator", 4)
    assert (part.role, part.count, part.domain) == ("spectator", 4, range(3))
    assert part.belief is prior_of_part(party, (0,))
    assert replace(part, prior="uniform").belief.chances().tolist() == [1 / 3] * 3
    record = target(fields=FIELDS, prior=COLUMNS)
    assert input_of(recast(record, "spectator", 2)) is input_of(record)
    assert input_of(lb.Party("spectator", like=record)) is input_of(record)
    assert joint(pickle.loads(pickle.dumps(replace(record, count=2)))) == JOINT


def test_a_prior_is_fitted_anew_when_only_the_unit_changes():
    tenths = recast(target(range=(0, 0.2), step=0.1, prior={"observations": [0.2]}), "target", 2)
    assert replace(tenths, range=(0, 2), step=1).belief.weights == {0: 1}
    assert target(range=(0, 2), prior=tenths.belief).belief.weights == {0: 1}


def test_a_party_pickled_by_the_first_release_still_works():
    party = target(range=(0, 3), prior="linear")
    state = {key: getattr(party, key) for key in ("role", "range", "values", "count")}
    old = object.__new__(lb.Party)
    old.__setstate__(
        state | {"step": 1, "prior": "linear", "domain": range(4), "belief": party.belief}
    )
    assert lb.analyze(lb.Scenario("y // 2", {"y": old})).prior_guess_chance == pytest.approx(0.4)


def test_like_takes_each_key_that_is_not_set():
    model = target(range=(0, 10), step=5, prior="linear", count=3, length=2)
    copy = lb.Party("spectator", like=model)
    assert (copy.count, copy.length, copy.belief.identity) == (None, 2, "linear")
    assert target(like=model, values=[1, 2]).domain == (1, 2)
    assert list(target(like=model, range=(0, 5)).domain) == [0, 5]
    assert len(target(like=model, step=1).domain) == 11
    assert target(like=model, prior="uniform").belief.identity == "uniform"
    assert list(target(like=target(values=[7]), range=(0, 1)).domain) == [0, 1]


def test_like_reaches_into_fields_and_along_chains():
    parties = {
        "c": target(like="b", fields={"new": {"values": [0, 1], "prior": "linear"}}),
        "b": target(like="a", fields={"pay": {"step": 2}}),
        "a": target(fields=FIELDS, prior=COLUMNS),
    }
    resolved = resolve_likes(parties)
    assert list(resolved) == ["c", "b", "a"]
    assert list(resolved["c"].domain) == ["job", "pay", "new"]
    assert joint(resolved["c"]) == {(0, 2): 3, (1, 4): 1}


def test_like_leaves_the_fingerprint_as_it_is():
    keys = {"range": (0, 9), "step": 3, "prior": {0: 1, 3: 2}}
    spelt_out = {"y": target(**keys), "g": lb.Party("spectator", count=2, **keys)}
    alike = {"y": target(**keys), "g": {"role": "spectator", "count": 2, "like": "y"}}
    assert fingerprint(lb.Scenario("y + sum(g)", alike)) == fingerprint(
        lb.Scenario("y + sum(g)", spelt_out)
    )


def test_inputs_that_differ_have_different_identities():
    bit = {"values": [0, 1]}
    parties = [
        target(**bit),
        target(values=[0, 0.1]),
        target(values=["a", "b"]),
        target(values=["b", "a"]),
        target(**bit, length=1),
        target(**bit, length=2),
        target(fields={"a": bit}),
        target(fields={"b": bit}),
        target(fields={"a": bit, "b": bit}, prior={"a": [0, 1], "b": [0, 1]}),
        target(fields={"a": bit, "b": bit}, prior={"a": [0, 1], "b": [1, 0]}),
    ]
    assert len({repr(input_identity(input_of(party))) for party in parties}) == len(parties)


@pytest.mark.parametrize(
    ("likes", "message"),
    [
        ({"y": "y"}, "parties.y.like: this goes round in a circle: y is like y"),
        ({"y": "a", "a": "b", "b": "a"}, "a is like b is like a"),
        ({"y": "staf", "staff": "y"}, "no party 'staf'.\nDid you mean 'staff'"),
    ],
)
def test_like_must_lead_to_a_party(likes, message):
    with pytest.raises(lb.InputError, match=message):
        lb.Scenario("y", {name: target(like=model) for name, model in likes.items()})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"range": (0, 0.7)}, "range: [0, 0.7] does not end on a step of 1"),
        ({"range": (0, float("inf"))}, "range: inf is not a number"),
        ({"range": (0, 1), "step": -0.5}, "step: -0.5 is too small"),
        ({"values": [0.5, Fraction(1, 2)]}, "0.5 is listed 2 times"),
        ({"values": ["a", 1]}, "1 stands among words"),
        ({"values": "ab"}, "'ab' is not a list"),
        ({"values": ["a", " "]}, "' ' cannot be a word"),
        ({"values": [0.5, 1], "prior": {0.25: 1}}, "0.25 is outside the domain [0.5, 1]"),
        (
            {"values": [0.5, 1], "prior": [0.5, 1.25]},
            "holds 1.25, which is outside the domain [0.5",
        ),
        ({"values": [0, 0.5, 1], "prior": [0.2, 0.3, 0.5]}, "sum to 1 like probabilities"),
        ({"values": ["red"], "prior": {"rde": 1}}, "Did you mean 'red'?"),
        ({"values": ["red"], "prior": {"red": -1}}, "of the value 'red' is negative"),
        ({"values": ["red"], "prior": {"distribution": "normal"}}, "not a prior on words"),
        ({"values": [1], "length": 0}, "length: 0 is too small"),
        ({"fields": FIELDS, "range": (0, 1)}, "a record has no 'range'"),
        ({"fields": {"a b": {"values": [1]}}}, "cannot be the name of a field"),
        ({"fields": {"a": {"valeus": [1]}}}, "fields.a: unknown key 'valeus'"),
        ({"fields": FIELDS, "prior": "linear"}, "not a prior for a record"),
        ({"fields": FIELDS, "prior": {"job": ["clerk"], "pey": [2]}}, "Did you mean 'pey'?"),
        ({"fields": FIELDS, "prior": {"job": ["clerk"], "pay": [2, 3]}}, "from 1 to 2 rows"),
        ({"fields": FIELDS, "prior": {"job": ["clerc"], "pay": [2]}}, "Did you mean 'clerk'?"),
        ({"fields": FIELDS, "prior": {"job": ["clerk"], "pay": ["2"]}}, "'2', which is not a num"),
        ({"fields": FIELDS, "prior": {"job": ["clerk"], "pay": [b"1"]}}, "(pay) holds b'1'"),
        ({"fields": {"job": {"values": [1], "length": 2}}, "prior": COLUMNS}, "'job' is a list"),
        ({"fields": {"a": {"values": [1], "prior": "linear"}}, "prior": COLUMNS}, "not be used"),
        ({"like": target(values=[1], prior={1: 1}), "values": [2]}, "comes from 'like'"),
    ],
)
def test_a_mistake_is_named(keys, message):
    with pytest.raises(lb.InputError) as refusal:
        target(**keys)
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    "keys",
    [
        {"values": [1], "length": 10**400},
        {"fields": {"a": {"values": [1], "length": 1_000}}, "length": 101},
        {"fields": {f"f{n}": {"values": [1]} for n in range(1_001)}},
        {"values": [f"w{n}" for n in range(10_001)]},
        {"values": ["w" * 201]},
        {"values": [Fraction(1, n) for n in range(1, 4_000)]},
        {"range": (0, 1), "step": 1e-9, "prior": {"distribution": "exponential", "mean": 1}},
    ],
)
def test_sizes_are_limited(keys):
    with pytest.raises(lb.LimitError, match="past the limit"):
        target(**keys)
