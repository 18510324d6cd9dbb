"""Proofs that no pulse can converge. Where none applies, nothing is claimed.

**A quantum speed limit for entanglement.** Split all the sites in two, so that one of the measure's
cuts is split, with the traced sites on either side. Write H(t) = H_local(t) + V(t), where V joins
the sides, and let v ≥ ‖V(t)‖ for every member of an ensemble and all fields within their limits.
Suppose that no noise joins the sides. Let F(ρ) be the greatest fidelity of ρ with a separable
state, which is also the greatest mean Σ p_j λ_j of the largest Schmidt weight over its
decompositions into pure states. It is concave.

1. The start is a mixture of the columns of its factor, which include every member's. Column j, of
   weight p_j, lies at an angle θ_j from a product state. Let sin²θ₀ = Σ p_j sin²θ_j.
2. Under H_local and the noise, that product state stays separable. Purify the noise: V then turns
   the one evolution away from the other by an angle of at most vT, and tracing out the
   environment cannot widen it. So F(ρ(T)) ≥ Σ p_j cos²(θ_j + vT) ≥ cos²(θ₀ + vT), since
   cos²(θ + vT), cut off at π/2, is convex in sin²θ.
3. Tracing out sites is local, and cannot lower F. Nor, on average, can a local projection on the
   measure's levels: if it keeps the population p and leaves the state ρ′, then
   p · (1 − F(ρ′)) ≤ 1 − F(ρ).
4. E(ρ′) ≤ g(F(ρ′)), where g(λ) is the most for a pure state of largest weight λ, which it has when
   the other weights are equal. For mixed states, concurrence, negativity and Fisher information are
   convex and their g is concave; the other measures of mixed states rise with the concurrence.
5. The result is p · E(ρ′). To converge it needs E(ρ′) ≥ goal, so 1 − F(ρ′) ≥ 1 − g⁻¹(goal), and
   p ≥ goal / ceiling. Call the product of those two right-hand sides sin²θ*.

So T ≥ (θ* − θ₀) / v, and if v = 0 and θ₀ < θ*, no time is enough. For two qubits that start in a
product state, with the drift J·ZZ, this is the known least time π/4J.

**Conservation.** The state stays within the basis states that some chain of entries of any member's
Hamiltonians or noise leads to from the start. Their pattern limits the Schmidt rank across each
cut, and the spread of a Fisher information's generator. That limits the measure of every pure state
among them and so, by the same convexity, of every mixture.

A modulated Hamiltonian, O₀ + Σ f_k(u, t) O_k, is argued from its operators alone, as if the f_k
were fields with no limits.

Terms as small as the rounding of their operator are taken to be absent.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lyapctl.caching import operator_cache
from lyapctl.dynamics.problem import Goal, Problem
from lyapctl.measures.base import Cut, Measure
from lyapctl.measures.entangling_power import EntanglingPower
from lyapctl.measures.fidelity import Fidelity
from lyapctl.measures.fisher import FisherInformation
from lyapctl.physics.couplings import coupled_pairs, groups_of
from lyapctl.physics.noise import Dissipator
from lyapctl.physics.operators import OperatorStack, entries
from lyapctl.physics.separability import (
    coupling_norm,
    entanglement_angle,
    greatest_schmidt_rank,
    reachable,
)
from lyapctl.runs.maxima import most, on_its_part, part_read

_SOLVER_ERROR = 1e-8  # of the ceiling: a run may pass a true limit by about this, so allow it
_BISECTIONS = 40  # which find an angle to 1e-12
# These two keep the proofs cheap beside the run. Passing them only leaves a proof unsought.
_DENSE_UP_TO = 256  # states
_MOST_CUTS = 16

Pairs = list[tuple[int, int]]


class Confinement(NamedTuple):
    states: int  # the basis states that can be reached
    most: float  # that the measure can be among them


def uncoupled_cut(problem: Problem) -> Cut | None:
    """A cut that nothing joins, and across which the start is too little entangled to converge."""
    measure = problem.goal.measure
    dims = measure.space.dims
    groups = groups_of(len(dims), _joined_by_hamiltonians(problem))
    if len(groups) > 1:
        groups = groups_of(len(dims), _joined_by_hamiltonians(problem) + _joined_by_noise(problem))
    if len(groups) == 1:
        return None
    if isinstance(on_its_part(measure), EntanglingPower):  # whose inputs are product states
        is_joined = any(set(measure.sites) <= set(group) for group in groups)
        return None if is_joined else measure.sites[:1]
    for cut in measure.cuts:
        side = set().union(*(group for group in groups if group.intersection(cut)))
        if side.intersection(measure.sites) == set(cut):
            start = entanglement_angle(problem.initial[0], dims, tuple(side))
            if start < _angle_needed(problem.goal, cut):
                return cut
    return None


def least_duration(problem: Problem) -> float:
    """No shorter pulse can converge. It is 0 if nothing is proved, and ignores uncoupled cuts."""
    measure = problem.goal.measure
    if measure.space.dimension > _DENSE_UP_TO:
        return 0.0
    noise = _joined_by_noise(problem)
    least = 0.0
    for cut in measure.cuts[:_MOST_CUTS]:
        needed = _angle_needed(problem.goal, cut)
        for side in _sides(measure, cut):
            if any((first in side) != (second in side) for first, second in noise):
                continue
            angle = needed - entanglement_angle(problem.initial[0], measure.space.dims, side)
            if angle <= 0:
                continue
            speed = _greatest_speed(problem, side)
            if speed > 0:
                least = max(least, angle / speed)
    return least


def confinement(problem: Problem) -> Confinement | None:
    """What the start is confined to, if that provably keeps the measure from converging."""
    if problem.goal.measure.reads_gate:
        return None
    reached = _reachable_states(problem)
    if reached.all():
        return None
    part = part_read(problem.goal.measure)
    measure = on_its_part(problem.goal.measure)
    allowed = np.asarray(reached[part.indices].any(axis=1))
    greatest = _most_among(measure, allowed) if allowed.any() else 0.0
    if _may_converge(problem.goal, greatest):
        return None
    return Confinement(int(reached.sum()), greatest)


def _may_converge(goal: Goal, greatest: float) -> bool:
    return bool(goal.is_reached(greatest + _SOLVER_ERROR * goal.measure.ceiling)[0])


def _angle_needed(goal: Goal, cut: Cut) -> float:
    """θ*, from below."""
    measure = on_its_part(goal.measure)
    own_cut = tuple(goal.measure.sites.index(site) for site in cut)
    rank = measure.space.schmidt_rank(own_cut)

    def is_enough(angle: float) -> bool:
        weights = np.full(rank, math.sin(angle) ** 2 / (rank - 1))
        weights[0] = math.cos(angle) ** 2
        return _may_converge(goal, most(measure, own_cut, weights))

    if is_enough(0.0):
        return 0.0
    too_small = 0.0
    enough = math.acos(math.sqrt(1 / rank))  # where all the weights are equal
    for _ in range(_BISECTIONS):
        middle = (too_small + enough) / 2
        if is_enough(middle):
            enough = middle
        else:
            too_small = middle
    if goal.measure.leaked is None:
        return too_small
    population = (goal.target[0] - goal.max_gap[0]) / goal.measure.ceiling - _SOLVER_ERROR
    return math.asin(math.sqrt(max(population, 0.0)) * math.sin(too_small))


def _sides(measure: Measure, cut: Cut) -> Iterator[Cut]:
    """One side of the whole register: the cut without the traced sites, and with them."""
    yield cut
    traced = tuple(site for site in range(len(measure.space.dims)) if site not in measure.sites)
    if traced:
        yield cut + traced


def _greatest_speed(problem: Problem, side: Cut) -> float:
    """v, which is infinite if a control without limits joins the sides."""
    dims = problem.goal.measure.space.dims
    strongest_fields = np.maximum(abs(problem.limits.lower[0]), abs(problem.limits.upper[0]))
    speeds = []
    for system in problem.systems:
        coefficients = np.full(len(system.operators), np.inf)
        coefficients[0] = 1.0  # the drift's
        if system.modulation is None:
            coefficients[1:] = strongest_fields
        norms = np.array([coupling_norm(each, dims, side) for each in system.operators.dense()])
        joining = norms > 0
        speeds.append(float(norms[joining] @ coefficients[joining]))
    return max(speeds)


def _with_reference(problem: Problem) -> tuple[int, ...]:
    """The levels of all that the operators act on. Nothing joins a gate's reference to a site."""
    space = problem.goal.measure.space
    return space.dims if space.reference == 1 else (*space.dims, space.reference)


