"""Draft a scenario from a spreadsheet, for `init --from`.

`columns` tells numbers and words from identifiers and free text, `survey` reads the columns that
are kept, `steps` chooses their ranges, and `text` writes the scenario. A draft is loaded before it
is written, so one that would not load is an error here.
"""

import os
from pathlib import Path

from leakbound.errors import InputError
from leakbound.files.disk import write_new_files
from leakbound.files.draft.survey import SheetSurvey, survey_file
from leakbound.files.draft.text import scenario_text
from leakbound.files.scenario_file import make_scenario
from leakbound.files.spreadsheet import DataFolder, Source
from leakbound.files.toml import parse_toml


def write_draft(data: Path, path: Path) -> SheetSurvey:
    """Write a scenario on the rows of `data` to the new file `path`, and say what it holds."""
    folder = DataFolder(path.parent)
    file = _path_from(path.parent, data)
    folder.content(Source(file))  # A file that is not there needs no more said.
    try:
        survey = survey_file(file, folder)
        text = scenario_text(survey)
        make_scenario(parse_toml(text), folder, source="")
    except InputError as error:
        error.place = ""
        error.problem = f"no scenario can be drafted: {error.problem}"
        if " = " in error.remedy or "key '" in error.remedy:
            error.remedy = f"Correct the file, or write the scenario yourself. {error.remedy}"
        raise
    write_new_files({path: text.encode()})
    return survey


def _path_from(folder: Path, data: Path) -> str:
    """The data file as a scenario in this folder names it."""
    if not folder.is_dir():
        raise InputError(
            f"there is no folder {folder}.", "Create it, or choose another with `out`."
        )
    # ".." leads out of the folder that a link points to, so links are followed first.
    file = data.parent.resolve() / data.name
    try:
        name = Path(os.path.relpath(file, folder.resolve())).as_posix()
    except ValueError:  # Windows has no relative path to another drive.
        name = file.as_posix()
    if name.encode(errors="replace").decode() != name:
        raise InputError(f"the name {name!a} is not valid text.", "Rename the file.")
    return name
