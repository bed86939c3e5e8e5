"""The peers file: where each party of a secure run can be reached."""

import re
from collections.abc import Mapping
from typing import Any

from leakbound.errors import InputError, brief, located
from leakbound.files.disk import PathLike
from leakbound.files.toml import read_toml


def checked_seat(name: str) -> str:
    """Seat names become file names, so they hold no separators."""
    if not re.fullmatch(r"\w[\w.-]{0,63}", name):
        raise InputError(
            f"{brief(name)} cannot name a party.", "Write for example x, staff.1 or helper."
        )
    return name


def parse_address(text: object) -> tuple[str, int]:
    found = (
        re.fullmatch(r"\[?([\w.:%-]+?)\]?:(\d{1,5})", text.strip())
        if isinstance(text, str)
        else None
    )
    if not found or not 0 < int(found[2]) < 65536:
        raise InputError(f"{brief(text)} is not an address.", 'Write "HOST:PORT".')
    return "127.0.0.1" if found[1].lower() == "localhost" else found[1], int(found[2])


def read_peers(given: PathLike | Mapping[str, str]) -> dict[str, tuple[str, int]]:
    if isinstance(given, Mapping):
        return _addresses(given)
    content = {key.strip().lower(): value for key, value in read_toml(given).items()}
    with located(file=str(given)):
        if content.keys() != {"peers"} or not isinstance(content["peers"], dict):
            raise InputError(
                "it must hold one table, [peers].", 'Under it, write NAME = "HOST:PORT".'
            )
        return _addresses(content["peers"])


def _addresses(table: Mapping[str, Any]) -> dict[str, tuple[str, int]]:
    peers: dict[str, tuple[str, int]] = {}
    for key, entry in table.items():
        # TOML reads staff.1 as a table inside a table.
        members = (
            {f"{key}.{k}": v for k, v in entry.items()} if isinstance(entry, dict) else {key: entry}
        )
        for name, text in members.items():
            with located(f"peers.{name}"):
                address = parse_address(text)
                if address in peers.values() or name in peers:
                    raise InputError(
                        f"{text} or its name stands twice.", "Give each party its own port."
                    )
                peers[checked_seat(name)] = address
    return peers
