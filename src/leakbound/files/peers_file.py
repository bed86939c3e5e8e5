"""The peers file: where each party of a secure run can be reached."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from leakbound.errors import InputError, brief, located
from leakbound.files.disk import PathLike
from leakbound.files.toml import read_toml

_SEAT_NAME = re.compile(r"\w[\w.-]{0,63}")
_ADDRESS = re.compile(r"\[?(?P<host>[\w.:%-]+?)\]?:(?P<port>\d{1,5})")
_PORTS = range(1, 65536)


def check_seat_name(name: str) -> None:
    """The name of a participant becomes that of its key file, so it holds no separators."""
    if not _SEAT_NAME.fullmatch(name):
        raise InputError(
            f"{brief(name)} cannot name a party.", "Write for example x, staff.1 or helper."
        )


def parse_address(text: object) -> tuple[str, int]:
    """The host and the port of "HOST:PORT". An IPv6 host may stand in brackets."""
    address = _ADDRESS.fullmatch(text.strip()) if isinstance(text, str) else None
    if not address or int(address["port"]) not in _PORTS:
        raise InputError(f"{brief(text)} is not an address.", 'Write "HOST:PORT".')
    host = "127.0.0.1" if address["host"].lower() == "localhost" else address["host"]
    return host, int(address["port"])


def read_peers(given: PathLike | Mapping[str, str]) -> dict[str, tuple[str, int]]:
    """Each party's host and port, from a peers file or from a mapping like its table."""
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
    for name, text in _entries(table):
        with located(f"peers.{name}"):
            address = parse_address(text)
            if address in peers.values() or name in peers:
                raise InputError(
                    f"{text} or its name stands twice.", "Give each party its own port."
                )
            check_seat_name(name)
            peers[name] = address
    return peers


def _entries(table: Mapping[str, Any]) -> Iterator[tuple[str, object]]:
    """Each name with its value. TOML reads staff.1 as a table inside a table."""
    for name, value in table.items():
        if isinstance(value, dict):
            yield from ((f"{name}.{member}", text) for member, text in value.items())
        else:
            yield name, value
