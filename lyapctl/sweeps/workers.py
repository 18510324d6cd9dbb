"""Where a sweep's batches are computed: this machine's cores, or a Dask cluster."""

import logging
import os
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from lyapctl.dynamics.watch import Watch
from lyapctl.errors import InputError
from lyapctl.storage.rows import Rows
from lyapctl.sweeps.batches import evaluate
from lyapctl.version import __version__

_log = logging.getLogger(__name__)


class Workers(NamedTuple):
    submit: Callable[[str, int, int], Future[tuple[Rows, float]]]  # config, start, stop
    capacity: Callable[[], int]  # how many batches can run at once, now


def connect(workers: int | None, scheduler: str | None) -> AbstractContextManager[Workers]:
    if scheduler and workers is not None:
        raise InputError("--workers cannot go with --scheduler: the cluster decides its own size.")
    if workers is not None and not 1 <= workers <= 1024:
        raise InputError(f"--workers must be from 1 to 1024, not {workers}.")
    return _cluster(scheduler) if scheduler else _threads(workers or available_cores())


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _threads(count: int) -> Iterator[Workers]:
    """Kernels release the GIL, so threads fill the cores with no start-up cost."""
    pool, watch = ThreadPoolExecutor(count), Watch()
    try:
        with _one_blas_thread():
            yield Workers(
                lambda config, start, stop: pool.submit(evaluate, config, start, stop, watch),
                lambda: count,
            )
    finally:
        watch.cancel()
        pool.shutdown(wait=False, cancel_futures=True)


@contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    try:
        from distributed import Client
        from distributed.utils import silence_logging_cmgr
    except ImportError:
        raise InputError(
            '--scheduler needs Dask: pip install ".[cluster]" in the checkout.'
        ) from None
    try:
        client = Client(address, timeout=30, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: no Dask scheduler answers at {address}: {error}") from None
    with silence_logging_cmgr(logging.CRITICAL), client:  # or a lost scheduler prints tracebacks
        if not client.nthreads():
            _log.warning("The scheduler has no workers yet. The sweep waits for one.")
        executor = client.get_executor(pure=False)
        yield Workers(
            lambda config, *span: executor.submit(_on_worker, __version__, config, *span),
            lambda: max(1, sum(client.nthreads().values())),
        )


def _on_worker(version: str, config: str, start: int, stop: int) -> tuple[Rows, float]:
    if version != __version__:
        raise RuntimeError(f"a worker has lyapctl {__version__}, but this command has {version}")
    _one_blas_thread_for_good()
    return evaluate(config, start, stop, Watch())


def _one_blas_thread() -> Any:
    import scipy.linalg  # noqa: F401  (it has its own BLAS, and only a loaded one can be limited)

    return threadpool_limits(1)


_one_blas_thread_for_good = cache(_one_blas_thread)
