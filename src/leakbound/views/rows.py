"""Each result as flat rows, for pandas and for CSV files."""

import csv
import io
from dataclasses import asdict
from typing import Any

from leakbound.noise.mechanisms import Noise
from leakbound.studies import results
from leakbound.studies.result import Result
from leakbound.views.phrases import coalition_text, input_text

Row = dict[str, Any]


def rows(result: Result) -> list[Row]:
    match result:
        case results.Analysis():
            return [_with_input_first(asdict(row)) for row in result.by_input]
        case results.Optimum(noise=Noise() as noise):
            return _noise_rows(noise)
        case results.Optimum(noise=noise) if not isinstance(noise, Noise):
            rules = [*noise.rules.items(), ("otherwise", noise.otherwise)]
            return [{"output": output} | row for output, rule in rules for row in _noise_rows(rule)]
        case results.Frontier():
            return list(map(asdict, result.points))
        case results.Audit():
            return [
                asdict(row)
                | {
                    "coalition": coalition_text(row.coalition, row.worst_input),
                    "worst_input": input_text(row.worst_input),
                }
                for row in result.rows
            ]
        case results.Cohort():
            return list(map(asdict, result.curve))
        case results.Posterior():
            return list(map(asdict, result.posterior or result.most_revealing))
        case results.Samples():
            return [{"sample": value} for value in result.samples]
        case results.Run():
            return [{"output": name, "value": value} for name, value in result.outputs.items()]
        case results.Report():
            return rows(result.analysis)
    return [{key: " ".join(v) if isinstance(v, list) else v for key, v in result.to_dict().items()}]


def _with_input_first(row: Row) -> Row:
    given = row.pop("input")
    return {f"input {name}" if name in row else name: value for name, value in given.items()} | row


def _noise_rows(noise: Noise) -> list[Row]:
    return [{"offset": k, "probability": noise[k], "weight": w} for k, w in noise.weights.items()]


def as_csv(result: Result, separator: str = ",") -> str:
    def cell(value: object) -> object:
        if isinstance(value, tuple):
            return str(list(value))
        # A spreadsheet would run text that starts like a formula.
        return (
            f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value
        )

    table, text = rows(result), io.StringIO()
    csv.writer(text, delimiter=separator).writerows(
        map(cell, row) for row in [*table[:1], *(row.values() for row in table)]
    )
    return text.getvalue()