def _joined_by_hamiltonians(problem: Problem) -> Pairs:
    dims = _with_reference(problem)
    return [pair for system in problem.systems for pair in _joined(system.operators, dims)]


def _joined_by_noise(problem: Problem) -> Pairs:
    dims = _with_reference(problem)
    noises = (system.dissipator for system in problem.systems)
    return [pair for noise in noises if noise is not None for pair in _joined_by(noise, dims)]


@lru_cache(maxsize=4)
def _joined_by(noise: Dissipator, dims: tuple[int, ...]) -> Pairs:
    """It acts on each site twice, from the left and from the right."""
    pairs = coupled_pairs([noise], noise.norm, dims + dims) if noise.norm[0] else []
    return [(first % len(dims), second % len(dims)) for first, second in pairs]


@operator_cache(maxsize=4)
def _joined(stack: OperatorStack, dims: tuple[int, ...]) -> Pairs:
    norms = stack.norms[0]
    acting = [each for each, norm in zip(stack.matrices(), norms, strict=True) if norm]
    return coupled_pairs(acting, norms[norms > 0], dims) if acting else []


def _reachable_states(problem: Problem) -> NDArray[np.bool_]:
    sources = []
    targets = []
    for system in problem.systems:
        sources.append(system.operators.columns)
        targets.append(system.operators.rows)
        if system.dissipator is not None:
            sources += [stack.columns for stack in system.dissipator.stacks]
            targets += [stack.rows for stack in system.dissipator.stacks]
    occupied = problem.initial[0].any(axis=1)
    return reachable(occupied, np.concatenate(sources), np.concatenate(targets))


