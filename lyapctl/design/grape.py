"""GRAPE with L-BFGS-B: maximises J(u) = E(ρ(T)) − Σ w_i c_i(u) from one start.

It finds a local maximum. Where the measure has kinks, it follows a softened measure first and then
the exact one, which is a continuation method. It keeps the best pulse that it has met by the exact
J, so it never ends worse than it began.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.design.objective import Evaluation, Objective
from lyapctl.design.stopping import CRAWLING, StoppingRule
from lyapctl.design.variables import Variables
from lyapctl.design.waveform import Design
from lyapctl.dynamics.problem import Playback

# The softness in each stage, as a share of the usual rounding of a kink. Going straight to the
# exact measure is quickest. If that stops short, the softening is removed again by degrees.
_DIRECT_STAGES = (1.0, 0.0)
_GRADUAL_STAGES = (1e-1, 1e-2, 1e-3, 1e-4, 0.0)
_EXACT_STAGE = (0.0,)

_REMEMBERED_STEPS = 30  # for L-BFGS's curvature. A gradient costs far more than this memory does.
_LINE_SEARCH_STEPS = 50  # SciPy's 20 are too few beside a kink
_FITTING_ITERATIONS = 500  # to undo a filter, whose fine detail converges slowly and matters little
_EXACT_FIT = 1e-16  # a relative squared misfit

# Called after each iteration, with their count and the best pulse. It returns whether to go on.
ProgressCallback = Callable[[int, Evaluation], bool]


class Climb(NamedTuple):
    """The best pulse that one climb met."""

    design: Design
    value: float  # E
    merit: float  # J
    paid: float  # the part of E − J that is due to the config's own costs
    converged: bool
    exhausted: bool  # whether the limit on iterations is what ended it
    history: list[float]  # E at the start, and after each iteration
    guided: "Climb | None" = None  # as it stood before any guiding costs were dropped

    @property
    def pulse(self) -> Playback:
        return self.design.pulse

    def after(self, earlier: Sequence[float]) -> "Climb":
        """With the history of the climbs that it went on from."""
        return self._replace(history=[*earlier, *self.history[1:]]) if earlier else self


class Grape:
    def __init__(self, objective: Objective, start: Reals, max_iterations: int) -> None:
        self._objective = objective
        self._max_iterations = max_iterations
        self._target = float(objective.goal.target[0])
        self._best = objective(start)
        self._history = [self._best.value]
        self._point = start  # where the last stage ended, which need not be the best point
        self._cancelled = False

    def climb(self, rule: StoppingRule, progress: ProgressCallback) -> Climb:
        """A later call goes on from where this one ended."""
        self._cancelled = False
        has_kinks = self._objective.goal.measure.has_kinks
        is_first_call = self._iterations == 0
        for softness in _DIRECT_STAGES if has_kinks and is_first_call else _EXACT_STAGE:
            self._run_stage(softness, rule, progress)

        # A line search can give up at a kink, or on stale curvature, well short of a maximum. So
        # restart from the best point, for as long as that gains anything.
        gained = np.inf
        while not self._converged and gained > max(rule.least_progress, CRAWLING) * self._gap(rule):
            merit_before = self._best.merit
            self._point = self._best.point
            for softness in _GRADUAL_STAGES if has_kinks else _EXACT_STAGE:
                self._run_stage(softness, rule, progress)
            gained = self._best.merit - merit_before

        return Climb(
            design=self._best.design,
            value=self._best.value,
            merit=self._best.merit,
            paid=self.paid,
            converged=self._converged,
            exhausted=self._iterations >= self._max_iterations,
            history=self._history,
        )

    @property
    def paid(self) -> float:
        """All the costs of the best pulse so far."""
        return self._best.value - self._best.merit

    @property
    def _iterations(self) -> int:
        return len(self._history) - 1

    def _gap(self, rule: StoppingRule) -> float:
        return self._target - (self._best.merit if rule.counts_costs else self._best.value)

    @property
    def _converged(self) -> bool:
        return bool(self._objective.goal.is_reached(self._best.value)[0])

    def _run_stage(self, softness: float, rule: StoppingRule, progress: ProgressCallback) -> None:
        """One run of L-BFGS-B, which minimises −J in units of the measure's scale."""
        variables = self._objective.variables
        remaining = self._max_iterations - self._iterations
        nothing_is_free = (variables.lower == variables.upper).all()
        if remaining <= 0 or self._cancelled or rule.is_enough(self._gap(rule)) or nothing_is_free:
            return
        self._objective.soften(softness)
        scale = self._objective.goal.measure.unit
        latest = self._best
        losses: list[float] = []

        def loss(point: Reals) -> tuple[float, Reals]:
            nonlocal latest
            latest = self._objective(point)
            if latest.merit > self._best.merit:
                self._best = latest
            return -latest.softened / scale, latest.gradient / -scale

        def after_iteration(intermediate_result: Any) -> None:  # SciPy needs this argument's name
            self._history.append(latest.value)
            losses.append(intermediate_result.fun * scale)
            self._cancelled = not progress(self._iterations, self._best)
            gap = self._gap(rule)
            if self._cancelled or rule.is_enough(gap) or rule.is_too_slow(losses, gap):
                raise StopIteration

        self._point = _minimise(loss, self._point, variables, remaining, after_iteration)


def fitted(variables: Variables, fields: Reals) -> Reals:
    """The variables whose fields are nearest to these, by least squares. That undoes a filter."""
    size = (fields**2).sum()

    def misfit(point: Reals) -> tuple[float, Reals]:
        found, backward = variables.fields(point)
        return ((found - fields) ** 2).sum() / size, backward(2 * (found - fields) / size)

    point = variables.near(fields)
    if size > 0 and misfit(point)[0] > _EXACT_FIT:
        point = _minimise(misfit, point, variables, _FITTING_ITERATIONS, None)
    return np.clip(point, variables.lower, variables.upper)


def _minimise(
    loss: Callable[[Reals], tuple[float, Reals]],
    start: Reals,
    variables: Variables,
    iterations: int,
    callback: Callable[..., None] | None,
) -> Reals:
    from scipy.optimize import Bounds, minimize

    options: dict[str, float] = {
        "maxiter": iterations,
        "maxfun": _LINE_SEARCH_STEPS * iterations,
        "maxcor": _REMEMBERED_STEPS,
        "maxls": _LINE_SEARCH_STEPS,
        # SciPy's own tolerances are put at rounding error, so that the stopping rule decides.
        "ftol": 1e-16,
        "gtol": 1e-12,
    }
    bounds = Bounds(variables.lower, variables.upper)
    found = minimize(
        loss, start, jac=True, method="L-BFGS-B", bounds=bounds, callback=callback, options=options
    )
    return np.asarray(found.x)
