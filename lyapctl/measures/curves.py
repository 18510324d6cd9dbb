"""Functions of one real variable, recorded as data that a kernel can evaluate and differentiate.

This is forward-mode automatic differentiation on a tape. A function is called once on a stand-in
that lists its elementary operations. A kernel then follows that list, carrying a value and a
derivative. A user's G and f reach the compiled loop this way, with no compilation of their own.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from lyapctl.compiled.algebra import phase
from lyapctl.compiled.lanes import Real, exp, kernel, log, power, sqrt, where
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.errors import InputError

Curve = Callable[[Any], Any]  # written with arithmetic and NumPy's functions

CONSTANT, ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, SQRT, EXP, LOG, SINE, ABS = range(11)
_OPERATIONS = {
    np.add: ADD,
    np.subtract: SUBTRACT,
    np.multiply: MULTIPLY,
    np.divide: DIVIDE,
    np.power: POWER,
    np.sqrt: SQRT,
    np.exp: EXP,
    np.log: LOG,
    np.sin: SINE,
    np.absolute: ABS,
}
_REWRITES: dict[Any, Curve] = {
    np.positive: lambda x: x,
    np.negative: lambda x: 0 - x,
    np.log2: lambda x: np.log(x) / np.log(2),
    np.log10: lambda x: np.log(x) / np.log(10),
    np.cos: lambda x: np.sin(x + np.pi / 2),
    np.tan: lambda x: np.sin(x) / np.cos(x),
    np.sinh: lambda x: (np.exp(x) - np.exp(-x)) / 2,
    np.cosh: lambda x: (np.exp(x) + np.exp(-x)) / 2,
    np.tanh: lambda x: 1 - 2 / (np.exp(2 * x) + 1),
}


class Step(NamedTuple):
    """One operation. Its operands are earlier steps, by position; a lone one is given twice."""

    operation: int
    first: int = 0
    second: int = 0
    constant: float = 0.0


class _Recorder(NDArrayOperatorsMixin):
    """Stands in for a number, and writes down what is done to it."""

    def __init__(self, steps: list[Step], step: Step) -> None:
        self.steps = steps
        self.position = len(steps)
        steps.append(step)

    def __array_ufunc__(self, function: Any, method: str, *operands: Any) -> Any:
        if function in _REWRITES:
            return _REWRITES[function](*operands)
        if function is np.power and isinstance(operands[1], _Recorder):
            return np.exp(operands[1] * np.log(operands[0]))
        if function not in _OPERATIONS:
            raise InputError(f"cannot use {function.__name__} on x.")
        positions = [self._position(operand) for operand in operands]
        return _Recorder(self.steps, Step(_OPERATIONS[function], positions[0], positions[-1]))

    def _position(self, operand: Any) -> int:
        if isinstance(operand, _Recorder):
            return operand.position
        if np.imag(operand):
            raise InputError("must be real.")
        return _Recorder(self.steps, Step(CONSTANT, constant=float(np.real(operand)))).position


@np.errstate(all="ignore")
def steps_of(curve: Curve) -> list[Step]:
    """The steps of a curve. Step 0 is the variable, and the last one is the result."""
    steps: list[Step] = []
    variable = _Recorder(steps, Step(CONSTANT))  # whose value `evaluate` supplies
    result = variable._position(curve(variable))
    return steps[: result + 1]


class Tape(NamedTuple):
    steps: Buffer  # a row (operation, first, second) for each
    constants: Buffer
    values: Buffer
    slopes: Buffer

    @classmethod
    def of(cls, curve: Curve, layout: Layout) -> "Tape":
        steps = steps_of(curve)
        return cls(
            steps=layout.shared([(s.operation, s.first, s.second) for s in steps], fixed=False),
            constants=layout.shared([step.constant for step in steps], fixed=False),
            values=layout.scratch(len(steps), dtype=float, fixed=False),
            slopes=layout.scratch(len(steps), dtype=float, fixed=False),
        )


@kernel
def evaluate(tape: Tape, x: Real) -> tuple[Real, Real]:
    """The curve and its derivative at x."""
    value = x
    slope = 1.0
    tape.values[0] = value
    tape.slopes[0] = slope
    for step in range(1, len(tape.steps)):
        operation = tape.steps[step, 0]
        first = tape.steps[step, 1]
        second = tape.steps[step, 2]
        a = tape.values[first]
        da = tape.slopes[first]
        b = tape.values[second]
        db = tape.slopes[second]
        if operation == CONSTANT:
            value = tape.constants[step]
            slope = 0.0
        elif operation == ADD:
            value = a + b
            slope = da + db
        elif operation == SUBTRACT:
            value = a - b
            slope = da - db
        elif operation == MULTIPLY:
            value = a * b
            slope = a * db + da * b
        elif operation == DIVIDE:
            value = a / b
            slope = (da - a / b * db) / b
        elif operation == POWER:
            value = power(a, b)
            slope = b * power(a, b - 1.0) * da
        elif operation == SQRT:
            value = sqrt(a)
            slope = 0.5 * da / sqrt(a)
        elif operation == EXP:
            value = exp(a)
            slope = exp(a) * da
        elif operation == LOG:
            value = log(a)
            slope = da / a
        elif operation == SINE:
            turned = phase(a)
            value = turned.imag
            slope = turned.real * da
        else:  # ABS
            value = abs(a)
            slope = where(a < 0.0, -da, da)
        tape.values[step] = value
        tape.slopes[step] = slope
    return value, slope
