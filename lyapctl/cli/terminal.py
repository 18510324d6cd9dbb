"""Progress and notes, on standard error."""

import logging
import math
import sys
import time
from datetime import timedelta
from typing import Any, Self

from lyapctl.progress import Report

_QUIET_SECONDS = 0.5  # work that is over by then shows no bar
_LOG_SECONDS = 10  # between lines, where a bar cannot be drawn
_LONGEST_SECONDS = 1e9  # shown as the time left; a timedelta overflows on much more


class Notes(logging.Handler):
    """Prints each distinct note once."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage() in self._seen:
            return
        self._seen.add(record.getMessage())
        label = "warning" if record.levelno >= logging.WARNING else "note"
        # The stream is looked up each time: a live progress bar replaces it, to print above itself.
        print(f"{label}: {record.getMessage()}", file=sys.stderr)


class ProgressBar:
    """Call it with each report. It draws a bar on a terminal, and prints lines elsewhere."""

    def __init__(self) -> None:
        self._bar: Any = None
        self._first: Report | None = None  # of the task under way, whose pace is timed from it
        self._first_time = time.monotonic()
        self._silent_since = time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        if self._bar:
            self._bar.stop()

    def __call__(self, report: Report) -> None:
        now = time.monotonic()
        if self._first is None or not _has_advanced(self._first, report):
            self._first = report
            self._first_time = now
        if now - self._silent_since < _QUIET_SECONDS:
            return
        detail = _detail(report, report.done - self._first.done, now - self._first_time)
        if sys.stderr.isatty() or self._bar:
            self._draw(report, detail)
        elif now - self._silent_since > _LOG_SECONDS:
            self._silent_since = now
            print(f"{report.activity}: {detail or 'under way'}", file=sys.stderr)

    def _draw(self, report: Report, detail: str) -> None:
        if self._bar is None:
            from rich.console import Console
            from rich.progress import BarColumn, Progress

            self._bar = Progress(
                "{task.description}",
                BarColumn(16),
                "{task.fields[detail]}",
                console=Console(stderr=True),
                transient=True,
                redirect_stdout=sys.stdout.isatty(),
            )
            self._bar.add_task(report.activity, total=1, detail=detail)
            self._bar.start()
        share = report.done / report.total if report.total else 0
        (task,) = self._bar.task_ids
        self._bar.update(task, description=report.activity, completed=share, detail=detail)


def _has_advanced(first: Report, latest: Report) -> bool:
    same_task = first.activity == latest.activity and first.total == latest.total
    return same_task and latest.done > first.done


def _detail(report: Report, advance: float, seconds: float) -> str:
    """The words beside the bar, for work that has made this advance in this time."""
    parts = []
    if not math.isnan(report.value):
        parts.append(f"measure {report.value:.7g}")
    if not report.total:
        if report.done:
            parts.append(f"iteration {report.done:,.0f}")
        return ", ".join(parts)

    if report.unit:
        parts.append(f"{report.done:,.0f} of {report.total:,.0f} {report.unit}")
    else:
        parts.append(f"{report.done / report.total:.0%}")
    if advance > 0 and seconds > 0:
        rate = advance / seconds
        if report.unit:
            decimals = 0 if rate > 100 else 2
            parts.append(f"{rate:,.{decimals}f} a second")
        left = min((report.total - report.done) / rate, _LONGEST_SECONDS)
        parts.append(f"{timedelta(seconds=round(left))} left")
    return ", ".join(parts)
