"""Teaches numba SIMD arithmetic: on numbers that fill a vector register, one value per lane.

Numba knows only plain numbers. Here Python's operators and the functions of `lanes` are overloaded
for vectors, which act like short NumPy arrays: lane by lane, with plain numbers broadcast. A
complex vector is a vector of real parts and one of imaginary parts, so a product needs no shuffle.

Every operation is compiled in three steps: `_split` the operands into real parts, emit the
instructions, and `_join` the result. The emitters run while compiling, not on numbers: for example
`builder.fmul(a, b)` writes LLVM's instruction for a floating-point product. The calls to `_define`
are the table of operations. `pointer_types` explains numba's models, typing rules and lowerings.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_cast,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)

from lyapctl.compiled import lanes

# LLVM may fuse a·b + c, reorder sums and products, and ignore the sign of a zero.
# NaN and infinity keep their meaning.
FAST_MATH = ("contract", "reassoc", "nsz")

_PLAIN_TYPES = {
    "real": types.float64,
    "complex": types.complex128,
    "integer": types.int64,
    "mask": types.boolean,
}
Parts = tuple[Any, ...]  # LLVM values: (real,), (real, imaginary) or (mask,)


class VectorType(types.Type):
    """`width` lanes, of a `kind` that is "real", "complex" or "mask"."""

    def __init__(self, kind: str, width: int) -> None:
        self.kind = kind
        self.width = width
        super().__init__(f"{kind}x{width}")

    def unify(self, typing_context: Any, other: Any) -> Any:
        """The type of a variable that holds either, if any. So a sum can start from a plain 0.0."""
        kinds = {self.kind, _kind(other)}
        if len(kinds) == 1 or kinds == {"real", "complex"}:
            return VectorType(_promoted(kinds), self.width)
        return None

    def can_convert_from(self, typing_context: Any, other: Any) -> Any:
        return Conversion.safe if self.unify(typing_context, other) == self else None


def number_type(kind: str, width: int) -> Any:
    return _PLAIN_TYPES[kind] if width == 1 else VectorType(kind, width)


def _kind(numba_type: Any) -> str:
    if isinstance(numba_type, VectorType):
        return numba_type.kind
    if isinstance(numba_type, types.Boolean):
        return "mask"
    if isinstance(numba_type, types.Complex):
        return "complex"
    return "real" if isinstance(numba_type, types.Number) else "other"


def _promoted(kinds: set[str]) -> str:
    """The kind of a result from those of its operands, as NumPy promotes them."""
    if "complex" in kinds:
        return "complex"
    return "real" if "real" in kinds else "mask"


def _width(*numba_types: Any) -> int:
    return max(each.width if isinstance(each, VectorType) else 1 for each in numba_types)


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        scalar = ir.IntType(1) if vector.kind == "mask" else ir.DoubleType()
        part = ir.VectorType(scalar, vector.width)
        whole = ir.LiteralStructType([part, part]) if vector.kind == "complex" else part
        super().__init__(manager, vector, whole)


def _split(context: Any, builder: Any, value: Any, numba_type: Any, width: int) -> Parts:
    """Take a number apart, copying a plain one to every lane."""
    kind = _kind(numba_type)
    is_plain = not isinstance(numba_type, VectorType)
    if is_plain:
        value = context.cast(builder, value, numba_type, _PLAIN_TYPES[kind])
    parts = [builder.extract_value(value, i) for i in (0, 1)] if kind == "complex" else [value]
    if is_plain and width > 1:
        parts = [_broadcast(builder, part, width) for part in parts]
    return tuple(parts)


def _broadcast(builder: Any, scalar: Any, width: int) -> Any:
    """LLVM's idiom for filling a vector: set lane 0, and then let every lane read lane 0."""
    empty = ir.Constant(ir.VectorType(scalar.type, width), None)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    all_zeros = ir.VectorType(ir.IntType(32), width)(None)
    return builder.shuffle_vector(first, empty, all_zeros)


def _join(builder: Any, parts: Parts, numba_type: Any) -> Any:
    """Put parts together as a number of this type."""
    if _kind(numba_type) != "complex":
        return parts[0]
    return cgutils.make_anonymous_struct(builder, _as_complex(parts))


