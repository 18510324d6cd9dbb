"""The Hamiltonian that a config writes, as H(u, t) = O₀ + Σ_k f_k(u, t) O_k.

`drift` and `controls` give H = drift + Σ u_k control_k, and `total` gives H whole. If the f_k turn
out to be the fields themselves, the system has a plain drift and controls, however it was written.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lyapctl import caps
from lyapctl.arrays import Reals
from lyapctl.caching import forget_operators, operator_cache
from lyapctl.config.hamiltonians import TOTAL_KEY, Operators
from lyapctl.config.model import Settings
from lyapctl.config.parameters import Used, used
from lyapctl.dynamics.modulation import Modulation
from lyapctl.errors import InputError, Key, dotted, under
from lyapctl.expressions.coefficients import Tape
from lyapctl.expressions.nodes import TIME, Variable
from lyapctl.expressions.varying import Samples, variables_in, varying_operator
from lyapctl.physics import operators
from lyapctl.physics.dressing import Dressing
from lyapctl.physics.operators import Matrix, OperatorStack
from lyapctl.problems.coefficients import (
    Domain,
    TapedCoefficients,
    hermitian,
    real_terms,
    typical_slopes,
)
from lyapctl.problems.limits import limits_of
from lyapctl.problems.matrices import constant_operator
from lyapctl.problems.sites import Dims


@dataclass(frozen=True, eq=False)
class Hamiltonian:
    drift_and_controls: OperatorStack  # only stand-ins for the scales, if there is a modulation
    notes: tuple[str, ...]
    modulation: Modulation | None = None
    varying_key: Key = ()  # of the first expression that makes it modulated
    is_finite_at_rest: bool = True  # at t = 0 with no field

    @cached_property
    def dressing(self) -> Dressing:
        if not self.is_finite_at_rest:
            raise InputError("is not finite at t = 0 with no field")
        return Dressing.of(self.drift_and_controls.matrices()[0])

    @cached_property
    def dressed(self) -> "Hamiltonian":
        """The same, in the eigenbasis of its drift."""
        drift, *controls = map(self.dressing.of_hermitian, self.drift_and_controls.matrices())
        states = np.arange(drift.shape[0])
        energies = operators.from_entries(len(states), states, states, drift.diagonal())
        modulation = self.modulation
        if modulation is not None:
            matrices = [*map(self.dressing.of_hermitian, modulation.operators.matrices())]
            modulation = replace(modulation, operators=OperatorStack.of(matrices))
        stack = OperatorStack.of([energies, *controls])
        return replace(self, drift_and_controls=stack, modulation=modulation)


def hamiltonian_of(settings: Settings, dims: Dims) -> Hamiltonian:
    """In the basis of product states."""
    keyed = settings.hamiltonians.operators
    names = used(settings.hamiltonian_names, (each for _, each in keyed))
    if settings.hamiltonians.total is None and TIME not in dict(names).values():
        return _constant(keyed, dims, names)
    return _varying(keyed, dims, names, settings.hamiltonians.control_names, _domain(settings))


def _domain(settings: Settings) -> Domain:
    """A given pulse says itself what will be played."""
    limits = limits_of(settings)
    names = settings.hamiltonians.control_names
    lower = limits.lower[0]
    upper = limits.upper[0]
    duration = settings.horizon
    if settings.pulse:
        with under("pulse"):
            pulse = settings.pulse.for_controls(names, settings.horizon, [])
        lower = pulse.amplitudes.min(axis=0)
        upper = pulse.amplitudes.max(axis=0)
        duration = pulse.edges[-1]
    elif duration is None:
        assert settings.refine and settings.refine.start
        with under("refine", "start"):
            duration = settings.refine.start.pulse.for_controls(names, None, []).edges[-1]
    return Domain(tuple(lower), tuple(upper), limits.discs, tuple(limits.radii[0]), duration)


@operator_cache(maxsize=8)
def _constant(keyed: Operators, dims: Dims, names: Used) -> Hamiltonian:
    _make_room(dims)
    matrices = []
    notes = []
    entries = 0
    for key, given in keyed:
        with under(*key):
            matrix, remarks = constant_operator(given, dims, used(dict(names), [given]), True)
            matrices.append(matrix)
            notes += [f"{dotted(key)}: {remark}" for remark in remarks]
            entries += matrix.size
            _check_entries(entries, dims)
    _make_room(dims)  # the stack will be the only copy
    return Hamiltonian(OperatorStack.of(matrices), tuple(dict.fromkeys(notes)))


@operator_cache(maxsize=8)
def _varying(
    keyed: Operators, dims: Dims, names: Used, fields: tuple[str, ...], domain: Domain
) -> Hamiltonian:
    _make_room(dims)
    tape = Tape(fields)
    samples = domain.samples()
    zero = 0 * operators.identity(math.prod(dims))
    linear = [tape.one, *range(len(fields))]  # what multiplies the drift, and each control
    terms = dict.fromkeys(linear, zero)
    notes: list[str] = []
    varying_key: Key = ()
    for factor, (key, given) in zip(linear, keyed, strict=False):  # `total` comes alone
        with under(*key):
            if isinstance(given, str):
                if key == TOTAL_KEY:
                    _check_fields_used(given, names, fields)
                own, remarks = varying_operator(given, dims, dict(names), tape, samples)
            else:
                matrix, remarks = constant_operator(given, dims, (), True)
                own = {tape.one: matrix}
            for function, matrix in own.items():
                product = tape.product(factor, function)
                terms[product] = terms.get(product, zero) + matrix
            _check_entries(sum(matrix.size for matrix in terms.values()), dims)
        notes += [f"{dotted(key)}: {remark}" for remark in remarks]
        if len(terms) > len(linear):
            varying_key = varying_key or key
    if not varying_key:
        stack = OperatorStack.of([hermitian(terms[function]) for function in linear])
        return Hamiltonian(stack, tuple(dict.fromkeys(notes)))
    modulated = _modulated(terms, tape, samples)
    return replace(modulated, notes=tuple(dict.fromkeys(notes)), varying_key=varying_key)


def _modulated(terms: dict[int, Matrix], tape: Tape, samples: Samples) -> Hamiltonian:
    constant = hermitian(terms[tape.one])
    varying = real_terms({each: terms[each] for each in terms if each != tape.one}, tape)
    # Even if every term that varies is zero, as at one point of a sweep, there must be one.
    functions = tuple(term.function for term in varying) or (0,)
    matrices = [term.operator for term in varying] or [0 * constant]

    def combined(weights: Reals) -> Matrix:
        return sum(weight * matrix for weight, matrix in zip(weights, matrices, strict=True))

    coefficients = TapedCoefficients(tape, functions, np.zeros(len(functions)))
    idle = coefficients(np.zeros_like(samples.fields), np.append(0, samples.times[1:])).values
    is_finite = bool((abs(idle[0]) <= caps.MAGNITUDE).all())
    at_rest = idle[0] if is_finite else coefficients(*samples).values[0]
    # What stays when the fields are off goes into O₀, so that a large offset is not a large f.
    offsets = np.where((idle == at_rest).all(axis=0), at_rest, 0)
    modulation = Modulation(
        operators=OperatorStack.of([constant + combined(offsets), *matrices]),
        coefficients=replace(coefficients, offsets=offsets),
        depends_on_time=tape.time in tape.variables_of(functions),
    )
    controls = map(combined, typical_slopes(coefficients, samples).T)
    stand_ins = OperatorStack.of([constant + combined(at_rest), *controls])
    return Hamiltonian(stand_ins, (), modulation, is_finite_at_rest=is_finite)


def _make_room(dims: Dims) -> None:
    if math.prod(dims) > caps.PROPAGATED_DIMENSION:
        forget_operators()


def _check_fields_used(total: str, names: Used, fields: tuple[str, ...]) -> None:
    present = variables_in(total, dict(names))
    unused = [name for field, name in enumerate(fields) if Variable(field) not in present]
    if unused:
        raise InputError(f"never uses {', '.join(unused)}, which hamiltonians.fields lists.")


def _check_entries(entries: int, dims: Dims) -> None:
    most = 2 * caps.operator_entries(math.prod(dims))
    if entries > most:
        raise InputError(f"brings the total past the limit of {most:,} entries.")