def _most_among(measure: Measure, allowed: NDArray[np.bool_]) -> float:
    """For states within the allowed basis states."""
    if isinstance(measure, FisherInformation) and len(measure.generators) == 1:
        return _most_fisher_information(measure, allowed)
    if isinstance(measure, Fidelity):
        return float(np.linalg.norm(measure.target[allowed]) ** 2)
    greatest = measure.ceiling
    for cut in measure.cuts[:_MOST_CUTS]:
        rank = greatest_schmidt_rank(allowed, measure.space.dims, cut)
        weights = np.zeros(measure.space.schmidt_rank(cut))
        weights[:rank] = 1 / rank
        greatest = min(greatest, most(measure, cut, weights))
    return greatest


def _most_fisher_information(measure: FisherInformation, allowed: NDArray[np.bool_]) -> float:
    """The square of the generator's spread, on enough basis states that it maps them to themselves.

    Gershgorin's discs bound that spread, and give it exactly if the generator is diagonal.
    """
    (generator,) = measure.generators
    rows, columns, values = entries(generator)
    closed = reachable(allowed, columns, rows)
    centres = generator.diagonal().real
    radii = np.bincount(rows, abs(values) * (rows != columns), len(allowed))
    spread = (centres + radii)[closed].max() - (centres - radii)[closed].min()
    return min(float(spread**2), measure.ceiling)
