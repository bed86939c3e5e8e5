"""The parties of a scenario file, with the spreadsheets that their priors name."""

from collections.abc import Mapping
from typing import Any, cast

from leakbound.errors import InputError, brief, located
from leakbound.expr.shapes import Record, Scalar, scalar_at
from leakbound.files.scenario_schema import FilePrior, PartyTable, RecordFilePrior, plain_keys
from leakbound.files.spreadsheet import DataFolder, FieldColumn, read_observations, read_rows
from leakbound.files.validation import validate
from leakbound.model.like import Keys, inherit, models_first, noting_inheritance
from leakbound.model.party import Party, Role, recast
from leakbound.model.party_input import NO_FIELD, element_of, fields_from_rows, make_shape
from leakbound.model.priors.frames import headings_for
from leakbound.model.priors.weights import is_weight


def read_parties(tables: Mapping[str, PartyTable], folder: DataFolder) -> dict[str, Party]:
    """Parties that are alike share one prior, which is read or computed once.

    `like` is settled here, since how a file is read depends on the domain that it is read for.
    """
    keys: dict[str, Keys] = {}
    parties: dict[str, Party] = {}
    first_of_kind: dict[str, Party] = {}
    for name in models_first({name: table.like for name, table in tables.items()}):
        table = tables[name]
        own = table.input_keys()
        keys[name] = own if table.like is None else inherit(own, keys[table.like])
        kind = repr(sorted(keys[name].items()))
        with located(f"parties.{name}"), noting_inheritance(own, table.like is not None):
            if kind not in first_of_kind:
                arguments = _with_priors_read(keys[name], folder)
                first_of_kind[kind] = Party(cast(Role, table.role), count=table.count, **arguments)
            parties[name] = recast(first_of_kind[kind], table.role, table.count)
    return {name: parties[name] for name in tables}


def _with_priors_read(keys: Keys, folder: DataFolder, field: str = NO_FIELD) -> dict[str, Any]:
    """The keys of a party or of a field, as `Party` takes them."""
    arguments = dict(keys)
    shape = element_of(make_shape(keys))
    if "prior" in keys:
        with located("prior"):
            if isinstance(shape, Record):
                arguments["prior"] = _record_prior(shape, keys, folder)
            else:
                arguments["prior"] = _prior(keys["prior"], scalar_at(shape, ()), folder, field)
    if "fields" in keys:
        arguments["fields"] = {}
        for name, its_keys in keys["fields"].items():
            with located(f"fields.{name}"):
                arguments["fields"][name] = _with_priors_read(its_keys, folder, name)
    return arguments


def _prior(given: object, scalar: Scalar, folder: DataFolder, field: str) -> object:
    if isinstance(given, list):
        raise InputError(
            f"the list {brief(given)} may hold weights or observations.",
            "Write weights as { 0 = 3, 1 = 1 }, and observations as { observations = [...] }.",
        )
    if not isinstance(given, dict):
        return given
    if scalar.words and not _names_a_file(given):
        return _without_dotted_keys(given)
    prior = _plain_keys(given)
    if "file" not in prior and "column" not in prior:
        return _without_dotted_keys(prior)
    keys = validate(FilePrior, {"column": field} | prior if field else prior)
    source, weight = keys.source(), keys.weight or None
    if scalar.words:
        columns = {NO_FIELD: FieldColumn(keys.column, scalar)}
        return read_rows(source, folder, columns, weight=weight, outside=keys.outside)
    return read_observations(
        source, folder, scalar.bounds, column=keys.column, weight=weight, outside=keys.outside
    )


def _record_prior(record: Record, party_keys: Keys, folder: DataFolder) -> object:
    given = party_keys["prior"]
    if not isinstance(given, dict) or not _names_a_file(given):
        return given
    if "column" in _plain_keys(given):
        raise InputError(
            "a record takes a column for each field, by the field's name.",
            "Remove 'column'. For other headings, write columns = { pay = \"Annual pay\" }.",
        )
    keys = validate(RecordFilePrior, given)
    scalars = fields_from_rows(record, party_keys)
    headings = headings_for(list(scalars), keys.columns)
    columns = dict(zip(scalars, map(FieldColumn, headings, scalars.values()), strict=True))
    try:
        return read_rows(
            keys.source(), folder, columns, weight=keys.weight or None, outside=keys.outside
        )
    except InputError as error:
        error.remedy = error.remedy.replace(
            "The key is 'column'.",
            "Rename the field, give its heading in the key 'columns', or give it its own prior.",
        )
        raise


def _names_a_file(prior: Mapping[str, object]) -> bool:
    """A word or a field may be called "file" too, but then it has a weight or a column."""
    return any(
        key.strip().lower() in ("file", "column")
        and isinstance(value, str)
        and not is_weight(value)
        for key, value in prior.items()
    )


def _plain_keys(prior: dict[str, Any]) -> dict[str, Any]:
    try:
        return plain_keys(prior)
    except ValueError as error:
        raise InputError(f"it {error}.", "Remove one.") from None


def _without_dotted_keys(prior: Mapping[str, Any]) -> dict[str, Any]:
    """TOML reads `0.5 = 3` as a table 0 that has the key 5."""
    flat: dict[str, Any] = {}
    for key, value in prior.items():
        is_dotted = isinstance(value, dict) and value and all(map(is_weight, value.values()))
        entries = {f"{key}.{rest}": value[rest] for rest in value} if is_dotted else {key: value}
        for twice in entries.keys() & flat.keys():
            raise InputError(f"the value {twice} is given twice.", "Give it one weight.")
        flat |= entries
    return flat
