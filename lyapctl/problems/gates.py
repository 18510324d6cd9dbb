"""How a gate is run: on every input at once, beside the start of the other sites.

Under noise the inputs are entangled with an idle reference system, which makes the Choi state an
ordinary density matrix. `measures/gates.py` reads both layouts.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from lyapctl import caps
from lyapctl.arrays import Complexes, Integers
from lyapctl.config.initial import GATE, GivenState
from lyapctl.config.model import Settings
from lyapctl.config.trees import split_key
from lyapctl.dynamics.problem import System
from lyapctl.errors import InputError, under
from lyapctl.physics import operators
from lyapctl.physics.noise import Dissipator
from lyapctl.physics.operators import OperatorStack
from lyapctl.physics.parts import Part
from lyapctl.physics.states import Preparation
from lyapctl.problems.measures import part_of
from lyapctl.problems.sites import Dims, site_dimensions


def part_acted_on(settings: Settings, dims: Dims) -> Part:
    with under("measure"):
        return part_of(settings.measure, dims)


def on_written_levels(settings: Settings, dims: Dims) -> Settings:
    """On longer ladders, a gate still acts on the levels that the config gives it."""
    if not settings.measure.reads_gate or settings.measure.levels is not None:
        return settings
    written = site_dimensions(settings)
    if written == dims:
        return settings
    levels = max(part_acted_on(settings, written).levels)
    measure = settings.measure.model_copy(update={"levels": levels})
    return settings.model_copy(update={"measure": measure})


def reference_levels(settings: Settings, dims: Dims) -> int:
    """One for each input of a gate, if it or any member has noise. Otherwise 1: there is none."""
    varied = settings.ensemble.over if settings.ensemble else {}
    is_noisy = settings.noise or any(split_key(key)[0] == "noise" for key in varied)
    if not (settings.measure.reads_gate and is_noisy):
        return 1
    inputs = len(part_acted_on(settings, dims).indices)
    size = math.prod(dims)
    if size * inputs > caps.NOISY_DIMENSION:
        raise InputError(
            f"is on {size:,} states, for each of a gate's {inputs:,} inputs; the limit on their "
            f"product is {caps.NOISY_DIMENSION}.",
            ("noise",),
        )
    return inputs


def beside_reference(system: System, levels: int) -> System:
    """The same system, with an idle one of this many levels after its sites."""
    if levels == 1:
        return system
    modulation = system.modulation
    if modulation is not None:
        modulation = replace(modulation, operators=_with_idle(modulation.operators, levels))
    dissipator = system.dissipator
    if dissipator is not None:
        dissipator = _noise_with_idle(dissipator, levels)
    hamiltonians = _with_idle(system.hamiltonians, levels)
    return replace(system, hamiltonians=hamiltonians, dissipator=dissipator, modulation=modulation)


def without_reference(stack: OperatorStack, levels: int) -> OperatorStack:
    """The operators on the sites alone, from those that `beside_reference` made."""
    if levels == 1:
        return stack
    blocks = [operators.entries(each[::levels][:, ::levels]) for each in stack.matrices()]
    size = stack.size // levels
    return OperatorStack.of([operators.from_entries(size, *block) for block in blocks])


@lru_cache(maxsize=8)
def _with_idle(stack: OperatorStack, levels: int) -> OperatorStack:
    idle = operators.identity(levels)
    return OperatorStack.of([operators.kron(each, idle) for each in stack.matrices()])


@lru_cache(maxsize=8)
def _noise_with_idle(noise: Dissipator, levels: int) -> Dissipator:
    jumps = _with_idle(noise.jumps, levels)
    return replace(noise, jumps=jumps, decay=_with_idle(noise.decay, levels))


def with_one_input(settings: Settings, part: Part) -> Settings:
    """The settings of the run in which the gate's sites start in level 0."""
    given = settings.initial_state
    wanted = [GATE if site in part.sites else "0" for site in range(len(part.dims))]
    if given is None:
        factors = tuple(wanted)
    elif isinstance(given, GivenState) and given.product is not None:
        factors = given.product
    else:
        advice = "Leave it out."
        if part.traces:
            advice = (
                "Leave it out, and the other sites start in level 0; or give theirs, as in "
                f"{{product: [{', '.join(wanted)}]}}."
            )
        raise InputError(
            f"has no meaning for a gate, which is judged on every input. {advice}",
            ("initial_state",),
        )
    if [each == GATE for each in factors] != [each == GATE for each in wanted]:
        raise InputError(
            f"must have an entry for each site, with {GATE} for sites {list(part.sites)} and no "
            f"others, as in [{', '.join(wanted)}].",
            ("initial_state", "product"),
        )
    product = tuple("|0>" if each in (GATE, "0") else each for each in factors)
    start = GivenState.model_construct(product=product)
    return settings.model_copy(update={"initial_state": start})


def refuse_gate_entries(settings: Settings) -> None:
    """For the measure of a state."""
    given = settings.initial_state
    if isinstance(given, GivenState) and GATE in (given.product or ()):
        raise InputError(
            f"is {GATE}, but the measure reads a state. Give this site's start, or use a measure "
            "of a gate, such as entangling_power.",
            ("initial_state", "product", given.product.index(GATE)),
        )


def every_input(one_input: Preparation, part: Part, *, with_reference: bool) -> Preparation:
    """From the start with the gate's sites in level 0, laid out as `GateMeasure` reads it."""
    inputs = len(part.indices)
    size = len(one_input.spectrum)
    if size > caps.MIXED_DIMENSION or size * inputs > caps.FACTOR_ENTRIES:
        raise InputError(
            f"reads a gate with {inputs:,} inputs, on {size:,} states. The limits are "
            f"{caps.MIXED_DIMENSION:,} on the states, and {caps.FACTOR_ENTRIES:,} on the product.",
            ("measure",),
        )

    def draw(seeds: Integers) -> Complexes:
        others = one_input.draw(seeds)[:, part.indices[0]] / np.sqrt(inputs)
        factors = np.zeros((len(others), size, others.shape[2], inputs), complex)
        for index, rows in enumerate(part.indices):
            factors[..., index][:, rows] = others
        if with_reference:
            return factors.swapaxes(2, 3).reshape(len(others), size * inputs, -1)
        return factors.reshape(len(others), size, -1)

    if with_reference:
        return Preparation(draw, np.pad(one_input.spectrum, (0, size * (inputs - 1))), mixed=True)
    return Preparation(draw, np.repeat(one_input.spectrum / inputs, inputs)[:size], mixed=True)
