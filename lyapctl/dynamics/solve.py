"""Wires the start, equation, stepper and recording together for a problem, and runs them."""

from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Complexes, Reals
from lyapctl.compiled.memory import Buffer
from lyapctl.compiled.queue import Queue, Seats
from lyapctl.compiled.routine import Routine
from lyapctl.compiled.signatures import FLAG, Signature
from lyapctl.dynamics import course, recording
from lyapctl.dynamics.adaptive import adaptive_stepper
from lyapctl.dynamics.course import Course
from lyapctl.dynamics.exponential import Exponential, generator_norms
from lyapctl.dynamics.factors import carried_state, factoring
from lyapctl.dynamics.frame import Frame
from lyapctl.dynamics.generators import Generators
from lyapctl.dynamics.laboratory import Laboratory, steer_in_laboratory
from lyapctl.dynamics.law import Law, steer
from lyapctl.dynamics.playback import Observer, begin_playing, observe
from lyapctl.dynamics.problem import Feedback, Problem
from lyapctl.dynamics.recording import Recording, Samples, record
from lyapctl.dynamics.slotted import slotted_stepper
from lyapctl.dynamics.solution import Solution, Totals
from lyapctl.dynamics.start import Start, begin
from lyapctl.dynamics.watch import Watch
from lyapctl.physics.states import from_factors
from lyapctl.progress import Report


def solve(problem: Problem, watch: Watch) -> Solution:
    told, watch.activity = watch.activity, watch.activity or Report("Diagonalising")
    loop, edges = _Loop(problem), problem.drive.edges
    watch.activity, amplitudes = told, None
    if edges is None:
        parts = loop.course(watch)
        adaptive_stepper(parts, loop.layout).run()
    else:
        exponential = Exponential.of(problem, loop.layout)
        norms = loop.layout.per_point(generator_norms(problem))
        parts, output = loop.course(watch), loop.output(len(edges) - 1, problem.system.controls)
        slotted_stepper(problem, parts, exponential, norms, output).run()
        amplitudes = output.memory
    return _solution(problem, loop.samples, parts.results.memory[:, 0].T, amplitudes)


class _Driving(NamedTuple):
    """The parts that differ between feedback and a pulse."""

    start: Routine
    equation: Routine
    switches: Buffer
    kick_time: Buffer
    stop_early: bool


