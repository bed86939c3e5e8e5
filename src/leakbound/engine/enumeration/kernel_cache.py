"""Compiled kernels, kept on disk so that a later run need not compile them again.

Numba's own cache runs whatever it finds, and raises when it cannot write. This one holds one file
for each kernel, and no source:

    key  = SHA-256(source, argument types, processor, versions of Python, Numba, LLVM and NumPy)
    file = SHA-256(key + code) + code,   named after the key

Nothing is unpickled before the checksum holds. As it covers the key, a sound file under another
kernel's name fails too. Any failure to read or write is a miss: the kernel is compiled in memory,
and a damaged file is replaced. The checksum guards against accidents, not against someone who can
write to the folder.
"""

import hashlib
import os
import pickle
import secrets
import shutil
import sys
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_LARGEST_FILE = 50_000_000


@cache
def jitted(source: str, function: str) -> Any:
    """A Numba function of this source, whose machine code comes from the cache if it can."""
    # Numba names its symbols after the module, and imports it by name when it loads stored code.
    name = "leakbound_kernel_" + hashlib.sha256(source.encode()).hexdigest()[:24]
    module = sys.modules[name] = ModuleType(name)
    exec(compile(source, f"<{name}>", "exec"), module.__dict__)
    dispatcher = getattr(module, function)
    dispatcher._cache = _CheckedCache(f"{function}\n{source}")
    return dispatcher


def cache_folder() -> Path:
    if chosen := os.environ.get("LEAKBOUND_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "leakbound")


class _CheckedCache:
    """What a Numba dispatcher asks of its cache, as in `numba.core.caching.Cache`.

    That interface is private to Numba. Every exception is a miss, so a release that stores its
    code in another way costs only time.
    """

    cache_path = None

    def __init__(self, source: str) -> None:
        self.source = source

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The stored function for these argument types, or None to have it compiled."""
        from numba.core.compiler import CompileResult

        with suppress(Exception):
            code = _read(self._key(signature, context.codegen()))
            if code is not None:
                # The code links against Numba's runtime, which this sets up.
                context.refresh()
                return CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        from numba.core.serialize import dumps

        with suppress(Exception):
            # Dynamic globals are addresses, which mean nothing in another process.
            if not result.library.has_dynamic_globals:
                _write(self._key(signature, result.codegen), dumps(result._reduce()))

    def _key(self, signature: Any, codegen: Any) -> bytes:
        versions = [import_module(name).__version__ for name in ("numba", "llvmlite", "numpy")]
        parts = (self.source, str(signature), codegen.magic_tuple(), sys.version, versions)
        return hashlib.sha256(repr(parts).encode()).digest()


def _path(key: bytes) -> Path:
    return cache_folder() / f"{key.hex()[:32]}.kernel"


def _checksum(key: bytes, code: bytes) -> bytes:
    return hashlib.sha256(key + code).digest()


def _read(key: bytes) -> bytes | None:
    """The code stored for this key, if it is whole."""
    path = _path(key)
    # Opening a named pipe would block.
    if not path.is_file() or path.stat().st_size > _LARGEST_FILE:
        return None
    content = path.read_bytes()
    code = content[_CHECKSUM_BYTES:]
    return code if content[:_CHECKSUM_BYTES] == _checksum(key, code) else None


def _write(key: bytes, code: bytes) -> None:
    """Store the code by a rename, so that another process sees all of it or none."""
    path = _path(key)
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    draft = path.with_name(f".{secrets.token_hex(8)}.part")
    try:
        draft.write_bytes(_checksum(key, code) + code)
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)
