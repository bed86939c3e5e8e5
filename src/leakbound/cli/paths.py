"""Check the files that a command reads and writes, before any long work."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from leakbound.errors import InputError

if TYPE_CHECKING:
    from leakbound.model.scenario import Scenario


def check_paths(*, reads: Iterable[Path | str | None], writes: Iterable[Path | None]) -> None:
    """Refuse a file that cannot be written, or that the command also reads or writes twice."""
    from leakbound.files.disk import check_replaceable

    taken = {os.path.realpath(path) for path in reads if path}
    for path in filter(None, writes):
        if os.path.realpath(path) in taken:
            raise InputError(f"{path} is already used by this command.", "Choose another name.")
        check_replaceable(path)
        taken.add(os.path.realpath(path))


def load_scenario(
    path: Path, noises: list[str] | None, *, writes: Iterable[Path | None]
) -> Scenario:
    """The scenario, once it is sure that no write would replace it, its data or a noise file."""
    from leakbound.files.scenario_file import load_with_files

    scenario, data_files = load_with_files(path)
    noise_files = [text.split("=")[-1] for text in noises or []]
    check_paths(reads=[path, *data_files, *noise_files], writes=writes)
    return scenario


def load_others(paths: list[Path] | None, *, writes: list[Path | None]) -> list[Scenario]:
    """The scenarios of `--also`, which no write may replace either."""
    return [load_scenario(path, None, writes=writes) for path in paths or []]
