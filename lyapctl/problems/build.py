"""Checks a config's keys against each other, and turns them into a problem for the dynamics."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lyapctl import limits
from lyapctl.arrays import Integers
from lyapctl.batching import joined, structure
from lyapctl.config.model import Settings
from lyapctl.config.parameters import used
from lyapctl.design.search import Refinement
from lyapctl.dynamics.frame import is_diagonal
from lyapctl.dynamics.problem import Feedback, Goal, Problem, Solver, System
from lyapctl.errors import InputError, under
from lyapctl.measures.base import Measure, Space
from lyapctl.physics.states import Preparation
from lyapctl.problems import system
from lyapctl.problems.drives import drawn, drive_of, limits_of
from lyapctl.problems.measures import measure_of
from lyapctl.problems.refinement import refinement_of
from lyapctl.problems.sites import Dims, site_dimensions
from lyapctl.problems.starts import preparation_of


@dataclass(frozen=True)
class Experiment:
    """All of a config but its seed. The template's initial state, bias and kick are yet to draw."""

    template: Problem
    preparation: Preparation
    refinement: Refinement | None
    notes: tuple[str, ...]

    @property
    def space(self) -> Space:
        return self.template.goal.measure.space

    @property
    def biased(self) -> bool:
        return isinstance(self.template.drive, Feedback) and self.template.drive.biased

    @property
    def coupled_frame(self) -> bool:
        steered = isinstance(self.template.drive, Feedback)
        return steered and not is_diagonal(self.template.system.hamiltonians, self.biased)

    @property
    def structure(self) -> Hashable:
        """Experiments that agree in this can share a batch."""
        return structure(self.template), self.biased, self.refinement

    def bytes_per_point(self, samples: int) -> int:
        """Roughly what solving one point holds in memory."""
        problem, space = self.template, self.space
        state, fields = 16 * space.dimension * space.columns, 8 * problem.system.controls
        operators = 64 * len(problem.system.hamiltonians.rows) * space.columns
        frame = 64 * space.dimension**2 * self.coupled_frame
        slots = 0 if problem.drive.edges is None else len(problem.drive.edges)
        return samples * (state + fields + 32) + slots * fields + operators + frame


def build(settings: Settings) -> Experiment:
    dims = site_dimensions(settings)
    hamiltonians = system.hamiltonians(settings, dims)
    notes: list[str] = []
    preparation, measure = _state_and_measure(settings, dims, notes)
    space = measure.space
    if len(hamiltonians.rows) * space.columns > 2 * limits.OPERATOR_ENTRIES:
        raise InputError(
            f"pass the limit of {2 * limits.OPERATOR_ENTRIES:,} entries, counted once for each "
            "column of a mixed state.",
            ("hamiltonians",),
        )

    allowed = limits_of(settings)
    drive = drive_of(settings, hamiltonians, allowed)
    spectrum, turned = preparation.spectrum[None], hamiltonians.norms[0, 0] * drive.horizon[0]
    template = Problem(
        system=System(hamiltonians, system.noise(settings, dims)),
        limits=allowed,
        goal=Goal(
            measure=measure,
            least_eigenvalue=np.zeros(1) if settings.noise else spectrum[:, -1],
            bound=np.full(1, np.nan if settings.noise else measure.bound(spectrum)),
            max_gap=np.array([settings.max_gap]),
        ),
        drive=drive,
        solver=Solver(
            samples=settings.samples,
            max_steps=settings.solver.max_steps if turned <= limits.PHASE else 0,
            tolerance=np.array([settings.solver.tolerance]),
        ),
        initial=np.zeros((0, space.dimension, space.columns), complex),
    )
    experiment = Experiment(template, preparation, refinement_of(settings), tuple(notes))
    if experiment.coupled_frame and space.dimension > limits.COUPLED_DIMENSION:
        raise InputError(
            f"makes the rotating frame non-diagonal at dimension {space.dimension:,}; "
            f"the limit for that is {limits.COUPLED_DIMENSION:,} (12 qubits).",
            ("bias",) if experiment.biased else ("hamiltonians", "drift"),
        )
    return experiment


def check_memory(experiment: Experiment) -> None:
    problem, space = experiment.template, experiment.space
    needs = {
        "samples": experiment.bytes_per_point(problem.solver.samples)
        - experiment.bytes_per_point(0)
    }
    if (
        experiment.refinement and problem.drive.edges is not None
    ):  # the state at each slot, and L-BFGS
        per_slot = 16 * space.dimension * space.columns + 600 * problem.system.controls
        needs["slot"] = len(problem.drive.edges) * per_slot
    for key, needed in needs.items():
        if needed > limits.TRAJECTORY_BYTES:
            raise InputError(
                f"would take {needed / 2**30:.3g} GiB; "
                f"the limit is {limits.TRAJECTORY_BYTES >> 30} GiB.",
                (key,),
            )


def batch(experiments: Sequence[Experiment], seeds: Sequence[Integers]) -> Problem:
    """One problem from experiments of the same structure, each at its own seeds."""
    counts, all_seeds = [len(each) for each in seeds], np.concatenate(seeds)
    problem = joined([each.template for each in experiments], counts)
    factors = np.zeros((len(all_seeds), *problem.initial.shape[1:]), complex)
    for experiment, own, start in zip(experiments, seeds, np.cumsum([0, *counts]), strict=False):
        draws = experiment.preparation.draw(own)
        factors[start : start + len(own), :, : draws.shape[2]] = draws
    if isinstance(problem.drive, Feedback):
        problem = problem.driven_by(drawn(problem.drive, all_seeds))
    return replace(problem, initial=factors)


def _state_and_measure(
    settings: Settings, dims: Dims, notes: list[str]
) -> tuple[Preparation, Measure]:
    state, noisy = settings.initial_state, bool(settings.noise)
    mixed = noisy or not (isinstance(state, str) or state.amplitudes is not None)
    if mixed and math.prod(dims) > limits.MIXED_DIMENSION:
        raise InputError(
            f"makes this a mixed state of dimension {math.prod(dims):,}; "
            f"the limit is {limits.MIXED_DIMENSION}.",
            ("noise" if noisy else "initial_state",),
        )
    with under("initial_state"):
        preparation = preparation_of(state, dims, settings.parameters, notes)
    named = used(settings.parameters, vars(settings.measure).values())
    with under("measure"):
        try:
            return preparation, measure_of(settings.measure, Space.of(dims, mixed), named)
        except InputError:
            if noisy or not preparation.mixed or preparation.spectrum[1]:
                raise
        # A pure state written as a density matrix, under a measure that reads only kets.
        return preparation.as_kets(), measure_of(settings.measure, Space.of(dims, False), named)
