"""The vocabulary of kernel code, which uses SIMD across trajectories.

A vector register holds several numbers, in its *lanes*, and one instruction acts on them all. A
kernel is written as if for one trajectory. Compiled, each `Real`, `Complex` and `Mask` (a truth
value) holds one value per lane, and each lane carries a different trajectory. So think of a `Real`
as a NumPy array of length 8. A kernel cannot branch on such a value: it chooses with `where`, as
with `np.where`, and skips work with `any_lane`, as with `np.any`.

The bodies below say what each primitive means for one lane. `vector_types` compiles them, and
`strip_access` compiles the last four.
"""

import math
from collections.abc import Callable
from typing import Annotated, Any, TypeAlias, TypeVar

Real: TypeAlias = Annotated[float, "real"]
Complex: TypeAlias = Annotated[complex, "complex"]
Mask: TypeAlias = Annotated[Any, "mask"]

Number = TypeVar("Number", float, complex)
Function = TypeVar("Function", bound=Callable[..., Any])

KERNELS: list[Callable[..., Any]] = []


def kernel(function: Function) -> Function:
    """Mark a function as kernel code. Its annotations say which numbers are per lane."""
    KERNELS.append(function)
    return function


def where(condition: Mask, chosen: Number, otherwise: Number) -> Number:
    return chosen if condition else otherwise


def any_lane(condition: Mask) -> bool:
    return bool(condition)


def lane(value: Any, index: int) -> Any:
    """The plain number in one lane."""
    return value


def conj(z: Complex) -> Complex:
    return z.conjugate()


def dot(left: Complex, right: Complex) -> Real:
    """Re(conj(left) · right); dot(z, z) is |z|²."""
    return left.real * right.real + left.imag * right.imag


def cartesian(real: Real, imaginary: Real) -> Complex:
    return complex(real, imaginary)


def minimum(a: Real, b: Real) -> Real:
    """If either is NaN this gives b, as `maximum` does."""
    return a if a < b else b


def maximum(a: Real, b: Real) -> Real:
    return a if a > b else b


def power(base: Real, exponent: Real) -> Real:
    return math.pow(base, exponent)


def rounded(x: Real) -> Real:
    return float(round(x))


def sqrt(x: Real) -> Real:
    return math.sqrt(x)


def exp(x: Real) -> Real:
    return math.exp(x)


def log(x: Real) -> Real:
    return math.log(x)


# One trajectory can also fill the registers by itself, with a strip of neighbouring numbers.
# `planes` is a plain (2, n) buffer of real parts and then imaginary parts.
STRIP = 8  # doubles in the widest register, of 512 bits; narrower processors use several


def load(planes: Any, start: int) -> Complex:
    """The strip that begins at `start`."""
    return complex(planes[0, start], planes[1, start])


def save(planes: Any, start: int, strip: Complex) -> None:
    """Write the strip that begins at `start`."""
    planes[0, start] = strip.real
    planes[1, start] = strip.imag


def gather(vector: Any, indices: Any, start: int) -> Complex:
    """A strip of scattered elements of a plain complex vector: those at the next few `indices`."""
    return complex(vector[indices[start]])


def transpose(planes: Any, start: int, stride: int, tile: Any) -> None:
    """Transpose the square of strips at start, start + stride, … into the planes `tile`."""
    tile[:, 0] = planes[:, start]
