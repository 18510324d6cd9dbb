"""Evaluates an operator that holds fields or the time, as Σ_k g_k(u, t) A_k with constant A_k.

Sums and constant factors go into the operators. So an expression that is linear in its fields comes
out with the bare fields for its g_k, however it was bracketed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lyapctl import caps
from lyapctl.arrays import Reals
from lyapctl.errors import InputError, quoted
from lyapctl.expressions.coefficients import Tape
from lyapctl.expressions.expansion import tree_of
from lyapctl.expressions.nodes import Node, Parameter, Parameters, Variable, walk
from lyapctl.expressions.operators import (
    OperatorAlgebra,
    added_up,
    remarks_on_hc,
    with_reading_of_i,
)
from lyapctl.expressions.registers import spanned_sites
from lyapctl.expressions.scalars import is_number
from lyapctl.physics.operators import Matrix, adjoint

_ROUNDING = 1e-15  # relative: an operator this near to its adjoint needs no further check
_GENERIC_SAMPLES = 3  # at which a sum of complex terms must be Hermitian, besides each term's peak


class Samples(NamedTuple):
    """Fields and times that cover what may be played. The first few are of no special value."""

    fields: Reals  # (n, m)
    times: Reals


@dataclass(frozen=True)
class _Sum:
    """Σ g · A, by the position of g on the tape. An A may still be a plain number."""

    terms: dict[int, Any]

    def __neg__(self) -> "_Sum":
        return _Sum({function: -factor for function, factor in self.terms.items()})


def variables_in(text: str, names: Parameters) -> set[Variable]:
    """The fields, and perhaps the time, that an expression holds once its loops are written out."""
    found = set()
    for node in walk(tree_of(text, names)):
        value = names.get(node.text) if node.kind == "name" else None
        if node.kind == "item":
            items = names[node.name]
            assert isinstance(items, tuple)
            value = dict(enumerate(items)).get(int(node.site.text))
        if isinstance(value, Variable):
            found.add(value)
    return found


def varying_operator(
    text: str, dims: tuple[int, ...], names: Parameters, tape: Tape, samples: Samples
) -> tuple[dict[int, Matrix], tuple[str, ...]]:
    """The A_k by their g_k, and any remarks. The sum must be finite and Hermitian throughout."""

    def evaluated(tree: Node, capital_i: complex) -> tuple[dict[int, Matrix], tuple[str, ...]]:
        terms = _VaryingAlgebra(names, dims, capital_i, tape).whole(tree)
        values = tape.values(*samples)
        _check_finite(terms, values, tape, samples)

        def algebra_at(sample: int) -> OperatorAlgebra:
            fixed = {name: _fixed(each, samples, sample) for name, each in names.items()}
            return OperatorAlgebra(fixed, dims, capital_i)

        for sample in _telling_samples(terms, values, tape):
            added_up(algebra_at(sample), tree, hermitian=True)
        return terms, remarks_on_hc(algebra_at(0), tree)

    return with_reading_of_i(text, dims, names, True, evaluated)


def _fixed(value: Parameter, samples: Samples, sample: int) -> Any:
    if isinstance(value, tuple):
        return tuple(_fixed(item, samples, sample) for item in value)
    if not isinstance(value, Variable):
        return value
    if value.field is None:
        return float(samples.times[sample])
    return float(samples.fields[sample, value.field])


def _telling_samples(terms: dict[int, Matrix], values: list[Any], tape: Tape) -> list[int]:
    """Those at which the sum would show that it is not Hermitian; none if each term plainly is."""
    peaks = {
        int(np.argmax(abs(values[function])))
        for function, matrix in terms.items()
        if tape.is_complex[function]
        or (abs(matrix - adjoint(matrix)) > _ROUNDING * abs(matrix)).sum()
    }
    return sorted(peaks.union(range(_GENERIC_SAMPLES))) if peaks else []


def _check_finite(
    terms: dict[int, Matrix], values: list[Any], tape: Tape, samples: Samples
) -> None:
    advice = "Keep the fields away from there, with min_amplitude and max_amplitude."
    for function in terms:
        is_bad = ~(abs(values[function]) <= caps.MAGNITUDE)
        if is_bad.any():
            sample = int(np.argmax(is_bad))
            named = dict(zip(tape.fields, samples.fields[sample], strict=True))
            named["t"] = samples.times[sample]
            read = tape.variables_of([function])
            place = [f"{name} = {named[name]:.6g}" for at, name in enumerate(named) if at in read]
            raise InputError(
                f"is not finite within the limits: {quoted(tape.texts()[function])} is undefined, "
                f"or above {caps.MAGNITUDE:g}, at {', '.join(place)}. {advice}"
            )
    pole = tape.pole_between(values)
    if pole is not None:
        raise InputError(
            f"is not finite within the limits: {quoted(tape.texts()[pole])} has a pole. {advice}"
        )


class _VaryingAlgebra(OperatorAlgebra):
    def __init__(
        self, names: Parameters, dims: tuple[int, ...], capital_i: complex, tape: Tape
    ) -> None:
        super().__init__(names, dims, capital_i)
        self.tape = tape

    @np.errstate(all="ignore")
    def whole(self, tree: Node) -> dict[int, Matrix]:
        for part in tree.parts if tree.kind == "sum" else [tree]:
            if spanned_sites(part, self.parameters) > len(self.dims):
                raise self.misfit(part)
        terms = self._terms(self.evaluate(tree))
        matrices = {function: self.full_size(terms[function], tree) for function in terms}
        if not all(abs(matrix).max() <= caps.MAGNITUDE for matrix in matrices.values()):
            raise self.too_large(tree)
        return matrices

    def variable(self, variable: Variable, node: Node) -> _Sum:
        return _Sum({self.tape.time if variable.field is None else variable.field: 1.0})

    def is_scalar(self, value: Any) -> bool:
        return all(map(is_number, self._terms(value).values()))

    def adjoint(self, value: Any, node: Node) -> Any:
        if not isinstance(value, _Sum):
            return super().adjoint(value, node)
        return _Sum(
            {
                self.tape.apply(np.conj, function): self.adjoint(factor, node)
                for function, factor in value.terms.items()
            }
        )

    def call(self, function: Any, node: Node, *operands: Any) -> Any:
        if not any(isinstance(each, _Sum) for each in operands):
            return super().call(function, node, *operands)
        if not all(map(self.is_scalar, operands)):
            raise InputError(
                f"has {quoted(node.text)}, but a function takes a number or a constant operator, "
                "and not an operator that varies."
            )
        positions = (self.tape.combination(self._terms(each)) for each in operands)
        return _Sum({self.tape.apply(function, *positions): 1.0})

    def combine(self, symbol: str, left: Any, right: Any, node: Node) -> Any:
        if not (isinstance(left, _Sum) or isinstance(right, _Sum)):
            return super().combine(symbol, left, right, node)
        if symbol in ("+", "-"):
            added = self._terms(right if symbol == "+" else -right)
            return self._collected([*self._terms(left).items(), *added.items()], node)
        if symbol == "**":
            if not self.is_scalar(left):
                return self.power(left, right, node)
            return (
                left if is_number(right) and right == 1 else self.call(np.power, node, left, right)
            )
        if symbol == "/" and isinstance(right, _Sum):
            return self.combine("*", left, self.call(np.power, node, right, -1.0), node)
        if isinstance(left, _Sum) and isinstance(right, _Sum):
            left = self._as_one_term(left)
            right = self._as_one_term(right)
        return self._distributed(partial(self.combine, symbol), left, right, node)

    def side(self, value: Any, node: Node) -> Any:
        if not isinstance(value, _Sum):
            return super().side(value, node)
        return _Sum({function: self.side(factor, node) for function, factor in value.terms.items()})

    def tensor(self, left: Any, right: Any, node: Node) -> Any:
        if not (isinstance(left, _Sum) or isinstance(right, _Sum)):
            return super().tensor(left, right, node)
        return self._distributed(self.tensor, left, right, node)

    def _terms(self, value: Any) -> dict[int, Any]:
        return value.terms if isinstance(value, _Sum) else {self.tape.one: value}

    def _as_one_term(self, value: _Sum) -> _Sum:
        """So that a product of sums of numbers is not multiplied out."""
        if len(value.terms) == 1 or not self.is_scalar(value):
            return value
        return _Sum({self.tape.combination(value.terms): 1.0})

    def _distributed(
        self, multiply: Callable[[Any, Any, Node], Any], left: Any, right: Any, node: Node
    ) -> _Sum:
        self._check_count(len(self._terms(left)) * len(self._terms(right)), node)
        products = [
            (self.tape.product(first, second), multiply(before, after, node))
            for first, before in self._terms(left).items()
            for second, after in self._terms(right).items()
        ]
        return self._collected(products, node)

    def _collected(self, terms: list[tuple[int, Any]], node: Node) -> _Sum:
        total: dict[int, Any] = {}
        for function, factor in terms:
            if function in total:
                factor = self.combine("+", total[function], factor, node)
            total[function] = factor
        self._check_count(len(total), node)
        self.check_entries(sum(getattr(each, "size", 1) for each in total.values()) // 2, node)
        return _Sum(total)

    def _check_count(self, count: int, node: Node) -> None:
        if count > caps.COEFFICIENTS:
            raise InputError(
                f"has {quoted(node.text)}, which passes the limit of {caps.COEFFICIENTS:,} terms "
                "that vary."
            )
