"""How many threads to use."""

import os
from contextlib import AbstractContextManager
from functools import cache
from typing import Any


def kernel_threads() -> int:
    asked = os.environ.get("LEAKBOUND_THREADS", "")
    if asked.isdecimal() and int(asked):
        return int(asked)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[Any]:
    """For many small products: on a busy machine, BLAS threads wait for each other at each one."""
    limiter: AbstractContextManager[Any] = _pools().limit(limits=1, user_api="blas")
    return limiter
