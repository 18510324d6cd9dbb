"""All of a config but its seed, and the problems that seeds make of it."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lyapctl import caps
from lyapctl.arrays import Integers
from lyapctl.batching import joined, structure
from lyapctl.design.refinement import Refinement
from lyapctl.dynamics.frame import is_diagonal
from lyapctl.dynamics.problem import Feedback, Goal, Problem
from lyapctl.errors import InputError
from lyapctl.measures.base import Space
from lyapctl.physics.states import Preparation
from lyapctl.problems.models import Ensemble, drawn
from lyapctl.problems.tuning import Scales


@dataclass(frozen=True)
class Experiment:
    """The template's initial state, bias and kick are yet to be drawn."""

    template: Problem
    preparation: Preparation
    scales: Scales
    refinement: Refinement | None
    ensemble: Ensemble | None
    notes: tuple[str, ...]

    @property
    def goal(self) -> Goal:
        return self.ensemble.goal if self.ensemble else self.template.goal

    @property
    def space(self) -> Space:
        return self.goal.measure.space

    @property
    def biased(self) -> bool:
        return isinstance(self.template.drive, Feedback) and self.template.drive.biased

    @property
    def coupled_frame(self) -> bool:
        steered = isinstance(self.template.drive, Feedback)
        return steered and not is_diagonal(self.template.system.hamiltonians, self.biased)

    @property
    def solved_alone(self) -> bool:
        """Whether its points must be solved one at a time."""
        return bool(self.refinement or self.ensemble)

    @property
    def structure(self) -> Hashable:
        """Experiments that agree in this can share a batch, unless they are solved alone."""
        return structure(self.template), self.biased, self.solved_alone

    def bytes_per_point(self, samples: int) -> int:
        """Roughly what solving one point holds in memory."""
        problem, space = self.template, self.space
        columns = max(space.columns, space.dimension) if space.mixed else 1  # ρ is stored whole
        state, fields = 16 * space.dimension * columns, 8 * problem.system.controls
        operators = 64 * len(problem.system.hamiltonians.rows) * space.columns
        frame = 64 * space.dimension**2 * self.coupled_frame
        slots = 0 if problem.drive.edges is None else len(problem.drive.edges)
        return samples * (state + fields + 32) + slots * fields + operators + frame

    def check_memory(self) -> None:
        problem, space = self.template, self.space
        needs = {"samples": self.bytes_per_point(problem.solver.samples) - self.bytes_per_point(0)}
        if self.refinement and problem.drive.edges is not None:  # each slot's state, and L-BFGS
            per_slot = 16 * space.dimension * space.columns + 600 * problem.system.controls
            needs["slot"] = len(problem.drive.edges) * per_slot
        for key, needed in needs.items():
            if needed > caps.TRAJECTORY_BYTES:
                raise InputError(
                    f"would take {needed / 2**30:.3g} GiB; "
                    f"the limit is {caps.TRAJECTORY_BYTES >> 30} GiB.",
                    (key,),
                )


def batch(experiments: Sequence[Experiment], seeds: Sequence[Integers]) -> Problem:
    """One problem from experiments of the same structure, each at its own seeds."""
    problem = joined([each.template for each in experiments], [len(each) for each in seeds])
    columns = problem.initial.shape[2]
    factors = [
        drawn(each.preparation, own, columns) for each, own in zip(experiments, seeds, strict=True)
    ]
    if isinstance(problem.drive, Feedback):
        problem = problem.driven_by(problem.drive.drawn(np.concatenate(seeds)))
    return replace(problem, initial=np.concatenate(factors))
