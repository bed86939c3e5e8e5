"""Whether there is time for a compiled kernel. Loading Numba and compiling cannot be given up."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_is_allowed: ContextVar[bool] = ContextVar("may_compile", default=True)


def may_compile() -> bool:
    """Ask when an object is made: the threads and workers that then use it do not know."""
    return _is_allowed.get()


@contextmanager
def allowing_compilation(is_allowed: bool) -> Iterator[None]:
    token = _is_allowed.set(is_allowed)
    try:
        yield
    finally:
        _is_allowed.reset(token)
