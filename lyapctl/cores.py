"""The processor's cores, and keeping BLAS from fighting lyapctl's own threads for them."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_lock = threading.Lock()
_holders: list[Any] = []  # the first knows the limits to go back to


def available_cores() -> int:
    """Those that this process may use, which under a scheduler can be few of the machine's."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """For a worker thread to enter; results then do not depend on the number of cores either.

    Some BLAS libraries keep the limit per thread, so each worker sets it. Others keep one for the
    process, so only the last to leave puts it back.
    """
    with _lock, _control_of_blas():
        _holders.append(_controller().limit(limits=1))
    try:
        yield
    finally:
        with _lock, _control_of_blas():
            limiter = _holders.pop()
            if not _holders:
                limiter.restore_original_limits()


@contextmanager
def _control_of_blas() -> Iterator[None]:
    """From 3.8, threadpoolctl ignores every thread but the first that set OpenBLAS's limit.

    The last worker to leave is seldom that one. So each takes control for its own change, and then
    gives it up, to the next worker or to the caller.
    """
    _free_blas()
    try:
        yield
    finally:
        _free_blas()


def _free_blas() -> None:
    for library in _controller().lib_controllers:
        if hasattr(library, "clear_controlling_thread"):
            library.clear_controlling_thread(force=True)


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  (it has its own BLAS, and only a loaded one can be limited)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
