"""Read a scenario file.

The file is checked twice: its shape against `scenario_schema`, and then its meaning by the
constructors of `Party` and `Scenario`, which serve Python callers too.
"""

from pathlib import Path
from typing import Any

from leakbound.errors import InputError, located
from leakbound.files.disk import PathLike
from leakbound.files.scenario_constants import read_constants
from leakbound.files.scenario_parties import read_parties
from leakbound.files.scenario_schema import ScenarioTable
from leakbound.files.spreadsheet import DataFolder
from leakbound.files.toml import read_toml
from leakbound.files.validation import validate
from leakbound.files.versions import check_version
from leakbound.model.scenario import Scenario

VERSION = 1


def load(path: PathLike) -> Scenario:
    """Read a scenario from a TOML file, with the spreadsheets that it names.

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
    scenario, _ = load_with_files(path)
    return scenario


def load_with_files(path: PathLike) -> tuple[Scenario, list[Path]]:
    """The scenario, and the paths of the spreadsheets that were read for it."""
    content = read_toml(path)
    folder = DataFolder(Path(path).parent)
    return make_scenario(content, folder, str(path)), folder.files_read


def make_scenario(content: dict[str, Any], folder: DataFolder, source: str) -> Scenario:
    """The scenario that the parsed TOML of the file `source` describes."""
    with located(file=source):
        check_version(content.get("version", VERSION), VERSION)
        table = validate(ScenarioTable, content)
        outputs = table.outputs or {}
        return Scenario(
            _function(table),
            read_parties(table.parties, folder),
            release=table.release,
            audience={name: each.to for name, each in outputs.items() if each.to is not None},
            source=source,
            constants=read_constants(table.constants, folder) or None,
            **dict(table.measure),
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
