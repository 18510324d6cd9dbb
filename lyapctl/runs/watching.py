"""Runs work in another thread, since machine code does not see Ctrl-C, and reports its progress."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from lyapctl.dynamics.watch import Watch
from lyapctl.progress import TICK, Progress

Made = TypeVar("Made")


def watched(work: Callable[[Watch], Made], progress: Progress, watch: Watch | None = None) -> Made:
    """The work is cancelled if this thread stops waiting for it, as on a KeyboardInterrupt."""
    watch = watch or Watch()
    pool = ThreadPoolExecutor(1)
    try:
        future = pool.submit(work, watch)
        while not wait([future], TICK).done:
            progress(watch.report())
        return future.result()
    finally:
        watch.cancel()
        pool.shutdown(wait=False)