class _Loop:
    """Everything about a run but its stepper."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.shape = problem, problem.initial.shape[1:]
        self.layout = layout = problem.layout()
        self.frame = Frame.of(problem, layout)
        self.measure = problem.goal.measure_routine(layout)
        self.factoring = factoring(problem, layout)
        self.seats = Seats.of(layout)
        # A converged state stands still in the rotating frame, unless noise moves it anyway.
        self.in_laboratory = problem.drive.edges is not None or problem.noisy
        system, samples = problem.system, problem.solver.samples
        self.samples = Samples(
            factors=self.output(samples, *self.shape, dtype=complex),
            controls=self.output(samples, system.controls),
            readings=self.output(samples, len(recording.READINGS)),
            last_steered=self.output(1, *self.shape, dtype=complex),
        )
        state, fields, real = self._state().type, self._fields().type, layout.real
        self.starting = Signature((state, layout.mask), real)
        # An equation fills a slope and the fields, as `steer` does, and gives the objective.
        self.equation = Signature((real, state, state, fields, FLAG), real)
        self.recording = Signature((real, state, fields, real, layout.mask))

    def output(self, *shape: int, dtype: type = float) -> Buffer:
        """A row for each point, NaN until it is written."""
        points = len(self.problem.initial)
        return self.layout.shared(np.full((points, *shape), np.nan, dtype), fixed=False)

    def course(self, watch: Watch) -> Course:
        problem, layout, drive = self.problem, self.layout, self.problem.drive
        driving = self._steered(drive) if isinstance(drive, Feedback) else self._played()
        return Course(
            start=driving.start,
            equation=driving.equation,
            record=self._recording(),
            samples=problem.solver.samples,
            max_steps=0.0 if problem.solver.phase_too_large else float(problem.solver.max_steps),
            stop_early=driving.stop_early,
            horizon=layout.per_point(drive.horizon),
            tolerance=layout.per_point(problem.solver.tolerance),
            target=layout.per_point(problem.goal.target),
            max_gap=layout.per_point(problem.goal.max_gap),
            kick_time=driving.kick_time,
            switches=driving.switches,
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
        return self.layout.scratch(self.problem.system.controls, dtype=float, fixed=False)

    def _steered(self, feedback: Feedback) -> _Driving:
        problem, layout = self.problem, self.layout
        law = Law.of(problem, feedback, self.measure, self.frame, layout)
        steering = equation = Routine(steer, law, self.equation)
        if self.in_laboratory:
            continuous, generators = feedback.edges is None, law.generators
            if continuous:
                generators = Generators.of(problem.system, self.shape[1], True, layout)
            parts = steering, self.factoring, self.frame, generators, continuous
            laboratory = Laboratory(*parts, self._state(), self._state())
            equation = Routine(steer_in_laboratory, laboratory, self.equation)
        start = Start(
            law=law,
            steer=steering,
            in_laboratory=self.in_laboratory,
            factor=layout.per_point(problem.initial),
            initial=layout.per_point(carried_state(problem)),
            horizon=layout.per_point(feedback.horizon),
            noisy=problem.noisy,
            target=layout.per_point(problem.goal.target),
            max_gap=layout.per_point(problem.goal.max_gap),
            steered=self._state(),
            slope=self._state(),
            trial=self._state(),
            fields=self._fields(),
        )
        return _Driving(
            start=Routine(begin, start, self.starting),
            equation=equation,
            switches=law.switches,
            kick_time=layout.per_point(feedback.kick_time),
            stop_early=feedback.stop_early,
        )

    def _played(self) -> _Driving:
        layout = self.layout
        initial = layout.per_point(carried_state(self.problem))
        observer = Observer(self.measure, self.factoring, initial, self._state(), self._state())
        return _Driving(
            start=Routine(begin_playing, observer, self.starting),
            equation=Routine(observe, observer, self.equation),
            switches=layout.scratch(2, dtype=float),
            kick_time=layout.scratch(1, dtype=float),
            stop_early=False,
        )

    def _recording(self) -> Routine:
        data = Recording(
            measure=self.measure,
            factoring=self.factoring,
            frame=self.frame,
            rotating=isinstance(self.problem.drive, Feedback),
            in_laboratory=self.in_laboratory,
            seats=self.seats,
            lab=self._state(),
            steered=self._state(),
            gradient=self._state(),
            readings=self.layout.scratch(len(recording.READINGS), dtype=float),
            samples=self.samples,
        )
        return Routine(record, data, self.recording)


def _solution(
    problem: Problem, samples: Samples, totals: Reals, amplitudes: Reals | None
) -> Solution:
    factors, controls, readings, last_steered = (each.memory for each in samples)
    readings = np.moveaxis(readings, -1, 0)
    last_steered[totals[course.TIME] < problem.drive.horizon] = np.nan
    shares = np.arange(problem.solver.samples) / (problem.solver.samples - 1)
    return Solution(
        time=np.broadcast_to(problem.drive.horizon[:, None] * shares, readings[0].shape),
        factors=factors,
        controls=controls,
        entanglement=readings[recording.ENTANGLEMENT],
        objective=readings[recording.OBJECTIVE],
        final_steered_state=from_factors(last_steered[:, 0]),
        amplitudes=amplitudes,
        change=totals[course.CHANGE],
        late_change=totals[course.LATE_CHANGE],
        totals=Totals(
            time_reached=totals[course.TIME],
            steps=totals[course.STEPS],
            kicked=totals[course.KICKED],
            peak_amplitude=np.fmax(totals[course.PEAK], _worst(controls)),
            pulse_energy=totals[course.ENERGY],
            time_to_goal=totals[course.GOAL_TIME],
            objective_fall=totals[course.FALL],
            norm_drift=_worst(readings[recording.TRACE] - 1),
            spectrum_drift=_spectrum_drift(problem, factors),
        ),
    )


def _spectrum_drift(problem: Problem, factors: Complexes) -> Reals:
    if problem.noisy or problem.members:
        return np.full(len(factors), np.nan)
    if factors.shape[-1] == 1:
        return np.zeros(len(factors))
    overlaps = factors.conj().swapaxes(-1, -2) @ factors  # W†W has the spectrum of ρ
    reached = ~np.isnan(factors[:, :, 0, :1])
    spectra = np.where(reached, np.linalg.eigvalsh(np.nan_to_num(overlaps)), np.nan)
    return _worst(spectra - spectra[:, :1])


def _worst(values: Reals) -> Reals:
    """The greatest magnitude for each point, over the samples that it reached."""
    return np.asarray(np.fmax.reduce(abs(values).reshape(len(values), -1), axis=1, initial=0.0))
