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
    """Call it with each report."""

    def __init__(self) -> None:
        self._bar: Any = None
        self._first = Report("")  # of the task under way
        self._began = self._logged = time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        if self._bar:
            self._bar.stop()

    def __call__(self, report: Report) -> None:
        now, first = time.monotonic(), self._first
        if (first.activity, first.total) != (
            report.activity,
            report.total,
        ) or report.done <= first.done:
            self._first, self._began = report, now
        if now - self._logged < _QUIET_SECONDS:
            return
        detail = self._detail(report, now - self._began)
        if sys.stderr.isatty() or self._bar:
            self._draw(report, detail)
        elif now - self._logged > _LOG_SECONDS:
            self._logged = now
            print(": ".join(filter(None, [report.activity, detail])), file=sys.stderr)

    def _detail(self, report: Report, elapsed: float) -> str:
        _, done, total, value = report
        parts = [] if math.isnan(value) else [f"measure {value:.7g}"]
        if total:
            parts.append(f"{done:.0%}" if total == 1 else f"{done:,.0f} of {total:,.0f} points")
        elif done:
            parts.append(f"iteration {done:,.0f}")
        if total and done > self._first.done and elapsed:
            rate = (done - self._first.done) / elapsed
            parts += [f"{rate:,.{0 if rate > 100 else 2}f} a second"] * (total != 1)
            parts.append(f"{timedelta(seconds=round(min((total - done) / rate, 1e9)))} left")
        return ", ".join(parts)

    def _draw(self, report: Report, detail: str) -> None:
        if self._bar is None:
            from rich.console import Console
            from rich.progress import BarColumn, Progress

            columns = "{task.description}", BarColumn(16), "{task.fields[detail]}"
            console = Console(stderr=True)
            self._bar = Progress(
                *columns, console=console, transient=True, redirect_stdout=sys.stdout.isatty()
            )
            self._bar.add_task(report.activity, total=1, detail=detail)
            self._bar.start()
        self._bar.update(
            0,
            description=report.activity,
            completed=report.done / (report.total or math.inf),
            detail=detail,
        )
