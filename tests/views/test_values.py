"""Fractions, words, records, lists and withheld cells, in text, CSV, JSON and plots."""

import ast
import csv
import io
import json
from fractions import Fraction
from types import SimpleNamespace

import pytest
from matplotlib.figure import Figure

import leakbound as lb
from leakbound.views.phrases import input_text, list_text, value_text
from leakbound.views.plots import draw_bars, picture, place_on, plot_with
from leakbound.views.rows import as_csv

TENTH, THIRD = Fraction(1, 10), Fraction(1, 3)
RECORD = {"job": "clerk", "pay": 25 * TENTH}


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (-TENTH, "-0.1"),
        (THIRD, "1/3"),
        (None, "withheld"),
        ((1, 2), "1,2"),
        ((TENTH, None, "a"), "0.1, withheld, a"),
        (RECORD, "{job = clerk, pay = 2.5}"),
        (((1, 2), (3, TENTH)), "[1, 2], [3, 0.1]"),
        ((RECORD,) * 1200, "{job = clerk, pay = 2.5} (1,200 times)"),
    ],
)
def test_a_value_in_words(value, text):
    assert value_text(value) == text
    assert input_text({"x": value}) == f"x = {text}"


def test_a_long_list_keeps_its_order():
    assert list_text(range(1000)).startswith("[0, 1, 2, 3, 4, 5, ... 988 more ..., 994,")


def test_a_spreadsheet_gets_numbers_as_numbers_and_words_as_text():
    row = {"a": -TENTH, "b": THIRD, "c": "=1+1", "d": None, "e": (RECORD, (1, None))}
    _, cells = csv.reader(io.StringIO(as_csv(SimpleNamespace(table=lambda: [row]))))
    assert cells[:4] == ["-0.1", repr(1 / 3), "'=1+1", ""]
    assert ast.literal_eval(cells[4]) == [{"job": "clerk", "pay": 2.5}, [1, None]]


def test_json_holds_fractions_as_numbers_and_their_keys_as_text_for_float():
    huge = 10**400 + TENTH
    values = (TENTH, huge, {-THIRD: 1, TENTH: 2, (TENTH, "a"): 3})
    found = json.loads(json.dumps(lb.Samples(samples=values).to_dict(), allow_nan=False))
    assert found["samples"] == [0.1, 10**400, {repr(-1 / 3): 1, "0.1": 2, "(0.1, 'a')": 3}]


def test_decimals_stand_at_their_values_between_whole_ticks():
    ax = Figure().add_subplot()
    draw_bars(ax, {TENTH: 1, -2 * TENTH: 2, 12 * TENTH: 3})
    assert [bar.get_center()[0] for bar in ax.patches] == pytest.approx([-0.2, 0.1, 1.2])
    assert any(tick % 1 for tick in ax.get_xticks())


def test_other_values_stand_in_order_and_stay_text():
    values = ["$\\nope$", None, "withheld", RECORD, 3, None]
    ax = Figure().add_subplot()
    assert place_on(ax.xaxis, values).tolist() == [0, 1, 2, 3, 4, 1]
    assert [label.get_text() for label in ax.get_xticklabels()] == list(map(value_text, values[:5]))

    # As a formula, these words would fail to be drawn.
    heights = {f"$\\nope{number}$": number for number in range(99)}
    source = SimpleNamespace(plot=lambda ax: plot_with(lambda ax: draw_bars(ax, heights), ax))
    assert b"$\\nope96$" in picture(source, "svg")
