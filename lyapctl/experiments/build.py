"""Checks a config's keys against each other, and turns them into a problem for the dynamics."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from lyapctl import limits
from lyapctl.arrays import Integers, Reals
from lyapctl.config import initial
from lyapctl.config.measures import MeasureConfig
from lyapctl.config.model import Settings
from lyapctl.dynamics.frame import is_diagonal
from lyapctl.dynamics.problem import PER_POINT, Feedback, Problem
from lyapctl.dynamics.refine import Refinement
from lyapctl.errors import InputError, under
from lyapctl.experiments import system
from lyapctl.measures.base import Measure, Space
from lyapctl.physics.operators import OperatorStack
from lyapctl.physics.seeds import Purpose, uniform
from lyapctl.physics.states import Preparation

_KICK_ANGLE = 0.3  # the most that kick amplitude × duration may be; it turns the state by half that
_KICK_SHARE = 1 / 20  # the most of the horizon that the kick may take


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
    dims = system.site_dimensions(settings)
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

    fields, bias_range = (_played if settings.pulse else _steered)(settings, hamiltonians)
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


def slot_edges(horizon: float, slot: float) -> Reals:
    """The last slot is shorter if the horizon is not a whole number of them."""
    count = horizon / slot
    if count > limits.SLOTS:
        raise InputError(f"gives {count:.3g} slots; the limit is {limits.SLOTS:,}.", ("slot",))
    if abs(count - round(count)) <= 1e-9 * count:
        return np.append(np.arange(round(count)) * horizon / round(count), horizon)
    return np.append(np.arange(math.ceil(count)) * slot, horizon)


def _state_and_measure(
    settings: Settings, dims: system.Dims, notes: list[str]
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
        preparation = initial.preparation_of(state, dims, settings.parameters, notes)
    used = system.used(settings.parameters, vars(settings.measure).values())
    with under("measure"):
        try:
            return preparation, _measure(settings.measure, Space.of(dims, mixed), used)
        except InputError:
            if noisy or not preparation.mixed or preparation.spectrum[1]:
                raise
        # A pure state written as a density matrix, under a measure that reads only kets.
        return preparation.as_kets(), _measure(settings.measure, Space.of(dims, False), used)


@lru_cache(maxsize=64)
def _measure(config: MeasureConfig, space: Space, parameters: system.Used) -> Measure:
    return config.build(space, dict(parameters))


def _steered(settings: Settings, hamiltonians: OperatorStack) -> tuple[dict[str, Any], Reals]:
    """The parts of a problem that set its fields by feedback, and the range of a random bias."""
    assert settings.horizon is not None
    _check_needs(settings)
    horizon, controls = settings.horizon, len(hamiltonians) - 1
    limit = per_control(settings, "max_amplitude", np.inf)
    bias = per_control(settings, "bias", 0.0)
    for k in np.flatnonzero(abs(bias) > limit)[:1]:
        raise InputError(f"is beyond max_amplitude, {limit[0, k]:g}.", ("bias", int(k)))

    # Everything automatic is scaled to the drift, per bond, so that units do not matter.
    spreads = hamiltonians.spreads
    per_unit = np.divide(1, spreads[:, 1:], out=np.zeros((1, controls)), where=spreads[:, 1:] > 0)
    bonds = len(system.site_dimensions(settings)) - 1
    rate = spreads[0, 0] / math.sqrt(bonds) or 1 / (_KICK_SHARE * horizon)
    kick_time = max(min(1 / rate, _KICK_SHARE * horizon), min(settings.slot or 0, horizon))
    fields = {
        "feedback": Feedback[settings.feedback.upper()],
        "readout": settings.frame == "readout",
        "stop_early": settings.stop_early,
        "edges": None if settings.slot is None else slot_edges(horizon, settings.slot),
        "pulse": None,
        "horizon": np.array([horizon]),
        "gain": per_control(settings, "gain", 0.0),
        "limit": limit,
        "bias": bias,
        "kick": per_unit * _KICK_ANGLE / kick_time * (settings.kick == "auto"),
        "kick_time": np.array([kick_time]),
    }
    return fields, np.minimum(rate * per_unit, limit / 2) * (settings.bias == "auto")


def _check_needs(settings: Settings) -> None:
    if settings.feedback != "linear" and settings.max_amplitude is None:
        raise InputError(f"{settings.feedback} needs max_amplitude for its scale.", ("feedback",))
    if settings.feedback == "bang_bang" and settings.slot is None:
        raise InputError("bang_bang needs slot, or it would switch without end.", ("feedback",))
    if settings.refine and settings.slot is None:
        raise InputError("needs slot, the time for which each field is held.", ("refine",))


def _played(settings: Settings, hamiltonians: OperatorStack) -> tuple[dict[str, Any], Reals]:
    with under("pulse"):
        amplitudes = settings.pulse.for_controls(settings.hamiltonians.control_names)
    fields = open_loop(settings.pulse.edges, amplitudes)
    return fields, fields["bias"]


def open_loop(edges: Reals, amplitudes: Reals) -> dict[str, Any]:
    """The parts of a problem that make it play a pulse, with no law."""
    zeros = np.zeros((1, amplitudes.shape[1]))
    no_law = {"feedback": Feedback.LINEAR, "readout": True, "stop_early": False}
    no_fields = {"gain": zeros, "limit": zeros + np.inf, "bias": zeros, "kick": zeros}
    timing = {"edges": edges, "horizon": edges[-1:], "kick_time": edges[-1:]}
    return no_law | no_fields | timing | {"pulse": amplitudes}


def per_control(settings: Settings, key: str, default: float) -> Reals:
    """A key's value as a (1, m) array."""
    given, controls = getattr(settings, key), len(settings.hamiltonians.controls)
    if not isinstance(given, tuple):
        return np.full((1, controls), given if isinstance(given, float) else default)
    if len(given) != controls:
        raise InputError(f"has {len(given)} numbers, but there are {controls} controls.", (key,))
    return np.array([given])
