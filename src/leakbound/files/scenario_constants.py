"""The table [constants] of a scenario file."""

from collections.abc import Mapping

from leakbound.errors import InputError, brief, located
from leakbound.files.scenario_schema import FileColumn
from leakbound.files.spreadsheet import DataFolder, read_list
from leakbound.files.toml import as_written
from leakbound.files.validation import validate


def read_constants(table: Mapping[str, object], folder: DataFolder) -> dict[str, object]:
    """The constants as `Scenario` takes them, with exact decimals and with files read."""
    constants: dict[str, object] = {}
    for name, given in table.items():
        with located(f"constants.{name}"):
            if isinstance(given, dict):
                keys = validate(FileColumn, given)
                constants[name] = read_list(keys.source(), folder, keys.column, keys.type)
            else:
                constants[name] = _exact(given)
    return constants


def _exact(given: object) -> object:
    if isinstance(given, list):
        return [_exact(entry) for entry in given]
    if isinstance(given, str):
        return given
    number = as_written(given)
    if number is None:
        raise InputError(
            f"{brief(given)} is not a finite number, a word or a list.",
            'Write one such as 5, 0.25, "red" or [1, 2]. For true and false, write 1 and 0.',
        )
    return number
