"""Wires the start, equation, stepper and recording together for a problem, and runs them."""

import numpy as np

from lyapctl.arrays import Complexes, Reals
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.compiled.queue import Queue, Seats
from lyapctl.compiled.routine import Routine
from lyapctl.compiled.signatures import Signature
from lyapctl.dynamics import course, recording
from lyapctl.dynamics.adaptive import adaptive_stepper
from lyapctl.dynamics.course import Course
from lyapctl.dynamics.factors import carried_state, factoring
from lyapctl.dynamics.generators import Generators
from lyapctl.dynamics.laboratory import Laboratory, steer_in_laboratory
from lyapctl.dynamics.law import Law, steer
from lyapctl.dynamics.problem import Problem, Solution, Watch
from lyapctl.dynamics.recording import Recording, Samples, record
from lyapctl.dynamics.slotted import slotted_stepper
from lyapctl.dynamics.start import Start, begin
from lyapctl.physics.states import from_factors


def solve(problem: Problem, watch: Watch) -> Solution:
    loop = _Loop(problem)
    parts = loop.course(watch)
    amplitudes = None
    if problem.edges is None:
        adaptive_stepper(parts, loop.layout).run()
    else:
        output = loop.output(len(problem.edges) - 1, problem.gain.shape[1])
        slotted_stepper(problem, parts, loop.generators, output, loop.layout).run()
        amplitudes = output.memory
    return _solution(problem, loop.samples, parts.results.memory[:, 0].T, amplitudes)


class _Loop:
    """Everything about a closed loop but its stepper."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.shape = problem, problem.initial.shape[1:]
        self.layout = layout = Layout.suiting(self.shape[0])
        self.law = Law.of(problem, layout)
        self.steer = Routine(steer, self.law, self.law.equation_signature(layout))
        self.factoring = factoring(problem, layout)
        self.seats = Seats.of(layout)
        # A converged state stands still in the rotating frame, unless noise moves it anyway.
        self.in_laboratory = problem.edges is not None or problem.dissipator is not None
        self.generators = self.law.generators
        if noise := problem.dissipator:
            self.generators = Generators.of(problem.hamiltonians, self.shape[1], layout, noise)
        self.samples = Samples(
            factors=self.output(problem.samples, *self.shape, dtype=complex),
            controls=self.output(problem.samples, problem.gain.shape[1]),
            readings=self.output(problem.samples, len(recording.READINGS)),
            last_steered=self.output(1, *self.shape, dtype=complex),
        )

    def output(self, *shape: int, dtype: type = float) -> Buffer:
        """A row for each point, NaN until it is written."""
        points = len(self.problem.initial)
        return self.layout.shared(np.full((points, *shape), np.nan, dtype), fixed=False)

    def course(self, watch: Watch) -> Course:
        problem, layout = self.problem, self.layout
        return Course(
            start=self._start(),
            equation=self._equation_in_laboratory() if self.in_laboratory else self.steer,
            record=self._recording(),
            samples=problem.samples,
            max_steps=float(problem.max_steps),
            stop_early=problem.stop_early,
            horizon=layout.per_point(problem.horizon),
            tolerance=layout.per_point(problem.tolerance),
            bound=layout.per_point(problem.bound),
            max_gap=layout.per_point(problem.max_gap),
            kick_time=layout.per_point(problem.kick_time),
            switches=self.law.switches,
            watch=layout.shared(watch.cells),
            state=self._state(),
            fields=self._fields(),
            totals=layout.scratch(len(course.TOTALS), dtype=float),
            results=self.output(1, len(course.TOTALS)),
            queue=Queue.of(layout, self.seats, len(problem.initial)),
        )

    def _state(self) -> Buffer:
        return self.layout.scratch(*self.shape)

    def _fields(self) -> Buffer:
        return self.layout.scratch(self.problem.gain.shape[1], dtype=float, fixed=False)

    def _start(self) -> Routine:
        problem, layout = self.problem, self.layout
        data = Start(
            law=self.law,
            steer=self.steer,
            in_laboratory=self.in_laboratory,
            factor=layout.per_point(problem.initial),
            initial=layout.per_point(carried_state(problem)),
            horizon=layout.per_point(problem.horizon),
            goal=layout.per_point(problem.bound - problem.max_gap),
            steered=self._state(),
            slope=self._state(),
            trial=self._state(),
            fields=self._fields(),
        )
        return Routine(begin, data, Signature((data.steered.type, layout.mask), layout.real))

    def _equation_in_laboratory(self) -> Routine:
        parts = self.steer, self.factoring, self.law.frame, self.generators
        data = Laboratory(*parts, self._state(), self._state())
        return Routine(steer_in_laboratory, data, self.steer.signature)

    def _recording(self) -> Routine:
        layout = self.layout
        data = Recording(
            measure=self.law.measure,
            factoring=self.factoring,
            frame=self.law.frame,
            in_laboratory=self.in_laboratory,
            seats=self.seats,
            lab=self._state(),
            steered=self._state(),
            gradient=self._state(),
            readings=layout.scratch(len(recording.READINGS), dtype=float),
            samples=self.samples,
        )
        arguments = layout.real, data.lab.type, self.law.signals.type, layout.real, layout.mask
        return Routine(record, data, Signature(arguments))


def _solution(
    problem: Problem, samples: Samples, totals: Reals, amplitudes: Reals | None
) -> Solution:
    factors, controls, readings, last_steered = (each.memory for each in samples)
    states, readings = from_factors(factors), np.moveaxis(readings, -1, 0)
    last_steered[totals[course.TIME] < problem.horizon] = np.nan
    shares = np.arange(problem.samples) / (problem.samples - 1)
    return Solution(
        time=np.broadcast_to(problem.horizon[:, None] * shares, readings[0].shape),
        state=states,
        controls=controls,
        entanglement=readings[recording.ENTANGLEMENT],
        objective=readings[recording.OBJECTIVE],
        final_steered_state=from_factors(last_steered[:, 0]),
        amplitudes=amplitudes,
        time_reached=totals[course.TIME],
        steps=totals[course.STEPS],
        kicked=totals[course.KICKED],
        peak_amplitude=np.fmax(totals[course.PEAK], _worst(controls)),
        pulse_energy=totals[course.ENERGY],
        time_to_goal=totals[course.GOAL_TIME],
        objective_fall=totals[course.FALL],
        change=totals[course.CHANGE],
        late_change=totals[course.LATE_CHANGE],
        norm_drift=_worst(readings[recording.TRACE] - 1),
        spectrum_drift=_spectrum_drift(problem, states),
    )


def _spectrum_drift(problem: Problem, states: Complexes) -> Reals:
    if problem.dissipator is not None:
        return np.full(len(states), np.nan)
    if states.ndim == 3:
        return np.zeros(len(states))
    reached = ~np.isnan(states[:, :, 0, :1])
    spectra = np.where(reached, np.linalg.eigvalsh(np.nan_to_num(states)), np.nan)
    return _worst(spectra - spectra[:, :1])


def _worst(values: Reals) -> Reals:
    """The greatest magnitude for each point, over the samples that it reached."""
    return np.asarray(np.fmax.reduce(abs(values).reshape(len(values), -1), axis=1, initial=0.0))
