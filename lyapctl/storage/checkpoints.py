"""Keeps a design's pulse on disk until its result is, so that no kill or failed write loses it."""

import glob
import logging
import os
import shlex
import tempfile
from contextlib import suppress
from pathlib import Path

from lyapctl.errors import InputError, RunError
from lyapctl.storage.files import discard_drafts
from lyapctl.storage.outputs import numbered
from lyapctl.storage.pulse_files import write_pulse
from lyapctl.storage.pulses import Pulse

_WRITE_ERRORS = (InputError, RunError, OSError)
_log = logging.getLogger(__name__)


class Checkpoint:
    """A pulse file beside an output, for the holder of that output's lock.

    It never takes the name of an earlier run's, whose pulse may be the better one.
    """

    def __init__(self, output: Path) -> None:
        self._name = f"{output.name}.checkpoint.csv"
        self.path = _unused(output.with_name(self._name))
        self.is_written = False
        for path in (*left_beside(output), self.path):
            discard_drafts(path)

    def save(self, pulse: Pulse) -> None:
        """A failure does not stop the design: there may be room again by its end."""
        try:
            write_pulse(pulse, self.path)
            self.is_written = True
        except _WRITE_ERRORS as error:
            _log.warning("The best pulse so far is not being saved. %s", error)

    def remove(self) -> None:
        if self.is_written:
            with suppress(OSError):
                self.path.unlink()

    def rescue(self, pulse: Pulse) -> Path | None:
        """Save a pulse whose result could not be written, in the first place that takes it."""
        with suppress(*_WRITE_ERRORS):
            write_pulse(pulse, self.path)
            return self.path
        with suppress(*_WRITE_ERRORS):
            path = _unused(Path(self._name))
            write_pulse(pulse, path)
            return path
        with suppress(*_WRITE_ERRORS):
            path = Path(tempfile.mkdtemp(prefix="lyapctl-")) / self._name
            write_pulse(pulse, path)
            return path
        return None


def left_beside(output: Path) -> list[Path]:
    """The checkpoints of earlier runs that never wrote this output."""
    return sorted(output.parent.glob(f"{glob.escape(output.name)}.checkpoint*.csv"))


def how_to_go_on(path: Path) -> str:
    return f"To go on from it, add --set {shlex.quote(f'refine.start={path}')}"


def _unused(path: Path) -> Path:
    return next(each for each in numbered(path) if not os.path.lexists(each))
