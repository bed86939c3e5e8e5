"""How many threads the compiled kernels and the linear algebra library use."""

import os
from contextlib import AbstractContextManager
from functools import cache
from typing import Any


def kernel_threads() -> int:
    """LEAKBOUND_THREADS if that is a positive number, or else the cores that we may run on."""
    setting = os.environ.get("LEAKBOUND_THREADS", "")
    if setting.isdecimal() and int(setting) > 0:
        return int(setting)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def one_blas_thread() -> AbstractContextManager[Any]:
    """A context in which matrix products run on one thread.

    That is faster for many small products: on a busy machine, threads wait for each other at each.
    """
    limiter: AbstractContextManager[Any] = _thread_pools().limit(limits=1, user_api="blas")
    return limiter


@cache
def _thread_pools() -> Any:
    """Made once, since it searches all loaded libraries."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
