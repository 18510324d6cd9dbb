"""What GRAPE maximises: J(u) = E(ρ(T)) − Σ w_i c_i(u), with its exact gradient.

E is the measure of the final state, and the c_i are the costs. One kind of cost is the gap that
the same pulse leaves on a finer model. Where E has kinks, the optimiser follows a softened J, but
pulses are always judged by the exact one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.design.costs import Cost, FieldCost, FinerGap, RunningCost
from lyapctl.design.links import through
from lyapctl.design.scorers import scorer_for
from lyapctl.design.variables import Variables
from lyapctl.design.waveform import Design, Waveform, subdivided
from lyapctl.dynamics.problem import Playback, Problem


@dataclass(frozen=True, eq=False)
class Task:
    """All that defines J."""

    problem: Problem  # of one point
    waveform: Waveform
    costs: tuple[Cost, ...]  # the config's own
    guides: tuple[Cost, ...] = ()  # costs that lyapctl adds, to lead the search to a sound pulse


class Evaluation(NamedTuple):
    point: Reals  # the variables
    design: Design
    value: float  # E
    merit: float  # J
    softened: float  # J with the measure's kinks rounded off
    gradient: Reals  # of that, in the variables


class Objective:
    def __init__(self, task: Task, variables: Variables) -> None:
        self.goal = task.problem.goal
        self.variables = variables
        self._waveform = task.waveform
        self._durations = np.diff(task.waveform.edges)
        costs = task.costs + task.guides
        self._field_costs = [cost for cost in costs if isinstance(cost, FieldCost)]
        running = [cost for cost in costs if isinstance(cost, RunningCost)]
        self._scorer = scorer_for(
            task.problem, task.waveform.edges, variables.largest_field, _prices(running)
        )
        self._finer = [_FinerTerm(cost, variables) for cost in costs if isinstance(cost, FinerGap)]

    def soften(self, softness: float) -> None:
        """From now on, round the measure's kinks by this share of the usual amount."""
        if self.goal.measure.has_kinks:
            for scorer in (self._scorer, *(term.scorer for term in self._finer)):
                scorer.soften(softness)

    def __call__(self, point: Reals) -> Evaluation:
        knots, to_variables = self.variables.knots(point)
        fields, to_knots = self.variables.fields_from(knots)
        value, softened, paid, gradient = self._scorer(fields)
        for cost in self._field_costs:
            charge = cost.of(fields, self._durations)
            paid += cost.weight * charge.amount
            gradient = gradient - cost.weight * charge.gradient
        merit = value - paid
        softened -= paid
        knots_gradient = to_knots(gradient)

        target = self.goal.target[0]
        for term in self._finer:
            finer_fields, finer_to_knots = through(term.links, knots)
            score = term.scorer(finer_fields)
            merit -= term.weight * (target - score.value + score.running_cost)
            softened -= term.weight * (target - score.smooth + score.running_cost)
            knots_gradient = knots_gradient + term.weight * finer_to_knots(score.gradient)
        return Evaluation(
            point=point.copy(),
            design=Design(self._waveform, knots, Playback(self._waveform.edges, fields)),
            value=value,
            merit=float(merit),
            softened=float(softened),
            gradient=to_variables(knots_gradient),
        )


class _FinerTerm:
    """The chain from the knots to the figure on one finer model."""

    def __init__(self, cost: FinerGap, variables: Variables) -> None:
        waveform = variables.waveform
        self.weight = cost.weight
        self.links = waveform.to_fields if cost.parts == 1 else waveform.to_finer_fields(cost.parts)
        edges = subdivided(waveform.edges, cost.parts)
        largest = np.tile(variables.largest_field.max(axis=0), (len(edges) - 1, 1))
        self.scorer = scorer_for(cost.problem, edges, largest, _prices(cost.running_costs))


def _prices(costs: Sequence[RunningCost]) -> Reals | None:
    """Of each basis state's time-averaged population."""
    return np.sum([cost.weight * cost.counted for cost in costs], axis=0) if costs else None
