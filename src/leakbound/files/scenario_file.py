"""Read a scenario file.

The file is checked twice: its shape against `scenario_schema`, and then its meaning by the
constructors of `Party` and `Scenario`, which serve Python callers too.
"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from leakbound.errors import InputError, brief, did_you_mean, located
from leakbound.files.disk import PathLike
from leakbound.files.scenario_schema import (
    FilePrior,
    MeasureTable,
    OutputTable,
    PartyTable,
    ScenarioTable,
    plain_keys,
)
from leakbound.files.spreadsheet import Source, read_observations
from leakbound.files.toml import read_toml
from leakbound.files.versions import check_version
from leakbound.model.party import Party, recast
from leakbound.model.scalars import make_scalar
from leakbound.model.scenario import Scenario

VERSION = 1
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


def load(path: PathLike) -> Scenario:
    """Read a scenario from a TOML file, with the spreadsheets that its priors name.

    Args:
        path: The path of the file. Those of spreadsheets are relative to its folder.

    Returns:
        The scenario, checked and ready for any study.

    Raises:
        InputError: A file cannot be read, or the scenario is wrong. The message names the key.
        LimitError: A file, a domain or the function is past a limit.

    Examples:
        >>> import leakbound as lb
        >>> scenario = lb.load("examples/millionaires.toml")
        >>> {name: party.role for name, party in scenario.parties.items()}
        {'alice': 'attacker', 'bob': 'target'}
    """
    content = read_toml(path)
    with located(file=str(path)):
        check_version(content.get("version", VERSION), VERSION)
        table = _validate(ScenarioTable, content)
        outputs = table.outputs or {}
        return Scenario(
            _function(table),
            _parties(table.parties, Path(path).parent),
            release=table.release,
            audience={name: each.to for name, each in outputs.items() if each.to is not None},
            source=str(path),
            **table.measure.model_dump(),
        )


def _function(table: ScenarioTable) -> str | dict[str, str]:
    if table.function is not None and table.outputs is None:
        return table.function
    if table.function is None and table.outputs is not None:
        return {name: output.function for name, output in table.outputs.items()}
    raise InputError(
        "a scenario needs exactly one of 'function' and [outputs.NAME] tables.",
        'Write function = "..." above the first table.',
    )


def _parties(tables: dict[str, PartyTable], folder: Path) -> dict[str, Party]:
    """Parties that are alike share one prior, which is read or computed once."""
    parties: dict[str, Party] = {}
    first_of_kind: dict[str, Party] = {}
    for name, table in tables.items():
        kind = repr((table.range, table.step, table.values, table.prior))
        with located(f"parties.{name}"):
            if kind not in first_of_kind:
                arguments: dict[str, Any] = table.model_dump() | {"prior": _prior(table, folder)}
                first_of_kind[kind] = Party(**arguments)
            parties[name] = recast(first_of_kind[kind], table.role, table.count)
    return parties


def _prior(table: PartyTable, folder: Path) -> object:
    """The prior as `Party` takes it. One that names a spreadsheet is read now."""
    if isinstance(table.prior, list):
        raise InputError(
            f"the list {brief(table.prior)} may hold weights or observations.",
            "Write weights as { 0 = 3, 1 = 1 }, and observations as { observations = [...] }.",
            "prior",
        )
    if not isinstance(table.prior, dict):
        return table.prior
    scalar = make_scalar(table.model_dump(exclude_none=True))
    with located("prior"):
        try:
            prior = plain_keys(table.prior)
        except ValueError as error:
            raise InputError(f"it {error}.", "Remove one.") from None
        if "file" not in prior and "column" not in prior:
            return prior
        keys = _validate(FilePrior, prior)
        return read_observations(
            Source(**keys.model_dump(exclude={"column", "weight", "outside"})),
            folder,
            scalar.bounds,
            column=keys.column,
            weight=keys.weight or None,
            outside=keys.outside,
        )


def _validate(model: type[Model], content: dict[str, Any]) -> Model:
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
    return did_you_mean(key, _TABLES[tables[0]].model_fields)
