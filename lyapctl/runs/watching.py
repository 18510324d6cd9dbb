"""Runs work in another thread, since machine code does not see Ctrl-C, and stops it on one."""

import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from types import FrameType
from typing import TypeVar

from lyapctl.dynamics.watch import Watch
from lyapctl.progress import TICK, Progress

Made = TypeVar("Made")


def watched(work: Callable[[Watch], Made], progress: Progress) -> Made:
    watch = Watch()
    pool = ThreadPoolExecutor(1)
    try:
        with _sparing_a_pulse(watch):
            future = pool.submit(work, watch)
            while not wait([future], TICK).done:
                progress(watch.report())
        return future.result()
    finally:
        watch.cancel()
        pool.shutdown(wait=False)


@contextmanager
def _sparing_a_pulse(watch: Watch) -> Iterator[None]:
    """Once there is a pulse to lose, a first Ctrl-C only asks the work to wind up."""
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return

    def handle(number: int, frame: FrameType | None) -> None:
        if watch.best_pulse is not None and not watch.cancelled:
            watch.cancel()
        else:
            usual(number, frame)

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
