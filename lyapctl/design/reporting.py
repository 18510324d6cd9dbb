"""Tells the watch how a search for a pulse is going, and which is its best pulse so far.

The watch is shared with whoever shows the progress line, and may have to save a pulse in a hurry.
"""

import threading
from collections.abc import Callable

from lyapctl.design.grape import ProgressCallback
from lyapctl.design.objective import Evaluation
from lyapctl.design.waveform import Waveform
from lyapctl.dynamics.problem import Goal
from lyapctl.dynamics.watch import Watch
from lyapctl.progress import Report


class Reporter:
    def __init__(self, goal: Goal, watch: Watch, seeks_shortest: bool) -> None:
        self._goal = goal
        self._watch = watch
        self._seeks_shortest = seeks_shortest
        self._best_rank: tuple[bool, float] | None = None  # of the watch's best pulse
        self._lock = threading.Lock()

    def callback(
        self,
        waveform: Waveform,
        label: str | None = None,
        is_wanted: Callable[[], bool] = lambda: True,
    ) -> ProgressCallback:
        """Return what GRAPE calls after each iteration. It stops a climb that is not wanted."""
        activity = "Refining"
        if self._seeks_shortest:
            activity += f" at duration {waveform.edges[-1]:.5g}"
        if label:
            activity += f", {label}"
        if waveform.has_knots:
            activity += f", with {waveform.size} {'knot' if waveform.size == 1 else 'knots'}"
        elif waveform.shaping.shape != "steps":
            activity += f", with {waveform.size} free slots"

        def progress(iterations: int, best: Evaluation) -> bool:
            self._keep_if_best(best)
            self._watch.activity = Report(activity, iterations, value=best.value)
            return is_wanted() and not self._watch.cancelled

        return progress

    def _keep_if_best(self, found: Evaluation) -> None:
        """Rank by convergence, and then by the objective J, or by duration if that is sought."""
        pulse = found.design.pulse
        converged = bool(self._goal.is_reached(found.value)[0])
        score = -float(pulse.edges[-1]) if converged and self._seeks_shortest else found.merit
        with self._lock:
            if self._best_rank is None or (converged, score) > self._best_rank:
                self._best_rank = converged, score
                self._watch.best_pulse = pulse
