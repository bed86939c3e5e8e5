"""Priors from lists, arrays and data-frame columns."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import leakbound as lb

AGES = [3, 1, 3, 2]
COUNTS = {1: 1, 2: 1, 3: 2}
FRAME = pd.DataFrame({"age": AGES, "id": [9, 8, 7, 6], "name": list("abcd"), "count": AGES})


def belief(prior, high=9):
    return lb.Party("target", range=(0, high), prior=prior).belief


@pytest.mark.parametrize(
    "column",
    [
        AGES,
        (2.5, Fraction(1), Decimal("3.2"), np.int8(2)),
        np.array(AGES, dtype=np.float32),
        FRAME["age"],
        FRAME["count"],
        FRAME.sort_values("id")["age"],
        pd.concat([FRAME, FRAME], ignore_index=True).iloc[[0, 1, 3, 6]]["age"],
        pd.concat([FRAME[:2], FRAME[2:].reset_index()])["age"],
        FRAME.set_index("name")["age"],
        FRAME.set_index("age", drop=False)["age"],
        FRAME["age"].astype("category"),
        pd.Index(AGES),
        pl.Series(AGES),
        pa.array(AGES),
        pa.chunked_array([AGES[:1], AGES[1:]]),
    ],
    ids=lambda column: type(column).__name__,
)
def test_a_column_holds_observations(column):
    assert belief(column).weights == COUNTS
    assert belief(column).identity == belief(COUNTS).identity


@pytest.mark.parametrize(
    "column",
    [
        [*AGES, None, float("nan")],
        np.ma.array([*AGES, 7, 7], mask=[0, 0, 0, 0, 1, 1]),
        pd.Series([*AGES, None, None]),
        pd.Series([*AGES, None, None], dtype="Int64", name="age"),
        pl.Series([*AGES, None, None]),
        pa.array([*AGES, None, None]),
    ],
    ids=lambda column: type(column).__name__,
)
def test_missing_values_are_counted(column):
    assert belief(column).weights == COUNTS
    assert "2 missing left out" in belief(column).note


@pytest.mark.parametrize(
    "series",
    [
        FRAME["age"].value_counts(),
        FRAME["age"].value_counts().sort_index(),
        FRAME["age"].value_counts(normalize=True),
        FRAME["age"].astype(float).value_counts(),
        FRAME.groupby("age").size(),
        FRAME.groupby("age")["age"].count(),
        pd.Series(AGES).value_counts(),
        pd.Series(COUNTS),
        pd.Series([0, 0.25, 0.25, 0.5]),
    ],
)
def test_a_series_of_counts_maps_values_to_weights(series):
    assert belief(series).identity == belief(COUNTS).identity


@pytest.mark.parametrize("high", [1, 2, 9])
def test_a_series_made_from_a_dict(high):
    assert belief(pd.Series({0: 3, 1: 1}), high).weights == {0: 3, 1: 1}


@pytest.mark.parametrize(
    "series", [FRAME.set_index("id")["age"], pd.Series(AGES), FRAME.iloc[[1, 3, 0, 2]]["count"]]
)
def test_an_ambiguous_series_is_refused_with_both_remedies(series):
    with pytest.raises(lb.InputError, match=r"to_numpy\(\).*to_dict\(\)"):
        belief(series)
    assert belief(series.to_numpy()).weights == COUNTS
    assert belief({"observations": series}).weights == COUNTS


def test_observations_outside_the_domain():
    with pytest.raises(lb.InputError, match=r"holds 3, .* 2 observations lie outside"):
        belief(AGES, high=2)
    assert belief({"observations": AGES, "outside": "drop"}, high=2).weights == {1: 1, 2: 1}
    assert belief({"observations": AGES, "outside": "clip"}, high=2).weights == {1: 1, 2: 3}


@pytest.mark.parametrize(
    ("prior", "words"),
    [
        ([0.2, 0.3, 0.5], "like probabilities"),
        ([], "no observation"),
        ([1, True], "True, which is not a finite number"),
        ([1, "2"], "'2', which is not a finite number"),
        ([1, float("inf")], "not a finite number"),
        ([[1, 2]], "not a finite number"),
        (np.array([5], dtype="timedelta64[ns]"), "not numbers"),
        ([np.timedelta64(5, "ns")], "not a finite number"),
        (np.ones((2, 2)), "one column"),
        (FRAME, "one column"),
        (pl.Series(AGES).value_counts(), "one column"),
        (FRAME.groupby("name").size(), "read as value: weight"),
        ({"observations": AGES, "outside": "dorp"}, "Did you mean 'drop'"),
        ({"observations": AGES, "outsde": "drop"}, "Did you mean 'outside'"),
    ],
)
def test_what_is_no_column_of_numbers_is_refused(prior, words):
    with pytest.raises(lb.InputError, match=words):
        belief(prior)
