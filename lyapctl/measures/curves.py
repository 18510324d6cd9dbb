"""Functions of one real variable, recorded as data that a kernel can evaluate and differentiate.

A user's G and f reach the compiled loop this way, with no compilation of their own.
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
Step = tuple[int, int, int, float]  # operation, two earlier steps, constant


class _Recorder(NDArrayOperatorsMixin):
    """Stands in for a number, and writes down what is done to it."""

    def __init__(self, steps: list[Step], step: Step) -> None:
        self.steps, self.position = steps, len(steps)
        steps.append(step)

    def __array_ufunc__(self, function: Any, method: str, *operands: Any) -> Any:
        if function in _REWRITES:
            return _REWRITES[function](*operands)
        if function is np.power and isinstance(operands[1], _Recorder):
            return np.exp(operands[1] * np.log(operands[0]))
        if function not in _OPERATIONS:
            raise InputError(f"cannot use {function.__name__} on x.")
        positions = [self._position(operand) for operand in operands]
        return _Recorder(self.steps, (_OPERATIONS[function], positions[0], positions[-1], 0.0))

    def _position(self, operand: Any) -> int:
        if isinstance(operand, _Recorder):
            return operand.position
        if np.imag(operand):
            raise InputError("must be real.")
        return _Recorder(self.steps, (CONSTANT, 0, 0, float(np.real(operand)))).position


@np.errstate(all="ignore")
def steps_of(curve: Curve) -> list[Step]:
    """The steps of a curve. Step 0 is the variable, and the last one is the result."""
    steps: list[Step] = []
    variable = _Recorder(steps, (CONSTANT, 0, 0, 0.0))
    result = variable._position(curve(variable))
    return steps[: result + 1]


class Tape(NamedTuple):
    steps: Buffer
    constants: Buffer
    values: Buffer
    slopes: Buffer

    @classmethod
    def of(cls, curve: Curve, layout: Layout) -> "Tape":
        steps = steps_of(curve)
        return cls(
            steps=layout.shared([step[:3] for step in steps], fixed=False),
            constants=layout.shared([step[3] for step in steps], fixed=False),
            values=layout.scratch(len(steps), dtype=float, fixed=False),
            slopes=layout.scratch(len(steps), dtype=float, fixed=False),
        )


@kernel
def evaluate(tape: Tape, x: Real) -> tuple[Real, Real]:
    """The curve and its derivative at x."""
    value, slope = x, 1.0
    tape.values[0], tape.slopes[0] = value, slope
    for step in range(1, len(tape.steps)):
        operation, first, second = tape.steps[step, 0], tape.steps[step, 1], tape.steps[step, 2]
        a, da = tape.values[first], tape.slopes[first]
        b, db = tape.values[second], tape.slopes[second]
        if operation == CONSTANT:
            value, slope = tape.constants[step], 0.0
        elif operation == ADD:
            value, slope = a + b, da + db
        elif operation == SUBTRACT:
            value, slope = a - b, da - db
        elif operation == MULTIPLY:
            value, slope = a * b, a * db + da * b
        elif operation == DIVIDE:
            value, slope = a / b, (da - a / b * db) / b
        elif operation == POWER:
            value, slope = power(a, b), b * power(a, b - 1.0) * da
        elif operation == SQRT:
            value, slope = sqrt(a), 0.5 * da / sqrt(a)
        elif operation == EXP:
            value, slope = exp(a), exp(a) * da
        elif operation == LOG:
            value, slope = log(a), da / a
        elif operation == SINE:
            turned = phase(a)
            value, slope = turned.imag, turned.real * da
        else:
            value, slope = abs(a), where(a < 0.0, -da, da)
        tape.values[step], tape.slopes[step] = value, slope
    return value, slope
