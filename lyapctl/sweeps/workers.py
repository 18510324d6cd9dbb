"""Where a sweep's batches are computed: this machine's cores, or a Dask cluster."""

import json
import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import NamedTuple

from lyapctl.cores import available_cores
from lyapctl.dynamics.watch import Watch
from lyapctl.errors import InputError
from lyapctl.sweeps.batches import Batch, evaluate
from lyapctl.version import __version__

_PATIENCE = 30  # seconds, for a scheduler to start
_MOST_THREADS = 1024  # more is a slip of the keyboard


class Workers(NamedTuple):
    submit: Callable[[str, int, int], Future[Batch]]  # config, start, stop
    capacity: Callable[[], int]  # how many batches can run at once, now


def connect(workers: int | None, scheduler: str | None) -> AbstractContextManager[Workers]:
    if scheduler and workers is not None:
        raise InputError("--workers cannot go with --scheduler: the cluster decides its own size.")
    if workers is not None and not 1 <= workers <= _MOST_THREADS:
        raise InputError(f"--workers must be from 1 to {_MOST_THREADS}, not {workers}.")
    if scheduler:
        return _cluster(scheduler)
    return _threads(workers or available_cores())


@contextmanager
def _threads(count: int) -> Iterator[Workers]:
    """Kernels release the GIL, so threads fill the cores with no start-up cost."""
    pool = ThreadPoolExecutor(count)
    watch = Watch()
    try:
        yield Workers(
            submit=lambda config, start, stop: pool.submit(evaluate, config, start, stop, watch),
            capacity=lambda: count,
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
        client = Client(_address_in(address), timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: no Dask scheduler answers at {address}: {error}") from None
    with silence_logging_cmgr(logging.CRITICAL), client:  # or a lost scheduler prints tracebacks
        executor = client.get_executor(pure=False)
        yield Workers(
            submit=lambda config, *span: executor.submit(_on_worker, __version__, config, *span),
            capacity=lambda: sum(client.nthreads().values()),
        )


def _address_in(given: str) -> str:
    """The address itself, or the one in a scheduler's file, which may be yet to appear."""
    if not given.endswith(".json"):
        return given
    deadline = time.monotonic() + _PATIENCE
    while True:
        try:
            return str(json.loads(Path(given).read_bytes())["address"])
        except (OSError, ValueError, LookupError, TypeError):
            if time.monotonic() > deadline:
                raise ValueError("that is not a scheduler's file") from None
            time.sleep(0.1)


def _on_worker(version: str, config: str, start: int, stop: int) -> Batch:
    if version != __version__:
        raise RuntimeError(f"a worker has lyapctl {__version__}, but this command has {version}")
    return evaluate(config, start, stop, Watch())
