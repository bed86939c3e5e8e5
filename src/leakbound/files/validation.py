"""Check a table of a scenario file against its Pydantic model, and word what is wrong."""

import re
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from leakbound.errors import InputError, brief, did_you_mean
from leakbound.files.scenario_schema import (
    FieldTable,
    MeasureTable,
    OutputTable,
    PartyTable,
    ScenarioTable,
)

_TABLES: dict[str, type[BaseModel]] = {
    "parties": PartyTable,
    "outputs": OutputTable,
    "measure": MeasureTable,
}
_PLAINER_WORDS = {
    "valid ": "",
    "dictionary": "table",
    "integer": "whole number",
    "a string": "text in quotes",
}

Model = TypeVar("Model", bound=BaseModel)


def validate(model: type[Model], content: dict[str, Any]) -> Model:
    try:
        return model.model_validate(content)
    except ValidationError as failure:
        faults = failure.errors()
    # A misspelt key is also a missing one; the misspelling says more.
    unknown_keys = [fault for fault in faults if fault["type"] == "extra_forbidden"]
    raise _in_our_words((unknown_keys or faults)[0], model)


def _in_our_words(fault: Mapping[str, Any], model: type[BaseModel]) -> InputError:
    """One of Pydantic's errors, for somebody who writes TOML and knows no Python."""
    path = [str(part) for part in fault["loc"] if not isinstance(part, int)]
    table = ".".join(path[:-1])
    if fault["type"] == "extra_forbidden":
        return InputError(f"unknown key '{path[-1]}'.", _remedy_for_key(path, model), table)
    if fault["type"] == "missing":
        return InputError(f"the key '{path[-1]}' is missing.", "Add it.", table)
    value = brief(fault["input"])
    if fault["type"] == "literal_error":
        return InputError(f"{value} should be {fault['ctx']['expected']}.", "Correct it.", path[-1])
    # Of "Input should be a valid integer, unable to parse ...", keep "should be a valid integer".
    should_be = re.sub(r"^(Input|Value error,) |, .*| or instance.*", "", fault["msg"])
    for theirs, ours in _PLAINER_WORDS.items():
        should_be = should_be.replace(theirs, ours)
    return InputError(f"{value} {should_be}.", "Correct it.", ".".join(path))


def _remedy_for_key(path: list[str], model: type[BaseModel]) -> str:
    """An unknown key is either in the wrong table, or misspelt."""
    *tables, key = path
    if key in MeasureTable.model_fields:
        return "Move it under [measure]."
    if not tables:
        return did_you_mean(key, model.model_fields)
    if key in ScenarioTable.model_fields:
        return "Move it above the first table."
    if len(tables) > 2 and tables[2] == "fields":
        return did_you_mean(key, FieldTable.model_fields)
    return did_you_mean(key, _TABLES[tables[0]].model_fields)
