"""Observations are held in arrays. They must give what Python's own numbers give, one by one."""

import random
from collections import Counter
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import leakbound as lb
from leakbound.model.party import prior_of_part
from leakbound.model.priors.grouping import group_rows
from leakbound.model.priors.ratios import Ratios

EDGES = [0, 1, 2**31, 2**53 + 1, 2**61, 2**62, 2**63, 10**30]
WHOLE = st.integers(-50, 50) | st.sampled_from([*EDGES, *(-edge for edge in EDGES)])
EXACT = st.builds(Fraction, WHOLE, st.sampled_from([1, 1, 2, 3, 100, 2**61, 10**25]))


@settings(max_examples=60, derandomize=True)
@given(st.lists(EXACT, min_size=1, max_size=9), EXACT)
def test_ratios_do_not_overflow(numbers, bound):
    ratios = Ratios.of(numbers)
    assert ratios.total() == sum(numbers)
    assert ratios.argmax() == numbers.index(max(numbers))
    assert ratios.argmin() == numbers.index(min(numbers))
    assert ratios.are_below(bound).tolist() == [number < bound for number in numbers]
    halves = ratios.totals_by(np.arange(len(numbers)) % 2, 2)
    assert halves.tolist() == [sum(numbers[::2]), sum(numbers[1::2])]


def test_floats_are_read_as_they_print():
    draw = np.random.default_rng(0)
    long = draw.normal(size=1_000) * 10.0 ** draw.integers(-20, 20, 1_000)
    short = [float(f"{number:.{digits % 17}e}") for digits, number in enumerate(long)]
    floats = [*long.tolist(), *short, 0.0, 0.1 + 0.2, 5e-324, 1.7e308, 1e15, 999999999999999.9]
    assert Ratios.of_floats(np.array(floats)).tolist() == [Fraction(repr(x)) for x in floats]


@pytest.mark.parametrize("size", [0, 1, 7, 3_000])
def test_rows_are_grouped_as_a_dict_groups_them(size):
    draw = np.random.default_rng(size)
    columns = [draw.integers(-30, 30, size) << 57, draw.integers(0, 40, size).astype(np.uint8)]
    rows = list(zip(*(column.tolist() for column in columns), strict=True))
    numbers = {row: number for number, row in enumerate(dict.fromkeys(rows))}
    first, of_row = group_rows(columns)
    assert of_row.tolist() == [numbers[row] for row in rows]
    assert first.tolist() == [rows.index(row) for row in numbers]


def nearest(number, values):
    return min(reversed(values), key=lambda value: abs(Fraction(str(number)) - value))


@pytest.mark.parametrize(
    "keys",
    [
        {"range": (-3, 8), "step": 2},
        {"range": (-1, 2), "step": 0.1},
        {"values": [-2.5, 0, 1, 4]},
        {"values": [-(10**30), 1, 2, 10**30]},
    ],
)
def test_a_mixed_column_is_rounded_and_clipped(keys):
    draw = random.Random(0)
    kinds = [int, float, lambda x: round(x, 2), lambda x: round(2 * x) / 2, Fraction, np.float32]
    column = [draw.choice(kinds)(draw.uniform(-5, 10)) for _ in range(200)] + [10**40, -1e300]
    prior = {"observations": [None, *column, float("nan")], "outside": "clip"}
    party = lb.Party("target", **keys, prior=prior)
    assert party.belief.weights == Counter(nearest(x, list(party.domain)) for x in column)
    assert "202 values of the column used; 2 missing" in party.belief.note


def test_weighted_rows_of_a_frame_are_summed_exactly():
    draw = random.Random(0)
    rows = [(draw.choice("ab"), draw.uniform(0, 9), draw.random()) for _ in range(300)]
    expected = Counter()
    for job, pay, weight in rows:
        expected["ab".index(job), nearest(pay, range(10))] += Fraction(repr(weight))
    table = dict(zip(("job", "pay", "share"), zip(*rows, strict=True), strict=True))
    fields = {"job": {"values": ["a", "b"]}, "pay": {"range": (0, 9)}}
    party = lb.Party("target", fields=fields, prior={"observations": table, "weight": "share"})
    assert list(prior_of_part(party, ("pay",)).weights.items()) == sorted(expected.items())


def test_a_series_may_mix_decimals_and_floats():
    series = pd.Series([Decimal("0.75"), 0.25])
    assert lb.Party("target", range=(0, 1), prior=series).belief.weights == {0: 3, 1: 1}


@pytest.mark.parametrize(
    ("function", "goal", "warning"),
    [
        ("me.pay + sum(p.pay for p in others)", "me.pay", None),
        ("me.pay", "me.age", "the table (pay, age) fills only 4 of the domain's 400 records"),
        (
            "me.job + others[1].age",
            "me.job",
            "the table (job, age) fills only 4 of the domain's 200",
        ),
        ("me.age", "me.age", "the table (age) fills only 4 of the domain's 100 values"),
        ("me.pay", None, "the table fills only 4 of the domain's 800 records"),
    ],
)
def test_sparseness_is_judged_on_the_fields_in_use(function, goal, warning):
    rows = {"pay": [0, 1, 2, 3], "job": [0, 0, 1, 1], "age": [20, 30, 40, 50]}
    fields = {"pay": {"range": (0, 3)}, "job": {"range": (0, 1)}, "age": {"range": (0, 99)}}
    me = lb.Party("target", fields=fields, prior=rows)
    parties = {"me": me, "others": lb.Party("spectator", like=me, count=2)}
    warnings = lb.analyze(lb.Scenario(function, parties, property=goal)).warnings
    assert [text[: len(warning or "")] for text in warnings] == ([warning] if warning else [])
