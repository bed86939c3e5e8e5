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


@pytest.mark.parametrize(
    "weights", [{20: 900, 30: 500, 40: 5}, {20: 0.9, 30: 0.05, 40: 0.05}, {0: 0.5, 1: 0.5}]
)
def test_a_name_does_not_turn_weights_into_observations(weights):
    series = pd.Series(weights, name="people")
    assert belief(series, 100).identity == belief(weights, 100).identity


def test_named_weights_that_could_be_a_filtered_column_are_refused():
    with pytest.raises(lb.InputError, match=r"(?s)named 'people'.*to_numpy.*to_dict"):
        belief(pd.Series({20: 90, 30: 5, 40: 5}, name="people"), 100)


def test_a_computed_column_of_a_filtered_frame_is_not_read_as_weights():
    frame = pd.DataFrame({"year": 2024, "born": range(1960, 2000)})
    kept = frame[frame.born % 3 > 0]
    with pytest.raises(lb.InputError, match=r"(?s)row numbers.*to_numpy"):
        belief(kept.year - kept.born, 100)
    assert belief(kept.born.rsub(2024), 100).weights == dict.fromkeys(2024 - kept.born, 1)


def test_a_few_rows_of_a_large_frame_are_observations_though_their_numbers_fit_the_domain():
    frame = pd.DataFrame({"salary": range(1000, 1200)})
    assert belief(frame.loc[[31, 70, 152], "salary"], 5000).weights == {1031: 1, 1070: 1, 1152: 1}
    with pytest.raises(lb.InputError, match="outside"):
        belief(frame.loc[[31, 70, 152], "salary"], 200)
    with pytest.raises(lb.InputError, match="to_numpy"):
        belief(frame["salary"][50:60], 200)


def test_a_long_table_of_weights_in_order_is_read_as_weights():
    weights = {age: 70 - age for age in range(20, 65)}
    assert belief(pd.Series(weights), 100).identity == belief(weights, 100).identity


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
