"""What came of some points of an experiment, and the figures that result files keep."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lyapctl.arrays import Complexes, Reals
from lyapctl.design.finer import Check, least_of
from lyapctl.design.refinement import Attempt, Refined, Refinement
from lyapctl.dynamics.playback import measured
from lyapctl.dynamics.problem import Feedback, Problem
from lyapctl.dynamics.solution import Solution
from lyapctl.measures.gates import GateMeasure
from lyapctl.physics.gates import kraus_operators
from lyapctl.physics.states import from_factors
from lyapctl.problems.models import Ensemble
from lyapctl.problems.resolutions import ConfigModels


@dataclass(frozen=True)
class Outcome:
    problem: Problem  # as finally solved: after refinement it plays the refined pulse
    solution: Solution
    ensemble: Ensemble | None = None
    refinement: Refinement | None = None
    refined: Refined | None = None
    models: ConfigModels | None = None  # of a design

    @property
    def attempt(self) -> Attempt | None:
        return self.refined.kept if self.refined else None

    @property
    def least_finer(self) -> Check | None:
        """The finer model on which a designed pulse does worst."""
        return least_of(self.attempt.checks or []) if self.attempt else None

    @property
    def finer_loss(self) -> float:
        """What the pulse loses there, as a share of the ceiling."""
        if self.least_finer is None:
            return 0.0
        loss = self.solution.entanglement[0, -1] - self.least_finer.value
        return float(loss / self.problem.goal.measure.ceiling)

    @property
    def interrupted(self) -> bool:
        return bool(self.refined and self.refined.interrupted)

    @cached_property
    def leakage(self) -> Reals | None:
        """(points, samples) population outside the levels that the measure reads."""
        return leakage_in(self.solution, self.problem)

    @cached_property
    def members(self) -> Reals | None:
        """What each member of an ensemble reaches by itself."""
        if not self.problem.members:
            return None
        finals = np.stack(np.split(self.solution.factors[0, -1], len(self.problem.members), axis=1))
        return measured(self.problem, finals)

    def states_of(self, factors: Complexes) -> Complexes:
        """Of the sites, with any reference traced out. A gate's is the mean over its inputs."""
        space = self.problem.goal.measure.space
        shape = (space.dimension // space.reference, space.reference * space.columns)
        return from_factors(factors.reshape(*factors.shape[:-2], *shape))

    @property
    def final_steered_states(self) -> Complexes:
        if self.problem.goal.measure.reads_gate:  # which is never steered, so has no other frame
            return self.states_of(self.solution.factors[:, -1])
        return self.solution.final_steered_state

    @cached_property
    def processes(self) -> dict[str, Complexes]:
        """For a gate, each point's Kraus operators, under the name that result files give them."""
        measure = self.problem.goal.measure
        if not isinstance(measure, GateMeasure):
            return {}
        finals = self.solution.factors[:, -1]
        return {"kraus": np.array([kraus_operators(measure.choi_factor(each)) for each in finals])}

    @cached_property
    def chosen(self) -> dict[str, Reals]:
        """The gain and bias of the feedback that drove each point, or that its pulse began from."""
        drive = self.attempt.feedback if self.attempt else self.problem.drive
        shape = len(self.solution.time), self.problem.system.controls
        if not isinstance(drive, Feedback):
            return {"chosen_gain": np.full(shape, np.nan), "chosen_bias": np.full(shape, np.nan)}
        return {
            "chosen_gain": np.full(shape, drive.gain),
            "chosen_bias": np.full(shape, drive.bias),
        }

    @cached_property
    def figures(self) -> dict[str, Reals]:
        """One number per point, under the name that result files give it."""
        solution = self.solution
        goal = self.problem.goal
        attempt = self.attempt
        edges = self.problem.drive.edges
        figures = {
            "final_entanglement": solution.entanglement[:, -1],
            "final_objective": solution.objective[:, -1],
            "initial_entanglement": solution.entanglement[:, 0],
            "bound": goal.bound,
            "ceiling": goal.measure.ceiling,
            "duration": self.problem.drive.horizon,
            "slots": np.nan if edges is None else len(edges) - 1,
            "final_leakage": np.nan if self.leakage is None else self.leakage[:, -1],
            "worst_member": np.nan if self.members is None else self.members.min(),
            "feedback_entanglement": attempt.climb.history[0] if attempt else np.nan,
            "refine_iterations": len(attempt.climb.history) - 1 if attempt else np.nan,
            "refine_attempts": len(self.refined.tried) if self.refined else np.nan,
            "knots": attempt.climb.design.waveform.size if attempt else np.nan,
            "finer_entanglement": np.nan if self.least_finer is None else self.least_finer.value,
            **solution.totals._asdict(),
        }
        return {name: np.zeros(len(solution.time)) + value for name, value in figures.items()}


def leakage_in(solution: Solution, problem: Problem) -> Reals | None:
    leaked = problem.goal.measure.leaked
    if leaked is None:
        return None
    parts = solution.factors.view(float)  # real and imaginary in turn; this makes no copy
    return np.asarray(np.einsum("nsij,nsij->nsi", parts, parts) @ leaked)
