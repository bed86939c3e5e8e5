"""Refuse a peer with another Dask, and a worker with another leakbound or Python."""

import hashlib
import pickle
import platform
import sys
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from leakbound.errors import LeakboundError, RunError

_DASK_PACKAGES = ("dask", "distributed")
SAME_RELEASE_REMEDY = "Install the same leakbound and Dask on each worker as here, and restart it."


def check_dask(peer: str, versions: Mapping[str, Any]) -> None:
    """Dask's protocol changes from release to release, and a mismatch can hang."""
    for package in _DASK_PACKAGES:
        theirs = versions.get("packages", {}).get(package)
        ours = this_release()[package]
        if theirs != ours:
            raise RunError(
                f"{peer} has {package} {theirs}, but here it is {ours}.",
                f"Install one version everywhere: pip install 'dask[distributed]=={ours}'",
            )


@cache
def this_release() -> dict[str, str]:
    """What a worker must have in common with us. Two checkouts can share a version number."""
    from distributed.versions import get_versions

    dask_versions = get_versions()["packages"]
    package = Path(__file__).parents[1]
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py")):
        # Read as text, so that the line ends of another system do not count.
        digest.update(f"{name}\0{(package / name).read_text('utf-8')}\0".encode())
    return {
        **{name: dask_versions[name] for name in _DASK_PACKAGES},
        "leakbound": f"{sys.modules['leakbound'].__version__} (source {digest.hexdigest()[:12]})",
        "Python": ".".join(platform.python_version_tuple()[:2]),
    }


class CheckedCall:
    """Pickled work, which goes through `_run_checked` when a worker unpickles this."""

    def __init__(self, work: bytes) -> None:
        self.work = work

    def __reduce__(self) -> tuple[Any, ...]:
        return _run_checked, (this_release(), self.work)


def _run_checked(release: Mapping[str, str], work: bytes) -> Any:
    """On a worker: the result of a piece, or the error to show for it.

    Every piece is checked, since a worker can join at any time. A release that lacks this function
    cannot unpickle the call. Errors are returned, since Dask logs a traceback for one that is
    raised.
    """
    from distributed import get_worker

    for package, wanted in release.items():
        found = this_release().get(package)
        if found != wanted:
            return RunError(
                f"the Dask worker at {get_worker().address} has {package} {found}, "
                f"but here it is {wanted}.",
                SAME_RELEASE_REMEDY,
            )
    function, piece = pickle.loads(work)
    try:
        return function(piece)
    except LeakboundError as error:
        return error
