"""Read files within a size limit, and write them whole or not at all."""

import os
import re
import secrets
from collections.abc import Mapping
from pathlib import Path

from leakbound.errors import InputError, LimitError, brief, did_you_mean

PathLike = str | os.PathLike[str]

# The rights to a new file, before the umask.
_ANYBODY = 0o666
_OWNER_ONLY = 0o600

# What a file is shows in its content, since a slip may give it any name.
_SNIFFED_BYTES = 5_000_000
_LINE_START = rb"(\A[\xef\xbb\xbf\xfe\xff]*|[\r\n])[ \t]*"
_NEVER_REPLACED = {
    "a scenario file": _LINE_START + rb"(\[ *[\"']?parties\b|parties *[.=]|function *= *[\"'])",
    "a peers file": _LINE_START + rb"\[ *peers *\]",
    "a key or certificate": rb"\A-----BEGIN ",
    "a workbook or data file": rb"\A(PK\x03\x04|\xd0\xcf\x11\xe0|PAR1)",
}


def _regular_file(path: PathLike) -> Path:
    """The path, unless it names a folder, a device or a pipe. It need not exist."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"{brief(path)} is not a path.", "Give the path of a file.")
    if os.path.exists(Path(path)) and not os.path.isfile(path):
        raise InputError(f"{Path(path)} is not a regular file.", "Give the path of a file.")
    return Path(path)


def read_bytes(path: PathLike, limit: int) -> bytes:
    """The content of a file of at most `limit` bytes."""
    file = _regular_file(path)
    try:
        with file.open("rb") as stream:
            content = stream.read(limit + 1)
    except FileNotFoundError:
        hint = did_you_mean(file.name, (near.name for near in file.parent.glob("*")))
        remedy = hint if hint.startswith("Did") else "Check the path."
        raise InputError(f"there is no file {file}.", remedy) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(
            f"cannot read {file}: {reason}.", "Check the path and its rights."
        ) from None
    if len(content) > limit:
        raise LimitError(f"{file} is past the limit of {limit / 1e6:g} MB.", "Use a smaller file.")
    return content


def check_writable(path: PathLike) -> None:
    """Refuse a path before long work whose result would then be lost."""
    file = _regular_file(path)
    if not file.parent.is_dir() or not os.access(file.parent, os.W_OK):
        raise InputError(
            f"cannot write {file}: {file.parent} is not a writable folder.",
            "Create the folder, or choose another.",
        )


def check_replaceable(path: PathLike) -> None:
    """Also refuse to put a result in the place of a file that somebody wrote or must keep."""
    check_writable(path)
    try:
        with open(path, "rb") as stream:
            # Without its zeros, UTF-16 reads like UTF-8 here.
            start = stream.read(_SNIFFED_BYTES).replace(b"\0", b"")
    except OSError:
        return
    if start.lstrip().startswith((b"<", b"%PDF", b"\x89PNG")):
        return  # A report or a plot, which may quote a scenario.
    for kind, mark in _NEVER_REPLACED.items():
        if re.search(mark, start, re.IGNORECASE):
            raise InputError(f"{path} is {kind}, and is left as it is.", "Choose another name.")


def write_atomically(
    path: PathLike, content: str | bytes, *, overwrite: bool = True, mode: int = _ANYBODY
) -> None:
    """Write a draft beside the file and then move it there, so that no reader sees a part."""
    check_writable(path)
    file = Path(path).resolve()
    draft = file.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as stream:
            stream.write(content.encode() if isinstance(content, str) else content)
            stream.flush()
            os.fsync(stream.fileno())
        if overwrite:
            os.replace(draft, file)
        else:
            os.link(draft, file)  # Unlike a move, this fails if the file has appeared since.
    except FileExistsError:
        raise _already_exists(path) from None
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror}.", "Check the folder's rights and free space."
        ) from None
    finally:
        draft.unlink(missing_ok=True)


def write_new_files(files: Mapping[Path, bytes], private_suffix: str | None = None) -> None:
    """Write all of the files, or none if one exists. Those of `private_suffix` are the owner's."""
    for path in files:
        if os.path.lexists(path):
            raise _already_exists(path)
    for path, content in files.items():
        mode = _OWNER_ONLY if path.suffix == private_suffix else _ANYBODY
        write_atomically(path, content, overwrite=False, mode=mode)


def _already_exists(path: PathLike) -> InputError:
    return InputError(
        f"{path} already exists, and is left as it is.", "Choose another place with `out`."
    )


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot make the folder {path}: {error.strerror}.", "Choose another."
        ) from None
