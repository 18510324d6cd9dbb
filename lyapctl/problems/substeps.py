"""What can be told of a modulated Hamiltonian's substeps before any of them is taken."""

import math
from dataclasses import replace

import numpy as np

from lyapctl.design.ranges import ranges_of
from lyapctl.dynamics.magnus import values_of
from lyapctl.dynamics.modulated import expected_substeps, most_substeps
from lyapctl.dynamics.problem import Playback, Problem
from lyapctl.dynamics.tones import tone_radians
from lyapctl.errors import InputError
from lyapctl.problems.experiment import Experiment


def check_substeps(experiment: Experiment) -> None:
    """Refuses a given pulse at which H is not finite, and a tone or a drift that is too fast."""
    problem = _with_members(experiment)
    drive = problem.drive
    if problem.modulated and isinstance(drive, Playback):
        for system in problem.systems:
            values_of(system, drive.amplitudes, (drive.edges[:-1] + drive.edges[1:]) / 2)
    needed = substeps_of(experiment, problem.solver.tolerance[0])
    if needed == 0 or needed <= most_substeps(problem):
        return
    cycles = max(tone_radians(problem, pulse) for pulse in _pulses(problem)) / (2 * math.pi)
    turns = problem.system.hamiltonians.spreads[0, 0] * drive.horizon[0] / (2 * math.pi)
    raise InputError(
        f"change too fast to follow: within the horizon, the terms in t go through about "
        f"{cycles:.2g} cycles, and the drift {turns:.2g}. That takes some {needed:.2g} substeps, "
        f"and the limit is {most_substeps(problem):,}. Check the units, work in a rotating frame, "
        "shorten the horizon, or raise solver.tolerance.",
        ("hamiltonians",),
    )


def substeps_of(experiment: Experiment, tolerance: float) -> int:
    """About how many a pulse takes; none unless H depends on the time."""
    problem = _with_members(experiment)
    if not problem.depends_on_time:
        return 0
    return math.ceil(
        max(expected_substeps(problem, pulse, tolerance) for pulse in _pulses(problem))
    )


def _with_members(experiment: Experiment) -> Problem:
    if experiment.ensemble is None:
        return experiment.template
    members = tuple(member.system for member in experiment.ensemble.members)
    return replace(experiment.template, members=members)


def _pulses(problem: Problem) -> list[Playback]:
    """The one that is given, or else the extremes of what a design may try."""
    drive = problem.drive
    if isinstance(drive, Playback):
        return [drive]
    duration = float(drive.horizon[0])
    return ranges_of(problem, duration).extreme_pulses(np.array([0, duration]))
