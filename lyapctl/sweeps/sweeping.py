"""A whole sweep: hands out batches, logs them in order, and writes the result."""

import logging
from collections import deque
from concurrent.futures import CancelledError, Future, wait
from pathlib import Path

from lyapctl.compiled.cache import is_compiling
from lyapctl.config.loader import Config, as_stored
from lyapctl.errors import RunError
from lyapctl.progress import TICK, Progress, Report, no_progress
from lyapctl.runs import notes
from lyapctl.runs.preparation import header, prepare
from lyapctl.storage.journal import Journal
from lyapctl.storage.outputs import claim
from lyapctl.storage.rows import Rows
from lyapctl.storage.sweeps import StoredSweep, read_sweep, write_sweep
from lyapctl.sweeps.batches import BATCH_BYTES
from lyapctl.sweeps.grid import Grid
from lyapctl.sweeps.workers import Workers, connect

_BATCH_SECONDS = 0.25  # long enough to hide the overheads, short enough to lose little to a kill
_log = logging.getLogger(__name__)


def sweep_and_save(
    config: Config,
    output: Path | None,
    force: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> StoredSweep:
    experiment, grid = prepare(config), Grid(as_stored(config))
    grid.check()
    for note in notes.warnings(config, experiment):
        _log.warning(note)
    described = header(config, experiment)
    with (
        connect(workers, scheduler) as pool,
        claim(output, config.name, described.config, force) as path,
        Journal(path, described.config) as journal,
    ):
        if journal.points:
            _log.info(
                "Resuming: %s of %s points are done.", f"{journal.points:,}", f"{grid.points:,}"
            )
        # Fewer points than fill the vector lanes would take just as long.
        least = experiment.template.layout().width
        _fill(journal, pool, described.config, grid.points, least, progress)
        write_sweep(path, described, grid.labels(), grid.repeats, journal)
        journal.remove()
    return read_sweep(path)


def _fill(
    journal: Journal, pool: Workers, config: str, total: int, least: int, progress: Progress
) -> None:
    pending: deque[Future[tuple[Rows, float]]] = deque()
    issued, size, had_workers = journal.points, least, True
    while journal.points < total:
        present = pool.capacity()
        if had_workers and not present:
            _log.warning("The scheduler has no workers now. The sweep waits for one.")
        had_workers, workers = bool(present), max(present, 1)
        while issued < total and len(pending) < 3 * workers:
            fair = max(least, (total - issued) // (2 * workers))  # so that all finish together
            stop = min(total, issued + min(size, fair) // least * least)
            pending.append(pool.submit(config, issued, stop))
            issued = stop
        activity = "Sweeping" if present else "Waiting for a worker"
        progress(Report("Compiling") if is_compiling() else Report(activity, journal.points, total))
        wait([pending[0]], TICK)
        while pending and pending[0].done():
            rows, seconds = _result(pending.popleft())
            journal.append(rows)
            held = sum(column.nbytes for column in rows.values())
            growth = min(_BATCH_SECONDS / seconds, BATCH_BYTES / 4 / held, 16)
            size = max(least, int(len(rows["point"]) * growth))


def _result(future: Future[tuple[Rows, float]]) -> tuple[Rows, float]:
    try:
        return future.result()
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        cause = "the scheduler went away" if isinstance(error, CancelledError) else cause
        raise RunError(f"the sweep stopped: {cause}. The same command resumes it.") from error