def _as_complex(parts: Parts) -> Parts:
    if len(parts) == 2:
        return parts
    (real,) = parts
    zero = real.type(None)
    return real, zero


@lower_cast(types.Number, VectorType)
@lower_cast(types.Boolean, VectorType)
@lower_cast(VectorType, VectorType)
def _cast(context: Any, builder: Any, source: Any, target: VectorType, value: Any) -> Any:
    if target.unify(None, source) != target:
        raise TypeError(f"cannot store {source} as {target}")
    return _join(builder, _split(context, builder, value, source, target.width), target)


def _define(
    functions: tuple[Any, ...], arity: int, result: str | None, emit: Callable[..., Parts]
) -> None:
    """Register a lane-by-lane operation. With no `result`, complex operands make it complex."""
    is_builtin = functions[0].__module__ != lanes.__name__

    def result_type(*operands: Any) -> Any:
        """None tells numba that this rule does not apply."""
        kinds = {_kind(each) for each in operands}
        if "other" in kinds or (is_builtin and _width(*operands) == 1):
            return None
        return number_type(result or _promoted(kinds), _width(*operands))

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        width = _width(*signature.args)
        pairs = zip(values, signature.args, strict=True)
        operands = [_split(context, builder, value, each, width) for value, each in pairs]
        return _join(builder, emit(builder, *operands), signature.return_type)

    # Numba reads a typing rule's parameters, so it must have exactly as many as the operation.
    typers = {
        1: lambda a: result_type(a),
        2: lambda a, b: result_type(a, b),
        3: lambda a, b, c: result_type(a, b, c),
    }
    patterns: list[tuple[Any, ...]] = [(types.Any,) * arity]
    if is_builtin:  # numba keeps its own meaning for plain numbers
        patterns = [(VectorType,) * arity]
        if arity == 2:
            for plain in (types.Number, types.Boolean):
                patterns += [(VectorType, plain), (plain, VectorType)]
    for function in functions:
        type_callable(function)(lambda context: typers[arity])
        for pattern in patterns:
            lower_builtin(function, *pattern)(lower)


def _each_part(instruction: str) -> Callable[..., Parts]:
    """An emitter that applies one instruction to the real parts, and to the imaginary parts."""

    def emit(builder: Any, left: Parts, right: Parts) -> Parts:
        if len(left) != len(right):
            left = _as_complex(left)
            right = _as_complex(right)
        combine = getattr(builder, instruction)
        return tuple(combine(a, b, flags=FAST_MATH) for a, b in zip(left, right, strict=True))

    return emit


_add = _each_part("fadd")
_subtract = _each_part("fsub")


def _multiply(builder: Any, left: Parts, right: Parts) -> Parts:
    products = [builder.fmul(a, b, flags=FAST_MATH) for a in left for b in right]
    if len(left) == 1 or len(right) == 1:  # a real factor scales each part of the other
        return tuple(products)
    ac, ad, bc, bd = products  # of (a + ib)(c + id)
    return builder.fsub(ac, bd, flags=FAST_MATH), builder.fadd(ad, bc, flags=FAST_MATH)


def _conjugate(builder: Any, number: Parts) -> Parts:
    if len(number) == 1:
        return number
    real, imaginary = number
    return real, builder.fneg(imaginary)


def _divide(builder: Any, left: Parts, right: Parts) -> Parts:
    (divisor,) = right  # kernels divide by real numbers only
    return tuple(builder.fdiv(part, divisor) for part in left)


def _dot(builder: Any, left: Parts, right: Parts) -> Parts:
    first, second = _each_part("fmul")(builder, _as_complex(left), _as_complex(right))
    return _add(builder, (first,), (second,))


def _select(builder: Any, condition: Parts, chosen: Parts, otherwise: Parts) -> Parts:
    if len(chosen) != len(otherwise):
        chosen = _as_complex(chosen)
        otherwise = _as_complex(otherwise)
    return tuple(builder.select(*condition, a, b) for a, b in zip(chosen, otherwise, strict=True))


