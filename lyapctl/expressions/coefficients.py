"""Functions f(u, t) of the fields and the time, with their exact derivatives in the fields.

This is forward-mode automatic differentiation on a tape, in NumPy. A function is a position on the
tape, whose steps are elementary operations on earlier ones. Values may be complex, but the fields
are real, so the conjugate and the modulus have derivatives too. A real step stays real: the root of
a negative number is undefined.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from lyapctl.arrays import Reals

_LONGEST_TEXT = 400  # of a function in words: a few lines of a terminal

# The derivative in each operand, from the operands and then the value.
_PARTIALS: dict[Any, tuple[Callable[..., Any], ...]] = {
    np.add: (lambda a, b, f: 1.0, lambda a, b, f: 1.0),
    np.multiply: (lambda a, b, f: b, lambda a, b, f: a),
    np.power: (lambda a, b, f: b * a ** (b - 1), lambda a, b, f: f * np.log(a)),
    np.sqrt: (lambda a, f: 0.5 / f,),
    np.exp: (lambda a, f: f,),
    np.log: (lambda a, f: 1 / a,),
    np.log2: (lambda a, f: 1 / (a * np.log(2)),),
    np.log10: (lambda a, f: 1 / (a * np.log(10)),),
    np.sin: (lambda a, f: np.cos(a),),
    np.cos: (lambda a, f: -np.sin(a),),
    np.tan: (lambda a, f: 1 + f**2,),
    np.sinh: (lambda a, f: np.cosh(a),),
    np.cosh: (lambda a, f: np.sinh(a),),
    np.tanh: (lambda a, f: 1 - f**2,),
    np.arcsin: (lambda a, f: 1 / np.cos(f),),
    np.arccos: (lambda a, f: -1 / np.sin(f),),
    np.arctan: (lambda a, f: 1 / (1 + a**2),),
}
_LINEAR = (np.conj, np.real, np.imag)  # each is its own derivative
_REAL_VALUED = (np.abs, np.real, np.imag)
_WORDS = {np.conj: "conj", np.real: "Re", np.imag: "Im", np.abs: "abs"}

Slopes = dict[int, Any]  # the derivatives that are not zero, by the field's position


class Step(NamedTuple):
    function: Any  # None for a variable or a constant
    operands: tuple[int, ...] = ()
    constant: complex | None = None


class Tape:
    """It opens with the fields, the time and the number 1. Equal steps share a position."""

    def __init__(self, fields: Sequence[str]) -> None:
        self.fields = tuple(fields)
        self.time = len(fields)
        self.steps = [Step(None)] * (len(fields) + 1)
        self.is_complex = [False] * len(self.steps)
        self._positions: dict[Step, int] = {}
        self.one = self.constant(1.0)

    def constant(self, value: complex) -> int:
        is_complex = bool(value.imag)
        number = np.complex128(value) if is_complex else np.float64(value.real)
        return self._recorded(Step(None, constant=number), is_complex)

    def apply(self, function: Any, *operands: int) -> int:
        is_complex = any(self.is_complex[each] for each in operands)
        if function in (np.conj, np.real) and not is_complex:
            return operands[0]
        return self._recorded(Step(function, operands), is_complex and function not in _REAL_VALUED)

    def product(self, first: int, second: int) -> int:
        if self.one in (first, second):
            return second if first == self.one else first
        return self.apply(np.multiply, *sorted((first, second)))

    def combination(self, weights: dict[int, complex]) -> int:
        """Σ weight · function."""
        total, *rest = [self.product(self.constant(weights[each]), each) for each in weights]
        for term in rest:
            total = self.apply(np.add, total, term)
        return total

    def _recorded(self, step: Step, is_complex: bool) -> int:
        if step not in self._positions:
            self._positions[step] = len(self.steps)
            self.steps.append(step)
            self.is_complex.append(is_complex)
        return self._positions[step]

    @np.errstate(all="ignore")
    def values(self, fields: Reals, times: Reals) -> list[Any]:
        """Of every step, at (n, m) fields and (n,) times. A constant is one number."""
        values: list[Any] = [*fields.T, times]
        for step in self.steps[len(values) :]:
            if step.function is None:
                values.append(step.constant)
            else:
                values.append(step.function(*(values[each] for each in step.operands)))
        return values

    @np.errstate(all="ignore")
    def slopes(self, values: list[Any]) -> list[Slopes]:
        """Of every step, by the chain rule."""
        slopes: list[Slopes] = [{field: 1.0} for field in range(len(self.fields))]
        for position in range(len(slopes), len(self.steps)):
            step = self.steps[position]
            operands = [values[each] for each in step.operands]
            own: Slopes = {}
            for place, operand in enumerate(step.operands):
                if slopes[operand]:
                    pushed = _pushed(step.function, place, operands, values[position])
                    for field, slope in slopes[operand].items():
                        own[field] = own.get(field, 0.0) + pushed(slope)
            slopes.append(own)
        return slopes

    def variables_of(self, functions: Sequence[int]) -> set[int]:
        """The positions of the fields, and perhaps the time, that these functions depend on."""
        needed = set(functions)
        for position in reversed(range(len(self.steps))):
            if position in needed:
                needed.update(self.steps[position].operands)
        return {position for position in needed if position <= self.time}

    def pole_between(self, values: list[Any]) -> int | None:
        """A step that is infinite somewhere between these samples of a connected region."""
        vanishing: set[int] = set()
        for position, step in enumerate(self.steps):
            of_zero = bool(step.operands) and step.operands[0] in vanishing
            if step.function is np.tan and _changes_sign(np.cos(values[step.operands[0]])):
                return position
            if of_zero and step.function in (np.log, np.log2, np.log10):
                return position
            if of_zero and step.function is np.power and np.any(values[step.operands[1]].real < 0):
                return position
            keeps_zero = step.function in (np.multiply, np.power, np.sqrt, np.abs)
            factors = step.operands if step.function is np.multiply else step.operands[:1]
            if _changes_sign(values[position]) or (keeps_zero and vanishing.intersection(factors)):
                vanishing.add(position)
        return None

    def texts(self) -> list[str]:
        """Every step in words, with numbers for the parameters."""
        texts = [*self.fields, "t"]
        for step in self.steps[len(texts) :]:
            text = self._text(step, texts)
            texts.append(text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}…")
        return texts

    def _text(self, step: Step, texts: list[str]) -> str:
        def bracketed(position: int, *looser: Any) -> str:
            is_looser = self.steps[position].function in looser
            return f"({texts[position]})" if is_looser else texts[position]

        if step.constant is not None:
            if step.constant.real and step.constant.imag:
                return f"({step.constant:.6g})"
            return f"{step.constant.imag:.6g}j" if step.constant.imag else f"{step.constant:.6g}"
        if step.function is np.add:
            return " + ".join(texts[each] for each in step.operands).replace("+ -", "- ")
        if step.function is np.multiply:
            numbers_first = sorted(step.operands, key=lambda at: self.steps[at].constant is None)
            return "*".join(bracketed(each, np.add) for each in numbers_first)
        if step.function is np.power:
            return "^".join(bracketed(at, np.add, np.multiply, np.power) for at in step.operands)
        return f"{_WORDS.get(step.function, step.function.__name__)}({texts[step.operands[0]]})"


def _pushed(function: Any, place: int, operands: list[Any], value: Any) -> Callable[[Any], Any]:
    """From the slope of one operand to its share in the slope of the value."""
    if function in _LINEAR:
        return lambda slope: function(slope)
    if function is np.abs:
        direction = np.conj(operands[0]) / np.where(value == 0, 1, value)
        return lambda slope: np.real(direction * slope)
    partial = _PARTIALS[function][place](*operands, value)
    return lambda slope: partial * slope


def _changes_sign(values: Any) -> bool:
    return bool(np.isrealobj(values) and np.min(values) < 0 < np.max(values))
