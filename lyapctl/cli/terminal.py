"""Progress and notes, on standard error."""

import logging
import sys
import time
from datetime import timedelta
from typing import Any, Self

_QUIET_SECONDS = 0.5  # work that is over by then shows no bar
_LOG_SECONDS = 10  # between lines, where a bar cannot be drawn


class Notes(logging.Handler):
    """Prints each distinct note once."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage() in self._seen:
            return
        self._seen.add(record.getMessage())
        # Looked up now, because a live progress bar replaces the stream to print above itself.
        label = "warning" if record.levelno >= logging.WARNING else "note"
        print(f"{label}: {record.getMessage()}", file=sys.stderr)


class ProgressBar:
    """Call it with (activity, done, total). A total of 1 means that `done` is a share."""

    def __init__(self) -> None:
        self._bar: Any = None
        self._task: tuple[str, float] | None = None
        self._began = self._logged = time.monotonic()
        self._done_before = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        if self._bar:
            self._bar.stop()

    def __call__(self, activity: str, done: float, total: float) -> None:
        now = time.monotonic()
        if self._task != (activity, total) or done <= self._done_before:
            self._task, self._began, self._done_before = (activity, total), now, done
        if now - self._logged < _QUIET_SECONDS:
            return
        detail = f"{done:.0%}" if total == 1 else f"{done:,.0f} of {total:,.0f} points"
        if done > self._done_before:
            rate = (done - self._done_before) / (now - self._began)
            detail += f", {rate:,.{0 if rate > 100 else 2}f} a second" * (total != 1)
            detail += f", {timedelta(seconds=round(min((total - done) / rate, 1e9)))} left"
        if sys.stderr.isatty() or self._bar:
            self._draw(activity, done / total, detail)
        elif now - self._logged > _LOG_SECONDS:
            self._logged = now
            print(f"{activity}: {detail}", file=sys.stderr)

    def _draw(self, activity: str, share: float, detail: str) -> None:
        if self._bar is None:
            from rich.console import Console
            from rich.progress import BarColumn, Progress

            columns = "{task.description}", BarColumn(24), "{task.fields[detail]}"
            console = Console(stderr=True)
            self._bar = Progress(
                *columns, console=console, transient=True, redirect_stdout=sys.stdout.isatty()
            )
            self._bar.add_task(activity, total=1, detail=detail)
            self._bar.start()
        self._bar.update(0, description=activity, completed=share, detail=detail)
