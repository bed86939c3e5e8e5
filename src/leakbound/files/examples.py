"""The example scenarios that ship with the package."""

import re
from pathlib import Path

from leakbound.errors import InputError, brief, did_you_mean
from leakbound.files.disk import write_new_files

# The file of a prior, on a line that is not commented out.
_DATA_FILE = re.compile(r'(?m)^[^#\n]*file = "([\w.-]+)"')


def _folder() -> Path:
    """Inside an installed package, or else at the top of a checkout."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "examples"
    return installed if installed.is_dir() else package.parents[1] / "examples"


def write_example(name: str, path: Path) -> list[Path]:
    """Write the scenario, and the data that it reads if that is not there yet."""
    examples = {file.stem: file for file in sorted(_folder().glob("*.toml"))}
    source = examples.get(name.lower().removesuffix(".toml"))
    if source is None:
        raise InputError(f"there is no example {brief(name)}.", did_you_mean(name, examples))
    files = {path: source.read_bytes()}
    for data in _DATA_FILE.findall(source.read_text("utf-8")):
        content = (source.parent / data).read_bytes()
        copy = path.parent / data
        if not (copy.is_file() and copy.read_bytes() == content):
            files[copy] = content
    write_new_files(files)
    return list(files)
