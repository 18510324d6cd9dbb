"""Wires the start, equation, stepper and recording together for a problem, and runs them."""

from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Complexes, Reals
from lyapctl.compiled.memory import Buffer
from lyapctl.compiled.queue import Occupancy, Queue
from lyapctl.compiled.routine import Routine
from lyapctl.compiled.signatures import FLAG, Signature
from lyapctl.dynamics import integration, recording
from lyapctl.dynamics.adaptive import adaptive_stepper
from lyapctl.dynamics.factors import carried_state, factoring
from lyapctl.dynamics.frame import Frame
from lyapctl.dynamics.generators import Noise
from lyapctl.dynamics.integration import Integration
from lyapctl.dynamics.laboratory import Laboratory, steer_in_laboratory
from lyapctl.dynamics.law import Law, steer
from lyapctl.dynamics.modulated import solve_modulated
from lyapctl.dynamics.playback import Observer, begin_playing, observe
from lyapctl.dynamics.problem import Feedback, Problem
from lyapctl.dynamics.recording import Recording, Samples, record
from lyapctl.dynamics.reduction import may_be_reduced, reduction_of
from lyapctl.dynamics.slotted import Propagator, slotted_stepper
from lyapctl.dynamics.solution import Solution, Totals
from lyapctl.dynamics.start import Start, begin
from lyapctl.dynamics.watch import Watch
from lyapctl.physics.states import from_factors
from lyapctl.progress import Report


def solve(problem: Problem, watch: Watch) -> Solution:
    """Integrate every point of the batch, from its initial state to its horizon."""
    if problem.modulated:
        return solve_modulated(problem, watch, solve)
    if not may_be_reduced(problem):
        return _solve_whole(problem, watch)
    # Each point has a subspace of its own, so that its result does not depend on its batch.
    points = [problem.point(index) for index in range(len(problem.initial))]
    reductions = [reduction_of(point) for point in points]
    if not any(reductions):
        return _solve_whole(problem, watch)
    solutions = []
    for point, reduction in zip(points, reductions, strict=True):
        if reduction is None:
            solutions.append(_solve_whole(point, watch))
        else:
            solutions.append(reduction.lifted(_solve_whole(reduction.problem, watch)))
    return solutions[0] if len(solutions) == 1 else Solution.joined(solutions)


def _solve_whole(problem: Problem, watch: Watch) -> Solution:
    callers_activity = watch.activity
    watch.activity = callers_activity or Report("Diagonalising")
    assembly = _Assembly(problem)
    watch.activity = callers_activity

    edges = problem.drive.edges
    if edges is None:
        run = assembly.integration(watch)
        adaptive_stepper(run, assembly.layout).run()
        amplitudes = None
    else:
        propagator = Propagator.of(problem, assembly.layout)
        run = assembly.integration(watch)
        output = assembly.output(len(edges) - 1, problem.system.controls)
        slotted_stepper(problem, run, propagator, output, assembly.layout).run()
        amplitudes = output.memory
    totals = run.results.memory[:, 0].T  # (totals, points)
    return _solution(problem, assembly.samples, totals, amplitudes)


class _Driving(NamedTuple):
    """The parts that differ between feedback and a pulse."""

    start: Routine
    equation: Routine
    switches: Buffer
    kick_time: Buffer
    stop_early: bool


class _Assembly:
    """Everything about a run but its stepper."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.shape = problem.initial.shape[1:]
        layout = problem.layout()
        self.layout = layout
        self.frame = Frame.of(problem, layout)
        goal = problem.goal
        steered = isinstance(problem.drive, Feedback)
        self.measure = goal.measure_routine(layout) if steered else goal.value_routine(layout)
        self.factoring = factoring(problem, layout)
        self.occupancy = Occupancy.of(layout)
        # A converged state stands still in the rotating frame, unless noise moves it anyway.
        self.in_laboratory = problem.drive.edges is not None or problem.noisy
        system = problem.system
        samples = problem.solver.samples
        self.samples = Samples(
            factors=self.output(samples, *self.shape, dtype=complex),
            controls=self.output(samples, system.controls),
            readings=self.output(samples, len(recording.READINGS)),
            last_steered=self.output(1, *self.shape, dtype=complex),
        )
        state = self._state().type
        fields = self._fields().type
        real = layout.real
        self.starting = Signature((state, layout.mask), real)
        # An equation fills a slope and the fields, as `steer` does, and gives the objective.
        self.equation = Signature((real, state, state, fields, FLAG), real)
        self.recording = Signature((real, state, fields, real, layout.mask))

    def output(self, *shape: int, dtype: type = float) -> Buffer:
        """A row for each point, NaN until it is written."""
        points = len(self.problem.initial)
        return self.layout.shared(np.full((points, *shape), np.nan, dtype), fixed=False)

    def integration(self, watch: Watch) -> Integration:
        problem = self.problem
        layout = self.layout
        drive = self.problem.drive
        driving = self._steered(drive) if isinstance(drive, Feedback) else self._played()
        return Integration(
            start=driving.start,
            equation=driving.equation,
            record=self._recording(),
            samples=problem.solver.samples,
            # No step is allowed if its phase would have no digits left.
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
            totals=layout.scratch(len(integration.TOTALS), dtype=float),
            results=self.output(1, len(integration.TOTALS)),
            queue=Queue.of(layout, self.occupancy, len(problem.initial)),
        )

    def _state(self) -> Buffer:
        return self.layout.scratch(*self.shape)

    def _fields(self) -> Buffer:
        return self.layout.scratch(self.problem.system.controls, dtype=float, fixed=False)

    def _steered(self, feedback: Feedback) -> _Driving:
        problem = self.problem
        layout = self.layout
        law = Law.of(problem, feedback, self.measure, self.frame, layout)
        steering = Routine(steer, law, self.equation)
        equation = steering
        if self.in_laboratory:
            laboratory = Laboratory(
                law=law,
                factoring=self.factoring,
                noise=Noise.of(problem.system, layout),
                continuous=feedback.edges is None,
                steered=self._state(),
            )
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
            occupancy=self.occupancy,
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
    last_steered[totals[integration.TIME] < problem.drive.horizon] = np.nan
    shares = np.arange(problem.solver.samples) / (problem.solver.samples - 1)
    return Solution(
        time=np.broadcast_to(problem.drive.horizon[:, None] * shares, readings[0].shape),
        factors=factors,
        controls=controls,
        entanglement=readings[recording.ENTANGLEMENT],
        objective=readings[recording.OBJECTIVE],
        final_steered_state=from_factors(last_steered[:, 0]),
        amplitudes=amplitudes,
        change=totals[integration.CHANGE],
        late_change=totals[integration.LATE_CHANGE],
        totals=Totals(
            time_reached=totals[integration.TIME],
            steps=totals[integration.STEPS],
            kicked=totals[integration.KICKED],
            peak_amplitude=np.fmax(totals[integration.PEAK], _greatest_magnitude(controls)),
            pulse_energy=totals[integration.ENERGY],
            time_to_goal=totals[integration.TIME_TO_GOAL],
            objective_fall=totals[integration.FALL],
            norm_drift=_greatest_magnitude(readings[recording.TRACE] - 1),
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
    return _greatest_magnitude(spectra - spectra[:, :1])


def _greatest_magnitude(values: Reals) -> Reals:
    """The greatest magnitude for each point, over the samples that it reached."""
    return np.asarray(np.fmax.reduce(abs(values).reshape(len(values), -1), axis=1, initial=0.0))
