"""Plays a pulse on a modulated Hamiltonian, on as many substeps as the tolerance needs."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lyapctl.dynamics.magnus import Substeps, linear_problem
from lyapctl.dynamics.problem import Playback, Problem
from lyapctl.dynamics.solution import Solution
from lyapctl.dynamics.watch import Watch


def solve_modulated(
    problem: Problem, watch: Watch, solve_linear: Callable[[Problem, Watch], Solution]
) -> Solution:
    pulse = problem.drive
    assert isinstance(pulse, Playback)
    times = np.linspace(0, pulse.edges[-1], problem.solver.samples)
    grid = pulse.edges
    last = None
    while True:
        substeps = Substeps(problem, pulse.edges, grid)
        linear = linear_problem(problem, substeps.edges, substeps(pulse.amplitudes).amplitudes)
        solution = solve_linear(linear, watch)
        final = solution.state[:, -1]
        if not problem.depends_on_time or np.isnan(final).any():
            break
        if last is not None and abs(final - last).max() <= problem.solver.tolerance.min():
            break
        last = final
        grid = np.union1d(grid, (grid[1:] + grid[:-1]) / 2)
    slots = pulse.edges[1:-1].searchsorted(times, side="right")
    points = len(problem.initial)
    energy = np.diff(pulse.edges) @ (pulse.amplitudes**2).sum(axis=1)
    return replace(
        solution,
        controls=np.tile(pulse.amplitudes[slots], (points, 1, 1)),
        amplitudes=np.tile(pulse.amplitudes, (points, 1, 1)),
        totals=solution.totals._replace(
            peak_amplitude=np.full(points, abs(pulse.amplitudes).max(initial=0)),
            pulse_energy=np.full(points, energy),
        ),
    )
