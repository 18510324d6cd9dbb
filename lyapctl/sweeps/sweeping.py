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
from lyapctl.storage.sweeps import StoredSweep, read_sweep, write_sweep
from lyapctl.sweeps.batches import BATCH_BYTES, Batch
from lyapctl.sweeps.grid import Grid
from lyapctl.sweeps.workers import Workers, connect

_BATCH_SECONDS = 0.25  # long enough to hide the overheads, short enough to lose little to a kill
_RESULT_BYTES = BATCH_BYTES // 4  # of one batch's rows, since several wait their turn to be logged
_MOST_GROWTH = 16  # from one batch to the next: the time of a very short one is a poor guide
_QUEUED_PER_WORKER = 3  # batches, so that no worker idles while an earlier batch is awaited
_log = logging.getLogger(__name__)


def sweep_and_save(
    config: Config,
    output: Path | None,
    force: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> StoredSweep:
    experiment = prepare(config)
    grid = Grid(as_stored(config))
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
        lanes = experiment.template.layout().width
        _fill(journal, pool, described.config, grid.points, lanes, progress)
        write_sweep(path, described, grid.labels(), grid.repeats, journal)
        journal.remove()
    return read_sweep(path)


def _fill(
    journal: Journal, pool: Workers, config: str, total: int, lanes: int, progress: Progress
) -> None:
    """Compute the points that the journal lacks.

    A batch is a multiple of the vector `lanes`, since one that left some empty would take as long.
    """
    pending: deque[Future[Batch]] = deque()
    issued = journal.points
    size = lanes
    had_workers = True
    while journal.points < total:
        capacity = pool.capacity()
        has_workers = capacity > 0
        if had_workers and not has_workers:
            _log.warning("The scheduler has no workers now. The sweep waits for one.")
        had_workers = has_workers

        workers = max(capacity, 1)
        while issued < total and len(pending) < _QUEUED_PER_WORKER * workers:
            # Batches shrink towards the end, so that the workers all finish together.
            fair_share = (total - issued) // (2 * workers)
            rounds = max(1, min(size, fair_share) // lanes)
            stop = min(total, issued + rounds * lanes)
            pending.append(pool.submit(config, issued, stop))
            issued = stop

        if is_compiling():
            progress(Report("Compiling"))
        else:
            activity = "Sweeping" if has_workers else "Waiting for a worker"
            progress(Report(activity, journal.points, total, unit="points"))

        wait([pending[0]], TICK)
        while pending and pending[0].done():
            batch = _result(pending.popleft())
            journal.append(batch.rows)
            size = _next_size(batch)


def _next_size(batch: Batch) -> int:
    """How many points fit the time and the memory of a batch, to judge by this one."""
    held = sum(column.nbytes for column in batch.rows.values())
    growth = min(_BATCH_SECONDS / batch.seconds, _RESULT_BYTES / held, _MOST_GROWTH)
    return int(len(batch.rows["point"]) * growth)


def _result(future: Future[Batch]) -> Batch:
    try:
        return future.result()
    except Exception as error:
        if isinstance(error, CancelledError):
            cause = "the scheduler went away"
        else:
            cause = f"{type(error).__name__}: {error}"
        raise RunError(f"the sweep stopped: {cause}. The same command resumes it.") from error
