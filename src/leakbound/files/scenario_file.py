"""Read a scenario file."""

import re
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from leakbound.errors import InputError, brief, did_you_mean, located
from leakbound.expr.domain import make_domain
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
from leakbound.model.priors.observations import bounds_of
from leakbound.model.scenario import Scenario

VERSION = 1
_TABLES: dict[str, type[BaseModel]] = {
    "parties": PartyTable,
    "outputs": OutputTable,
    "measure": MeasureTable,
}

Model = TypeVar("Model", bound=BaseModel)


def load(path: PathLike) -> Scenario:
    """The scenario in a TOML file."""
    content = read_toml(path)
    with located(file=str(path)):
        check_version(content.get("version", VERSION), VERSION)
        table = _validated(ScenarioTable, content)
        if (table.function is None) == (table.outputs is None):
            raise InputError(
                "a scenario needs exactly one of 'function' and [outputs.NAME] tables.",
                'Write function = "..." above the first table.',
            )
        outputs = table.outputs or {}
        return Scenario(
            {name: o.function for name, o in outputs.items()}
            if table.function is None
            else table.function,
            _parties(table.parties, Path(path).parent),
            release=table.release,
            audience={name: o.to for name, o in outputs.items() if o.to is not None},
            source=str(path),
            **table.measure.model_dump(),
        )


def _parties(tables: dict[str, PartyTable], folder: Path) -> dict[str, Party]:
    parties: dict[str, Party] = {}
    built: dict[str, Party] = {}
    for name, table in tables.items():
        # Parties that are alike share one prior, which is read or computed once.
        key = repr((table.range, table.step, table.values, table.prior))
        with located(f"parties.{name}"):
            if key not in built:
                arguments: dict[str, Any] = table.model_dump() | {"prior": _prior(table, folder)}
                built[key] = Party(**arguments)
            parties[name] = recast(built[key], table.role, table.count)
    return parties


def _prior(table: PartyTable, folder: Path) -> object:
    if isinstance(table.prior, list):
        raise InputError(
            f"the list {brief(table.prior)} may hold weights or observations.",
            "Write weights as { 0 = 3, 1 = 1 }, and observations as { observations = [...] }.",
            "prior",
        )
    if not isinstance(table.prior, dict):
        return table.prior
    domain = make_domain(table.range, table.step, table.values)
    with located("prior"):
        try:
            prior = plain_keys(table.prior)
        except ValueError as error:
            raise InputError(f"it {error}.", "Remove one.") from None
        if "file" not in prior and "column" not in prior:
            return prior
        keys = _validated(FilePrior, prior)
        return read_observations(
            Source(**keys.model_dump(exclude={"column", "weight", "outside"})),
            folder,
            bounds_of(domain),
            column=keys.column,
            weight=keys.weight or None,
            outside=keys.outside,
        )


def _validated(model: type[Model], content: dict[str, Any]) -> Model:
    try:
        return model.model_validate(content)
    except ValidationError as failure:
        # A misspelt key is also a missing one; the misspelling says more.
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    path = [str(part) for part in error["loc"] if not isinstance(part, int)]
    if error["type"] == "extra_forbidden":
        keys = (_TABLES[path[0]] if len(path) > 1 else model).model_fields
        misplaced = len(path) > 1 and path[-1] in ScenarioTable.model_fields
        remedy = "Move it above the first table." if misplaced else did_you_mean(path[-1], keys)
        if path[-1] in MeasureTable.model_fields:
            remedy = "Move it under [measure]."
        raise InputError(f"unknown key '{path[-1]}'.", remedy, ".".join(path[:-1]))
    if error["type"] == "missing":
        raise InputError(f"the key '{path[-1]}' is missing.", "Add it.", ".".join(path[:-1]))
    if error["type"] == "literal_error":
        choices = error["ctx"]["expected"]
        raise InputError(f"{brief(error['input'])} should be {choices}.", "Correct it.", path[-1])
    wanted = re.sub(r"^(Input|Value error,) |, .*| or instance.*", "", error["msg"])
    wanted = wanted.replace("valid ", "").replace("dictionary", "table")
    wanted = wanted.replace("integer", "whole number").replace("a string", "text in quotes")
    raise InputError(f"{brief(error['input'])} {wanted}.", "Correct it.", ".".join(path))
