"""Checks a config's keys against each other, and turns them into a problem for the dynamics."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lyapctl import limits
from lyapctl.arrays import Integers, Reals
from lyapctl.config.model import Settings
from lyapctl.config.parameters import used
from lyapctl.design.search import Refinement
from lyapctl.dynamics.frame import is_diagonal
from lyapctl.dynamics.problem import PER_POINT, Problem
from lyapctl.errors import InputError, under
from lyapctl.measures.base import Measure, Space
from lyapctl.physics.operators import OperatorStack
from lyapctl.physics.seeds import Purpose, uniform
from lyapctl.physics.states import Preparation
from lyapctl.problems import system
from lyapctl.problems.drives import played, steered
from lyapctl.problems.measures import measure_of
from lyapctl.problems.sites import Dims, site_dimensions
from lyapctl.problems.starts import preparation_of


@dataclass(frozen=True)
class Experiment:
    """All of a config but its seed. The template's initial state, bias and kick are yet to draw."""

    template: Problem
    preparation: Preparation
    bias_range: Reals  # (1, m); zero unless `bias: auto`
    refinement: Refinement | None
    notes: tuple[str, ...]

    @property
    def biased(self) -> bool:
        return bool(self.bias_range.any() or self.template.bias.any())

    @property
    def coupled_frame(self) -> bool:
        return self.template.pulse is None and not is_diagonal(
            self.template.hamiltonians, self.biased
        )

    @property
    def structure(self) -> Hashable:
        """Experiments that agree in this can share a batch."""
        problem = self.template
        stacks = [each and each.pattern for each in (problem.hamiltonians, problem.dissipator)]
        slots = [
            None if each is None else each.tobytes() for each in (problem.edges, problem.pulse)
        ]
        options = problem.feedback, problem.readout, problem.stop_early, problem.max_steps
        return (
            problem.measure,
            problem.samples,
            self.biased,
            self.refinement,
            *stacks,
            *slots,
            *options,
        )

    def bytes_per_point(self, samples: int) -> int:
        """Roughly what solving one point holds in memory."""
        problem, space = self.template, self.template.measure.space
        state, fields = 16 * space.dimension * space.columns, 8 * problem.gain.size
        operators = 64 * len(problem.hamiltonians.rows) * space.columns
        frame = 64 * space.dimension**2 * self.coupled_frame
        slots = 0 if problem.edges is None else len(problem.edges)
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

    fields, bias_range = (played if settings.pulse else steered)(settings, hamiltonians)
    spectrum, turned = preparation.spectrum[None], hamiltonians.norms[0, 0] * fields["horizon"][0]
    template = Problem(
        measure=measure,
        hamiltonians=hamiltonians,
        dissipator=system.noise(settings, dims),
        samples=settings.samples,
        max_steps=settings.solver.max_steps if turned <= limits.PHASE else 0,
        initial=np.zeros((0, space.dimension, space.columns), complex),
        least_eigenvalue=np.zeros(1) if settings.noise else spectrum[:, -1],
        bound=np.full(1, np.nan if settings.noise else measure.bound(spectrum)),
        max_gap=np.array([settings.max_gap]),
        tolerance=np.array([settings.solver.tolerance]),
        **fields,
    )
    refine = None if settings.pulse else settings.refine
    refinement = Refinement(**vars(refine)) if refine else None
    experiment = Experiment(template, preparation, bias_range, refinement, tuple(notes))
    if experiment.coupled_frame and space.dimension > limits.COUPLED_DIMENSION:
        raise InputError(
            f"makes the rotating frame non-diagonal at dimension {space.dimension:,}; "
            f"the limit for that is {limits.COUPLED_DIMENSION:,} (12 qubits).",
            ("bias",) if experiment.biased else ("hamiltonians", "drift"),
        )
    return experiment


def check_memory(experiment: Experiment) -> None:
    problem, space = experiment.template, experiment.template.measure.space
    needs = {"samples": experiment.bytes_per_point(problem.samples) - experiment.bytes_per_point(0)}
    if experiment.refinement and problem.edges is not None:  # the state at each slot, and L-BFGS
        per_slot = 16 * space.dimension * space.columns + 600 * problem.gain.size
        needs["slot"] = len(problem.edges) * per_slot
    for key, needed in needs.items():
        if needed > limits.TRAJECTORY_BYTES:
            raise InputError(
                f"would take {needed / 2**30:.3g} GiB; "
                f"the limit is {limits.TRAJECTORY_BYTES >> 30} GiB.",
                (key,),
            )


def batch(experiments: Sequence[Experiment], seeds: Sequence[Integers]) -> Problem:
    """One problem from experiments of the same structure, each at its own seeds."""
    templates, counts = [each.template for each in experiments], [len(each) for each in seeds]
    first, all_seeds = templates[0], np.concatenate(seeds)

    def joined(arrays: list[Reals]) -> Reals:
        return arrays[0] if len(arrays) == 1 else np.repeat(np.concatenate(arrays), counts, axis=0)

    def drawn(ranges: Reals, purpose: Purpose, least: float) -> Reals:
        """Of either sign, and from `least` to 1 times the range in size."""
        if not ranges.any():
            return ranges
        draws = 2 * uniform(all_seeds, purpose, ranges.shape[1]) - 1
        return np.asarray(ranges * (least * np.sign(draws) + (1 - least) * draws))

    values = {name: joined([getattr(each, name) for each in templates]) for name in PER_POINT}
    values["kick"] = drawn(values["kick"], Purpose.KICK, least=0.5)
    bias_range = joined([each.bias_range for each in experiments])
    values["bias"] = values["bias"] + drawn(bias_range, Purpose.BIAS, least=0)
    factors = np.zeros((len(all_seeds), *first.initial.shape[1:]), complex)
    for experiment, own, start in zip(experiments, seeds, np.cumsum([0, *counts]), strict=False):
        draws = experiment.preparation.draw(own)
        factors[start : start + len(own), :, : draws.shape[2]] = draws
    dissipators = [each.dissipator for each in templates if each.dissipator]
    return replace(
        first,
        hamiltonians=OperatorStack.joined([each.hamiltonians for each in templates], counts),
        dissipator=OperatorStack.joined(dissipators, counts) if dissipators else None,
        initial=factors,
        **values,  # type: ignore[arg-type]
    )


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
