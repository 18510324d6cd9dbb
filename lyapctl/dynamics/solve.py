"""Wires the start, equation, stepper and recording together for a problem, and runs them."""

import numpy as np

from lyapctl.arrays import Complexes, Reals
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.compiled.routine import Routine, Signature
from lyapctl.dynamics import course, recording
from lyapctl.dynamics.adaptive import adaptive_stepper
from lyapctl.dynamics.course import Course
from lyapctl.dynamics.factors import factoring
from lyapctl.dynamics.generators import Generators
from lyapctl.dynamics.laboratory import Laboratory, steer_in_laboratory
from lyapctl.dynamics.law import Law, steer
from lyapctl.dynamics.problem import Problem, Solution, Watch
from lyapctl.dynamics.recording import Recording, record
from lyapctl.dynamics.slotted import slotted_stepper
from lyapctl.dynamics.start import Start, begin
from lyapctl.physics.states import from_factors


def solve(problem: Problem, watch: Watch) -> Solution:
    loop = _Loop(problem, watch)
    amplitudes = None
    if problem.edges is None:
        adaptive_stepper(problem, loop.course, loop.layout).run()
    else:
        amplitudes, output = loop.layout.output(len(problem.edges) - 1, problem.gain.shape[1])
        slotted_stepper(problem, loop.course, loop.generators, output, loop.layout).run()
    return loop.solution(amplitudes)


def carried_state(problem: Problem) -> Complexes:
    """The initial states as a stepper carries them in the laboratory frame."""
    return problem.initial if problem.dissipator is None else from_factors(problem.initial)


class _Loop:
    """Everything about a closed loop but its stepper."""

    def __init__(self, problem: Problem, watch: Watch) -> None:
        points, size, columns = problem.initial.shape
        self.problem = problem
        self.layout = layout = Layout.suiting(points, size)
        self.law = law = Law.of(problem, layout)
        self.factoring = factoring(problem, layout)
        # A converged state stands still in the rotating frame, unless noise moves it anyway.
        self.in_laboratory = problem.edges is not None or problem.dissipator is not None
        self.generators = law.generators
        if problem.dissipator is not None:
            self.generators = Generators.of(
                problem.hamiltonians, columns, layout, problem.dissipator
            )
        self.steer = Routine(steer, law, layout, law.equation_signature(layout))
        self.course = Course(
            start=self._start(),
            equation=self._equation_in_laboratory() if self.in_laboratory else self.steer,
            record=self._recording(),
            samples=problem.samples,
            max_steps=float(problem.max_steps),
            stop_early=problem.stop_early,
            occupied=layout.occupied(),
            horizon=layout.per_point(problem.horizon),
            bound=layout.per_point(problem.bound),
            max_gap=layout.per_point(problem.max_gap),
            kick_time=layout.per_point(problem.kick_time),
            switches=law.switches,
            watch=layout.shared(watch.cells),
            state=self._state(),
            totals=layout.per_point(np.zeros((points, len(course.TOTALS)))),
        )

    def solution(self, amplitudes: Reals | None) -> Solution:
        problem = self.problem
        totals = self.layout.gather(self.course.totals).T
        readings = np.moveaxis(self.readings, -1, 0)
        states = from_factors(self.factors)
        finished = totals[course.TIME] >= problem.horizon
        self.last_steered[~finished] = np.nan
        shares = np.arange(problem.samples) / (problem.samples - 1)
        return Solution(
            time=np.broadcast_to(problem.horizon[:, None] * shares, readings[0].shape),
            state=states,
            controls=self.controls,
            entanglement=readings[recording.ENTANGLEMENT],
            objective=readings[recording.OBJECTIVE],
            final_steered_state=from_factors(self.last_steered),
            amplitudes=amplitudes,
            time_reached=totals[course.TIME],
            steps=totals[course.STEPS],
            kicked=totals[course.KICKED],
            peak_amplitude=np.fmax(totals[course.PEAK], _worst(self.controls)),
            pulse_energy=totals[course.ENERGY],
            time_to_goal=totals[course.GOAL_TIME],
            objective_fall=totals[course.FALL],
            late_change=totals[course.LATE_CHANGE],
            norm_drift=_worst(readings[recording.TRACE] - 1),
            spectrum_drift=self._spectrum_drift(states),
        )

    def _spectrum_drift(self, states: Complexes) -> Reals:
        if self.problem.dissipator is not None:
            return np.full(len(states), np.nan)
        if states.ndim == 3:
            return np.zeros(len(states))
        reached = ~np.isnan(states[:, :, 0, :1])
        spectra = np.where(reached, np.linalg.eigvalsh(np.nan_to_num(states)), np.nan)
        return _worst(spectra - spectra[:, :1])

    def _state(self) -> Buffer:
        return self.layout.scratch(*self.problem.initial.shape[1:])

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
            fields=layout.scratch(problem.gain.shape[1], dtype=float, fixed=False),
        )
        return Routine(begin, data, layout, Signature((data.steered.type,), layout.real))

    def _equation_in_laboratory(self) -> Routine:
        data = Laboratory(
            self.steer,
            self.factoring,
            self.law.frame,
            self.generators,
            self._state(),
            self._state(),
        )
        return Routine(steer_in_laboratory, data, self.layout, self.steer.signature)

    def _recording(self) -> Routine:
        problem, layout, law = self.problem, self.layout, self.law
        shape = problem.initial.shape[1:]
        self.factors, states = layout.output(problem.samples, *shape, dtype=complex)
        self.controls, controls = layout.output(problem.samples, problem.gain.shape[1])
        self.readings, readings = layout.output(problem.samples, 3)
        self.last_steered, last_steered = layout.output(*shape, dtype=complex)
        data = Recording(
            measure=law.measure,
            factoring=self.factoring,
            frame=law.frame,
            in_laboratory=self.in_laboratory,
            lab=self._state(),
            steered=self._state(),
            gradient=self._state(),
            states=states,
            controls=controls,
            readings=readings,
            last_steered=last_steered,
        )
        arguments = layout.real, data.lab.type, law.signals.type, layout.real, layout.mask
        return Routine(record, data, layout, Signature(arguments))


def _worst(values: Reals) -> Reals:
    """The greatest magnitude for each point, over the samples that it reached."""
    return np.asarray(np.fmax.reduce(abs(values).reshape(len(values), -1), axis=1, initial=0.0))