def _compare(symbol: str) -> Callable[..., Parts]:
    """An "ordered" comparison is false if either side is NaN, as in NumPy."""
    return lambda builder, a, b: (builder.fcmp_ordered(symbol, *a, *b),)


def _extreme(symbol: str) -> Callable[..., Parts]:
    return lambda builder, a, b: _select(builder, _compare(symbol)(builder, a, b), a, b)


def _intrinsic(name: str) -> Callable[..., Parts]:
    """An emitter that calls one of LLVM's built-in real functions, such as llvm.sqrt.v8f64."""

    def emit(builder: Any, *operands: Parts) -> Parts:
        values = [value for (value,) in operands]
        kind = values[0].type
        suffix = f"v{kind.count}f64" if isinstance(kind, ir.VectorType) else "f64"
        function_type = ir.FunctionType(kind, [kind] * len(values))
        function = cgutils.get_or_insert_function(
            builder.module, function_type, f"llvm.{name}.{suffix}"
        )
        return (builder.call(function, values),)

    return emit


_define((operator.add, operator.iadd), 2, None, _add)
_define((operator.sub, operator.isub), 2, None, _subtract)
_define((operator.mul, operator.imul), 2, None, _multiply)
_define((operator.truediv, operator.itruediv), 2, None, _divide)
_define((operator.neg,), 1, None, lambda builder, a: tuple(builder.fneg(part) for part in a))
_define((operator.lt,), 2, "mask", _compare("<"))
_define((operator.le,), 2, "mask", _compare("<="))
_define((operator.gt,), 2, "mask", _compare(">"))
_define((operator.ge,), 2, "mask", _compare(">="))
_define((operator.eq,), 2, "mask", _compare("=="))
_define((operator.and_, operator.iand), 2, "mask", lambda builder, a, b: (builder.and_(*a, *b),))
_define((operator.or_, operator.ior), 2, "mask", lambda builder, a, b: (builder.or_(*a, *b),))
_define((operator.invert,), 1, "mask", lambda builder, a: (builder.not_(*a),))
_define((abs,), 1, "real", _intrinsic("fabs"))
_define((lanes.where,), 3, None, _select)
_define((lanes.conj,), 1, None, _conjugate)
_define((lanes.dot,), 2, "real", _dot)
_define((lanes.cartesian,), 2, "complex", lambda builder, a, b: (*a, *b))
_define((lanes.minimum,), 2, "real", _extreme("<"))
_define((lanes.maximum,), 2, "real", _extreme(">"))
_define((lanes.power,), 2, "real", _intrinsic("pow"))
_define((lanes.rounded,), 1, "real", _intrinsic("rint"))
_define((lanes.sqrt,), 1, "real", _intrinsic("sqrt"))
_define((lanes.exp,), 1, "real", _intrinsic("exp"))
_define((lanes.log,), 1, "real", _intrinsic("log"))


@infer_getattr
class _VectorAttributes(AttributeTemplate):
    key = VectorType

    def generic_resolve(self, vector: VectorType, name: str) -> Any:
        return VectorType("real", vector.width) if name in ("real", "imag") else None


@lower_getattr_generic(VectorType)
def _part(context: Any, builder: Any, vector: VectorType, value: Any, name: str) -> Any:
    real, imaginary = _as_complex(_split(context, builder, value, vector, vector.width))
    return imaginary if name == "imag" else real


type_callable(lanes.any_lane)(lambda context: lambda condition: types.boolean)
type_callable(lanes.lane)(lambda context: lambda value, index: _PLAIN_TYPES[_kind(value)])


@lower_builtin(lanes.any_lane, types.Any)
def _any_lane(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Read the mask as an integer with a bit for each lane, and compare that with 0."""
    (mask,) = values
    bits = builder.bitcast(mask, ir.IntType(_width(*signature.args)))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


@lower_builtin(lanes.lane, types.Any, types.Integer)
def _lane(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    numba_type, _ = signature.args
    number, index = values
    width = _width(numba_type)
    parts = _split(context, builder, number, numba_type, width)
    if width > 1:
        parts = tuple(builder.extract_element(part, index) for part in parts)
    return _join(builder, parts, signature.return_type)
