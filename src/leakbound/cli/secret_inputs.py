"""The inputs of `run`: typed, in files, piped in or asked for. No message ever quotes one."""

from __future__ import annotations

import getpass
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from leakbound.cli.values import inputs_by_party, typed_input
from leakbound.errors import InputError, did_you_mean, located

if TYPE_CHECKING:
    from leakbound.model.party import Party

_MOST_TYPED_BYTES = 50_000_000
_STANDARD_INPUT = Path("-")


def files_by_party(
    texts: list[str] | None, parties: Mapping[str, Party], own_seat: str | None
) -> dict[str, Path]:
    """The files of the options `--input-file NAME=FILE`. Across hosts, NAME may be left out."""
    files: dict[str, Path] = {}
    with located("--input-file"):
        for text in texts or []:
            name, equals, path = (part.strip() for part in text.partition("="))
            if own_seat is not None and (not equals or os.path.exists(text)):
                name, path = own_seat, text
            elif not (equals and path):
                groups = (party for party in parties if parties[party].count)
                likely = own_seat or next(groups, next(iter(parties)))
                raise InputError(
                    "it does not say whose file this is.",
                    f"Put the party's name in front, as in {likely}=FILE.",
                )
            if own_seat is None and name not in parties:
                raise InputError(f"'{name}' is not a party.", did_you_mean(name, parties))
            if own_seat not in (None, name):
                raise InputError(f"'{name}' is not this party.", f"Give only {own_seat}'s file.")
            if name in files:
                raise InputError(f"'{name}' is given twice.", "Give it once.")
            files[name] = Path(path)
    return files


def local_inputs(
    typed: list[str] | None, files: Mapping[str, Path], parties: Mapping[str, Party]
) -> dict[str, Any]:
    """Every input of a run on this machine."""
    inputs = inputs_by_party(typed, parties, may_round=True)
    piped = [name for name, file in files.items() if file == _STANDARD_INPUT]
    for name, file in files.items():
        if name in inputs:
            raise InputError(f"'{name}' is given twice.", "Give --input or --input-file for it.")
        inputs[name] = own_input(name, file, parties, is_last=name not in piped[:-1])
    return inputs


def own_input(
    seat: str, file: Path | None, parties: Mapping[str, Party], is_last: bool = True
) -> Any:
    """A seat's input, from a file, a hidden prompt or a pipe. A spreadsheet stays a path.

    A pipe holds a line for each input. Nothing may follow the one that `is_last`.
    """
    from leakbound.files.decoding import decode
    from leakbound.model.party import recast

    party = parties[seat.partition(".")[0]]
    if seat not in parties:
        party = recast(party, party.role, None)
    try:
        if file not in (None, _STANDARD_INPUT):
            assert file is not None
            text = None if party.count else _typed_in(file)
            if text is None:
                return file
        elif sys.stdin.isatty():
            text = getpass.getpass(f"Input of {seat} (not shown): ")
        elif is_last:
            text = _last_piped_line(seat)
        else:
            text = decode(sys.stdin.buffer.readline(_MOST_TYPED_BYTES))
        return typed_input(text.strip(), party, may_round=True)
    except InputError:
        raise
    except (ValueError, EOFError):
        raise _unreadable(seat, party) from None


def _last_piped_line(seat: str) -> str:
    """Further lines that come with it are refused. The writer need not close the pipe."""
    from leakbound.files.decoding import decode

    content = bytearray()
    while len(content) < _MOST_TYPED_BYTES and (more := sys.stdin.buffer.read1()):  # type: ignore[union-attr]
        content += more
        if b"\n" in more:
            break
    text = decode(bytes(content)).strip()
    if not _is_as_typed(text):
        raise InputError(
            f"the piped input of {seat} has several lines.",
            "Write it on one line, or give a spreadsheet with --input-file.",
        )
    return text


def _is_as_typed(text: str) -> bool:
    """Whether this is one line, or one value in brackets."""
    return len(text.splitlines()) <= 1 or text[0] + text[-1] in ("{}", "[]")


def _typed_in(file: Path) -> str | None:
    """The text of a file that holds a value as it would be typed; None for a spreadsheet."""
    from leakbound.files.decoding import decode
    from leakbound.files.disk import read_bytes
    from leakbound.files.spreadsheet.parquet import is_parquet
    from leakbound.files.spreadsheet.workbook import is_workbook

    content = read_bytes(file, _MOST_TYPED_BYTES)
    if is_workbook(content) or is_parquet(content):
        return None
    text = decode(content).strip()
    return text if _is_as_typed(text) else None


def _unreadable(seat: str, party: Party) -> InputError:
    from leakbound.expr.shapes import is_plain
    from leakbound.model.flat.units import whole_shape

    if is_plain(whole_shape(party)):
        return InputError(f"the input of {seat} is not a whole number.", "Give only its digits.")
    return InputError(
        f"the input of {seat} cannot be read.",
        "Write it on one line, as 1,2,3 or {rank = Prof, pay = 0.5}; "
        "or give a spreadsheet with --input-file.",
    )
