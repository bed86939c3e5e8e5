"""Loading a scenario whose prior has 500,000 rows, against `pandas.read_csv` on the same file."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import leakbound as lb
from benchmarks.harness import compared, heading, row, seconds

_ROWS = 500_000
_JOBS = ["clerk", "engineer", "accountant", "chief"]
_PAY = "range = [0, 250000], step = 1000"


def _staff():
    """Made-up people. Nearly all names and salaries differ, and some notes need quotes."""
    draw = np.random.default_rng(0)
    first = draw.choice(["Ann ", "Bob ", "José ", "Max ", "Sally ", "Summer "], _ROWS)
    last = ["".join(draw.choice(list("abcdeghiklmnoprstu"), 6)).title() for _ in range(40_000)]
    return pd.DataFrame(
        {
            "id": np.arange(_ROWS) + 100_001,
            "name": np.char.add(first, draw.choice(last, _ROWS)),
            "job": draw.choice(_JOBS, _ROWS),
            "site": draw.choice(["North", "South", "Harbour"], _ROWS),
            "sex": draw.choice(["F", "M"], _ROWS),
            "hired": (np.datetime64("1990-01-01") + draw.integers(0, 12_000, _ROWS)).astype(str),
            "age": draw.integers(18, 66, _ROWS),
            "salary": draw.lognormal(11, 0.38, _ROWS).clip(20_000, 240_000).round(2),
            "weight": draw.uniform(0.5, 3, _ROWS).round(3),
            "note": draw.choice(["", "", "", "part time", "on leave, unpaid"], _ROWS),
        }
    )


def _column(keys=""):
    return f'{_PAY}, prior = {{ file = "data.csv", column = "salary"{keys} }}', "y"


def _cases(staff):
    """Each table, how it is written, and by name the target's keys and the function for it."""
    record = (
        f"fields.salary = {{ {_PAY} }}, fields.age = {{ range = [18, 65] }}, "
        f'fields.job = {{ values = {_JOBS} }}, prior = {{ file = "data.csv" }}',
        "y.salary",
    )
    yield (
        staff,
        {},
        {
            "ten columns": _column(),
            "ten columns, `where`": _column(', where = { job = "clerk", sex = "F" }'),
            "ten columns, weights": _column(', weight = "weight"'),
            "ten columns, a record of three": record,
        },
    )
    few = staff[["id", "name", "salary"]]
    dollars = [f"${pay:,.2f}" for pay in staff.salary]
    yield few.assign(salary=dollars), {}, {"three columns, `$62,000.00`": _column()}
    euros = [f"{text[1:]} €".translate(str.maketrans(",.", ".,")) for text in dollars]
    german = {"sep": ";", "encoding": "cp1252"}
    yield few.assign(salary=euros), german, {"three columns, `62.000,00 €`": _column()}
    yield few, {"sep": "\t", "encoding": "utf-16"}, {"three columns, UTF-16": _column()}
    yield staff[["salary"]].astype(int), {}, {"one column, to the dollar": _column()}
    yield staff[["salary"]], {}, {"one column, to the cent": _column()}


def data_files():
    heading("500,000 rows", "MB", "load", "pandas", "ratio")
    with tempfile.TemporaryDirectory() as folder:
        data, scenario = Path(folder, "data.csv"), Path(folder, "scenario.toml")
        for table, dialect, targets in _cases(_staff()):
            table.to_csv(data, index=False, **dialect)
            for name, (keys, function) in targets.items():
                scenario.write_text(
                    f'function = "{function}"\nparties.y = {{ role = "target", {keys} }}\n'
                )
                (own, _), (baseline, _) = compared(
                    partial(lb.load, scenario), partial(pd.read_csv, data, **dialect), budget=1.5
                )
                size = f"{data.stat().st_size / 1e6:.0f}"
                row(name, size, seconds(own), seconds(baseline), f"{own / baseline:.1f}")


SUITES = {"data-files": data_files}
