"""What GRAPE maximises: J(u) = E(ρ(T)) − Σ w_i c_i(u).

The fields u are constant in each time slot. E is the entanglement measure of the final state, and
each cost c_i with its weight w_i is a penalty. One kind of cost is the gap, target − E, that the
same pulse leaves on a finer model: one with more levels or shorter slots.

Some measures have kinks, which each rounds off in its own way: see `measures/wootters.py` and
`measures/purity.py`. The optimiser follows J with that softened E, and the gradient here is the
exact one of the softened J. Pulses are always judged by J itself. Without kinks the two agree.

The chain is variables → knots (a spline's coefficients) → fields → E. Each step is a link: a map
that returns its values and its vector–Jacobian product, which carries a gradient back through it.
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

    problem: Problem  # a batch of one, so its arrays are read at [0]
    waveform: Waveform
    costs: tuple[Cost, ...]  # those that the config gives
    # Costs that lyapctl adds to lead the search, such as to a pulse that holds on a finer model.
    guides: tuple[Cost, ...] = ()


class Evaluation(NamedTuple):
    """J and its parts, at one vector of the optimiser's variables."""

    vector: Reals
    design: Design
    value: float  # E
    merit: float  # J
    softened: float  # J with the measure's kinks rounded off
    gradient: Reals  # of `softened`, with respect to the variables


class Objective:
    """Evaluates a task's J when it is called with a vector of variables."""

    def __init__(self, task: Task, variables: Variables) -> None:
        self.goal = task.problem.goal
        self.variables = variables
        self._waveform = task.waveform
        self._durations = np.diff(task.waveform.edges)
        costs = task.costs + task.guides
        self._field_costs = [cost for cost in costs if isinstance(cost, FieldCost)]
        running = [cost for cost in costs if isinstance(cost, RunningCost)]
        # The scorer propagates the state. It needs the largest field to size its buffers.
        self._scorer = scorer_for(
            task.problem, task.waveform.edges, variables.largest_field, _population_weights(running)
        )
        self._finer = [_FinerTerm(cost, variables) for cost in costs if isinstance(cost, FinerGap)]

    def soften(self, softness: float) -> None:
        """From now on, round the measure's kinks by this share of the usual amount."""
        if self.goal.measure.has_kinks:
            for scorer in (self._scorer, *(term.scorer for term in self._finer)):
                scorer.soften(softness)

    def __call__(self, vector: Reals) -> Evaluation:
        knots, back_to_variables = self.variables.knots(vector)
        fields, back_to_knots = self.variables.fields_from(knots)
        score = self._scorer(fields)
        value = score.value
        penalties = score.running_cost
        gradient = score.gradient
        for cost in self._field_costs:
            unweighted = cost.of(fields, self._durations)
            penalties += cost.weight * unweighted.amount
            gradient = gradient - cost.weight * unweighted.gradient
        merit = value - penalties
        softened = score.smooth - penalties  # `smooth` is the softened E
        knots_gradient = back_to_knots(gradient)

        target = self.goal.target[0]
        for term in self._finer:
            finer_fields, finer_back_to_knots = through(term.links, knots)
            finer = term.scorer(term.limits.held(finer_fields))  # which undoes only rounding
            merit -= term.weight * (target - finer.value + finer.running_cost)
            softened -= term.weight * (target - finer.smooth + finer.running_cost)
            knots_gradient = knots_gradient + term.weight * finer_back_to_knots(finer.gradient)
        return Evaluation(
            vector=vector.copy(),
            design=Design(self._waveform, knots, Playback(self._waveform.edges, fields)),
            value=value,
            merit=float(merit),
            softened=float(softened),
            gradient=back_to_variables(knots_gradient),
        )


class _FinerTerm:
    """The chain from the knots to E on one finer model.

    Each slot is cut into `cost.parts` equal ones. `links` run forwards, from the knots to the
    fields on those.
    """

    def __init__(self, cost: FinerGap, variables: Variables) -> None:
        waveform = variables.waveform
        self.weight = cost.weight
        self.limits = cost.problem.limits
        self.links = waveform.to_fields if cost.parts == 1 else waveform.to_finer_fields(cost.parts)
        edges = subdivided(waveform.edges, cost.parts)
        largest = np.tile(variables.largest_field.max(axis=0), (len(edges) - 1, 1))
        weights = _population_weights(cost.running_costs)
        self.scorer = scorer_for(cost.problem, edges, largest, weights)


def _population_weights(costs: Sequence[RunningCost]) -> Reals | None:
    """Return the penalty on each basis state, per unit of its time-averaged population.

    A cost's `counted` is a mask, with 1 for the basis states that it penalises and 0 for the rest.
    """
    return np.sum([cost.weight * cost.counted for cost in costs], axis=0) if costs else None
