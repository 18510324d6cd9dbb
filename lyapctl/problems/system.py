"""The physical system that a config describes: its Hamiltonians and noise.

The state follows the Lindblad equation, with ħ = 1 and the H of `hamiltonians.py`:

    dρ/dt = −i[H, ρ] + Σ (L ρ L† − ½{L†L, ρ}).

A channel with a rate γ has L = √γ · operator. Times T1 and T2 give L = √(1/T1) a and
L = √(2/T2 − 1/T1) n, so that the coherence of levels 0 and 1 decays as exp(−t/T2). Noise is
written among product states, as H is, and a dressed basis changes both alike.
"""

import math
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from lyapctl import caps
from lyapctl.config.model import Noise, Settings
from lyapctl.config.parameters import Used, used
from lyapctl.config.remarks import other_operators
from lyapctl.dynamics.problem import System
from lyapctl.errors import InputError, dotted, under
from lyapctl.expressions.expansion import instances
from lyapctl.expressions.scalars import Parameters
from lyapctl.physics.dressing import Dressing
from lyapctl.physics.noise import Dissipator
from lyapctl.physics.operators import Matrix, site_operator
from lyapctl.problems.bases import dressing_of
from lyapctl.problems.hamiltonians import hamiltonian_of
from lyapctl.problems.matrices import build_operator, constant_operator
from lyapctl.problems.sites import Dims


class _Built(NamedTuple):
    dissipator: Dissipator
    notes: tuple[str, ...]


def system_of(settings: Settings, dims: Dims, notes: list[str]) -> System:
    size = math.prod(dims)
    if settings.noise and size > caps.NOISY_DIMENSION:
        raise InputError(
            f"is on {size:,} states; the limit is {caps.NOISY_DIMENSION}, such as eight qubits or "
            "two modes of 16 levels.",
            ("noise",),
        )
    hamiltonian = hamiltonian_of(settings, dims)
    notes += hamiltonian.notes
    if hamiltonian.modulation and not (settings.refine or settings.pulse):
        raise InputError(
            "depends on the time, or is not linear in its fields, so feedback cannot steer it. "
            "Add refine: true, or give a pulse.",
            hamiltonian.varying_key,
        )
    if hamiltonian.modulation and not settings.pulse:
        settings.refuse_feedback_keys(
            "has no meaning here: feedback cannot steer a Hamiltonian that depends on the time, or "
            "is not linear in its fields."
        )
    dressing = dressing_of(settings, dims, notes)
    if dressing is not None:
        hamiltonian = hamiltonian.dressed
    notes += _remarks_on_other_operators(settings, dims)
    if not settings.noise:
        return System(hamiltonian.drift_and_controls, None, hamiltonian.modulation)
    named = used(settings.names, (channel.operator for channel in settings.noise))
    noise = _dissipator(settings.noise, dims, named, dressing)
    notes += noise.notes
    return System(hamiltonian.drift_and_controls, noise.dissipator, hamiltonian.modulation)


def jumps_of(settings: Settings, dims: Dims) -> list[Matrix]:
    """The operators L, in the basis of the states."""
    jumps = jump_operators(settings.noise or (), dims, settings.names, [])
    dressing = dressing_of(settings, dims, [])
    return jumps if dressing is None else list(map(dressing.of_operator, jumps))


def _remarks_on_other_operators(settings: Settings, dims: Dims) -> list[str]:
    """On the operators that are built elsewhere: a generator, and those on an axis."""
    remarks = []
    for other in other_operators(settings):
        named = used(settings.names, [other.text])
        with suppress(InputError):  # it is refused where it is built
            for text in _written_out(other.text, settings.names):
                found = constant_operator(text, dims, named, hermitian=other.hermitian)
                remarks += [f"{dotted(other.key)}: {remark}" for remark in found.remarks]
    return list(dict.fromkeys(remarks))


def _written_out(text: str, parameters: Parameters) -> list[str]:
    several = instances(text, parameters)
    return [text] if several is None else [instance.text for instance in several]


@lru_cache(maxsize=8)
def _dissipator(
    channels: tuple[Noise, ...], dims: Dims, parameters: Used, dressing: Dressing | None
) -> _Built:
    notes: list[str] = []
    jumps = jump_operators(channels, dims, dict(parameters), notes)
    if dressing is not None:
        jumps = list(map(dressing.of_operator, jumps))
    if sum(len(jump.nonzero()[0]) ** 2 for jump in jumps) > caps.OPERATOR_ENTRIES:
        raise InputError(
            f"needs a dissipator past the limit of {caps.OPERATOR_ENTRIES:,} entries.", ("noise",)
        )
    return _Built(Dissipator.of(jumps, math.prod(dims)), tuple(notes))


def jump_operators(
    channels: tuple[Noise, ...], dims: Dims, parameters: Parameters, notes: list[str]
) -> list[Matrix]:
    jumps = []
    for index, channel in enumerate(channels):
        if channel.operator is not None:
            key = ("noise", index, "operator")
            with under(*key):
                jump, remarks = build_operator(channel.operator, dims, parameters, hermitian=False)
            notes += [f"{dotted(key)}: {remark}" for remark in remarks]
            jumps.append(math.sqrt(channel.rate or 0) * jump)
            continue
        if channel.site is None or channel.site >= len(dims):
            raise InputError(f"must be from 0 to {len(dims) - 1}.", ("noise", index, "site"))
        decay = 1 / channel.t1 if channel.t1 else 0
        dephasing = max(0, 2 / channel.t2 - decay) if channel.t2 else 0
        if decay:
            jumps.append(math.sqrt(decay) * site_operator("a", channel.site, dims))
        if dephasing:
            jumps.append(math.sqrt(dephasing) * site_operator("n", channel.site, dims))
    return jumps
