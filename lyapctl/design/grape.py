"""GRAPE with L-BFGS-B: maximises J(u) = E(ρ(T)) − Σ w_i c_i(u) from one start.

E is the entanglement measure of the final state, and the w_i c_i are penalties on the fields u. One
such optimisation is a climb. It finds a local maximum, and has converged if the gap, target − E, is
within the config's `max_gap`.

Where the measure has kinks, a climb follows a softened measure first and then the exact one, which
is a continuation method. It keeps the best pulse that it has met by the exact J, so it never ends
worse than it began.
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

# A stage is one run of L-BFGS-B at one softness, which is a share of the usual rounding of a kink.
# Going straight to the exact measure is quickest.
_DIRECT_STAGES = (1.0, 0.0)
# If that stops short, the softening is put back and removed by degrees.
_GRADUAL_STAGES = (1e-1, 1e-2, 1e-3, 1e-4, 0.0)
_EXACT_STAGE = (0.0,)

# L-BFGS estimates the curvature from this many steps. A gradient costs far more than they do.
_REMEMBERED_STEPS = 30
_LINE_SEARCH_STEPS = 50  # SciPy's 20 are too few beside a kink
# These suffice to undo a filter, whose fine detail converges slowly and matters little.
_FITTING_ITERATIONS = 500
_EXACT_FIT = 1e-16  # a relative squared misfit below this is rounding error

# This is called after each iteration, with their count and the best pulse. It returns whether to go
# on.
ProgressCallback = Callable[[int, Evaluation], bool]


class Climb(NamedTuple):
    """The best pulse that one climb met."""

    design: Design
    value: float  # E
    merit: float  # J
    paid: float  # the penalties of the config's own costs, without any that lyapctl added
    converged: bool
    exhausted: bool  # whether the limit on iterations is what ended it
    history: list[float]  # E at the start, and after each iteration
    # If lyapctl added costs to guide the climb, this is how it stood before they were dropped.
    guided: "Climb | None" = None

    @property
    def pulse(self) -> Playback:
        return self.design.pulse

    def after(self, earlier: Sequence[float]) -> "Climb":
        """Return this climb, with the history of those that it went on from put first."""
        return self._replace(history=[*earlier, *self.history[1:]]) if earlier else self


class Grape:
    """The state of one climb. `start` is a vector of the optimiser's variables."""

    def __init__(self, objective: Objective, start: Reals, max_iterations: int) -> None:
        self._objective = objective
        self._max_iterations = max_iterations
        self._target = float(objective.goal.target[0])  # of the only problem in the batch
        self._best = objective(start)
        self._history = [self._best.value]
        self._vector = start  # where the last stage ended, which need not be the best vector
        self._cancelled = False

    def climb(self, rule: StoppingRule, progress: ProgressCallback) -> Climb:
        """Climb until the rule says to stop. A later call goes on from where this one ended."""
        self._cancelled = False
        has_kinks = self._objective.goal.measure.has_kinks
        is_first_call = self._iterations == 0
        for softness in _DIRECT_STAGES if has_kinks and is_first_call else _EXACT_STAGE:
            self._run_stage(softness, rule, progress)

        # A line search can give up at a kink, or on stale curvature, well short of a maximum. So
        # restart from the best vector, for as long as that gains anything.
        gained = np.inf
        while not self._converged and gained > max(rule.least_progress, CRAWLING) * abs(
            self._gap(rule)
        ):
            merit_before = self._best.merit
            self._vector = self._best.vector
            for softness in _GRADUAL_STAGES if has_kinks else _EXACT_STAGE:
                self._run_stage(softness, rule, progress)
            gained = self._best.merit - merit_before

        return Climb(
            design=self._best.design,
            value=self._best.value,
            merit=self._best.merit,
            paid=self.penalties,
            converged=self._converged,
            exhausted=self._iterations >= self._max_iterations,
            history=self._history,
        )

    @property
    def penalties(self) -> float:
        """E − J for the best pulse so far."""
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
        """Run L-BFGS-B once. It minimises the softened −J, scaled to be about 1 in size."""
        variables = self._objective.variables
        remaining = self._max_iterations - self._iterations
        nothing_is_free = (variables.lower == variables.upper).all()
        if remaining <= 0 or self._cancelled or rule.is_enough(self._gap(rule)) or nothing_is_free:
            return
        self._objective.soften(softness)
        scale = self._objective.goal.measure.unit
        latest = self._best
        losses: list[float] = []

        def loss(vector: Reals) -> tuple[float, Reals]:
            nonlocal latest
            latest = self._objective(vector)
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

        self._vector = _minimise(loss, self._vector, variables, remaining, after_iteration)


def fitted(variables: Variables, fields: Reals) -> Reals:
    """Return the variables whose fields are nearest to these, by least squares.

    If the fields pass through a low-pass filter, that is a deconvolution.
    """
    size = (fields**2).sum()

    def misfit(vector: Reals) -> tuple[float, Reals]:
        found, backward = variables.fields(vector)
        return ((found - fields) ** 2).sum() / size, backward(2 * (found - fields) / size)

    vector = variables.near(fields)
    if size > 0 and misfit(vector)[0] > _EXACT_FIT:
        vector = _minimise(misfit, vector, variables, _FITTING_ITERATIONS, None)
    return np.clip(vector, variables.lower, variables.upper)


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
