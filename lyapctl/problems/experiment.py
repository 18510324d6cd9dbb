"""All of a config but its seed, and the problems that seeds make of it."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lyapctl.arrays import Integers
from lyapctl.batching import joined, structure
from lyapctl.config.model import Settings
from lyapctl.design.refinement import Refinement
from lyapctl.dynamics.frame import is_diagonal
from lyapctl.dynamics.problem import Feedback, Goal, Problem
from lyapctl.dynamics.reduction import may_be_reduced, subspace_of
from lyapctl.measures.base import Space
from lyapctl.physics.seeds import folded
from lyapctl.physics.states import Preparation
from lyapctl.physics.subspaces import Subspace
from lyapctl.problems.models import Ensemble, drawn
from lyapctl.problems.tuning import Scales


@dataclass(frozen=True)
class Experiment:
    """The template's initial state, bias and kick are yet to be drawn."""

    settings: Settings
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

    @cached_property
    def subspace(self) -> Subspace | None:
        """That the config's own seed is propagated in. None if it is the whole space."""
        if not may_be_reduced(self.template):
            return None
        seeds = np.array([folded(self.settings.seed)])
        nominal = batch([self], [seeds])
        return subspace_of(self.ensemble.of(nominal, seeds) if self.ensemble else nominal)

    @property
    def biased(self) -> bool:
        return isinstance(self.template.drive, Feedback) and self.template.drive.biased

    @property
    def coupled_frame(self) -> bool:
        steered = isinstance(self.template.drive, Feedback)
        if self.refinement is not None:
            steered = self.refinement.uses_feedback
        return steered and not is_diagonal(self.template.system.hamiltonians, self.biased)

    @property
    def solved_alone(self) -> bool:
        """Whether its points must be solved one at a time. Each has substeps of its own."""
        return bool(self.refinement or self.ensemble or self.template.depends_on_time)

    @property
    def structure(self) -> Hashable:
        """Experiments that agree in this can share a batch, unless they are solved alone."""
        return structure(self.template), self.biased, self.solved_alone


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
