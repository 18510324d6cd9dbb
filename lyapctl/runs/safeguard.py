"""Keeps a design that is under way from being lost to a signal.

Ctrl-C, SIGTERM and SIGHUP ask the search to wind up, so that its result can be saved. SIGKILL
cannot be caught, so the best pulse is also written to a checkpoint as the search goes.
"""

import logging
import signal
import threading
import time
from types import FrameType
from typing import Any, Self

from lyapctl.dynamics.watch import Watch
from lyapctl.progress import Progress, Report
from lyapctl.signals import STOP_SIGNALS
from lyapctl.storage.checkpoints import Checkpoint
from lyapctl.storage.pulses import Pulse

# Seconds between checkpoints. The wait doubles from the first to the longest: a quick design
# writes none, and a long one loses well under a minute without burdening a shared disk.
_FIRST_WAIT = 2.0
_LONGEST_WAIT = 30.0
_log = logging.getLogger(__name__)


class Safeguard:
    """Enter it for as long as the pulse is only in memory, and call it with each report."""

    def __init__(
        self, control_names: tuple[str, ...], progress: Progress, checkpoint: Checkpoint | None
    ) -> None:
        self.watch = Watch()
        self.stop_signal: int | None = None  # the one that asked the search to wind up
        self._control_names = control_names
        self._progress = progress
        self._checkpoint = checkpoint
        self._usual_handlers: dict[int, Any] = {}
        self._acknowledged = False
        self._wait = _FIRST_WAIT
        self._next_save = time.monotonic() + _FIRST_WAIT

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():  # no other may set a handler
            for number in STOP_SIGNALS:
                usual = signal.getsignal(number)
                # An ignored signal stays so, as under nohup. A handler from C cannot be put back.
                if callable(usual) or usual is signal.SIG_DFL:
                    self._usual_handlers[number] = usual
                    signal.signal(number, self._handle)
        return self

    def __exit__(self, *failure: object) -> None:
        for number, usual in self._usual_handlers.items():
            signal.signal(number, usual)

    def __call__(self, report: Report) -> None:
        if self.stop_signal is None:
            if time.monotonic() >= self._next_save:
                self._save()
            self._progress(report)
        else:
            self.acknowledge_any_stop()
            self._progress(Report("Replaying the best pulse"))

    def acknowledge_any_stop(self) -> None:
        """Not in the handler itself, which may have cut into other printing or writing."""
        if self.stop_signal is not None and not self._acknowledged:
            self._acknowledged = True
            self._save()  # winding up can take longer than a scheduler, or a user, will wait
            _log.warning(self._acknowledgement())

    def _handle(self, number: int, frame: FrameType | None) -> None:
        # Only Ctrl-C is repeated on purpose. `timeout` and a closing terminal send theirs twice.
        insists = number == signal.SIGINT and self.stop_signal is not None
        if self.watch.best_pulse is None or insists:
            self._handle_as_usual(number, frame)
        elif self.stop_signal is None:
            self.stop_signal = number
            self.watch.cancel()

    def _handle_as_usual(self, number: int, frame: FrameType | None) -> None:
        usual = self._usual_handlers[number]
        if callable(usual):
            usual(number, frame)
        else:
            signal.signal(number, usual)
            signal.raise_signal(number)

    def _save(self) -> None:
        best = self.watch.best_pulse
        if self._checkpoint is None or best is None:
            return
        self._checkpoint.save(Pulse(best.edges, best.amplitudes, self._control_names))
        self._wait = min(2 * self._wait, _LONGEST_WAIT)
        self._next_save = time.monotonic() + self._wait

    def _acknowledgement(self) -> str:
        if self._checkpoint is None:
            return "Stopping, and replaying the best pulse so far. Another Ctrl-C would lose it."
        text = "Stopping, and saving the best pulse so far. Another Ctrl-C leaves at once"
        if self._checkpoint.is_written:
            return f"{text}; the pulse is then in {self._checkpoint.path}."
        return f"{text}, and loses it."
