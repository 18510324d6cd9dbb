"""Runs numbered jobs on several threads, with the results that one thread would give.

One thread would take the jobs in order, and stop at the first that succeeds. So here a success
cancels only the later jobs, and their results are dropped. Threads suffice, since the compiled
propagator releases Python's lock.
"""

import itertools
import threading
from collections.abc import Callable
from typing import Generic, TypeVar

from lyapctl.cores import one_blas_thread

Result = TypeVar("Result")
# Other threads wait this many seconds, since most easy problems are over before they could help.
_HEAD_START = 0.05


class InOrder(Generic[Result]):
    """A job is called with its index, from 0. It may return None, for no result."""

    def __init__(self, count: int, is_success: Callable[[Result], bool]) -> None:
        self._is_success = is_success
        self._indices = itertools.count()
        self._wanted = count  # how many of the first jobs still count
        self._results: dict[int, Result] = {}
        self._error: Exception | None = None
        self._lock = threading.Lock()

    def is_wanted(self, index: int) -> bool:
        """A running job asks this, so that it can stop once an earlier one has succeeded."""
        return index < self._wanted

    def run(self, job: Callable[[int], Result | None], threads: int) -> list[Result]:
        """Return the results in order, up to and including the first success."""
        extra_threads = min(threads, self._wanted) - 1
        timers = [threading.Timer(_HEAD_START, self._work, [job]) for _ in range(extra_threads)]
        with one_blas_thread():
            for timer in timers:
                timer.start()
            self._work(job)
            for timer in timers:
                timer.cancel()
                timer.join()
        if self._error:
            raise self._error
        return [self._results[index] for index in sorted(self._results) if self.is_wanted(index)]

    def _work(self, job: Callable[[int], Result | None]) -> None:
        try:
            with one_blas_thread():
                for index in self._indices:  # the threads share this counter
                    if not self.is_wanted(index):
                        break
                    self._keep(index, job(index))
        except Exception as error:  # stop the other threads, and raise it in the caller's
            self._error = error
            self._wanted = 0

    def _keep(self, index: int, result: Result | None) -> None:
        if result is None:
            return
        with self._lock:
            self._results[index] = result
            if self._is_success(result):
                self._wanted = min(self._wanted, index + 1)
