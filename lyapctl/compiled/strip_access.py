"""Teaches numba to move strips, of several numbers of a plain array, as one vector.

`lanes` says what each function means, and `pointer_types` explains typing rules and lowerings.
LLVM's `shuffle_vector(a, b, picks)` is NumPy's `concatenate([a, b])[picks]`.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from lyapctl.compiled import lanes
from lyapctl.compiled.lanes import STRIP
from lyapctl.compiled.pointer_types import ArrayType, check_bounds, data_of, shape_of
from lyapctl.compiled.vector_types import VectorType

_INDEX = ir.IntType(64)
_STRIP = VectorType("complex", STRIP)
_ALIGNMENT = 8  # in bytes: a strip may start at any double

type_callable(lanes.load)(lambda context: lambda planes, start: _STRIP)
type_callable(lanes.save)(lambda context: lambda planes, start, strip: types.none)
type_callable(lanes.gather)(lambda context: lambda vector, indices, start: _STRIP)
type_callable(lanes.transpose)(lambda context: lambda planes, start, stride, tile: types.none)


def _addresses(builder: Any, planes_type: ArrayType, planes: Any, start: Any) -> list[Any]:
    """Where a strip's real parts are, and where its imaginary parts are."""
    _, length = shape_of(builder, planes_type, planes)
    check_bounds(builder, start, builder.sub(length, _INDEX(STRIP - 1)))
    offsets = start, builder.add(start, length)
    return [_vector_at(builder, planes, offset, STRIP) for offset in offsets]


def _vector_at(builder: Any, array: Any, offset: Any, doubles: int) -> Any:
    address = builder.gep(data_of(builder, array), [offset], inbounds=True)
    return builder.bitcast(address, ir.VectorType(ir.DoubleType(), doubles).as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), len(picks))(picks))


@lower_builtin(lanes.load, ArrayType, types.Integer)
def _load(context: Any, builder: Any, call: Any, values: Any) -> Any:
    planes_type, _ = call.args
    addresses = _addresses(builder, planes_type, *values)
    parts = [builder.load(address, align=_ALIGNMENT) for address in addresses]
    return cgutils.make_anonymous_struct(builder, parts)


@lower_builtin(lanes.save, ArrayType, types.Integer, types.Any)
def _save(context: Any, builder: Any, call: Any, values: Any) -> Any:
    planes_type, _, strip_type = call.args
    planes, start, strip = values
    strip = context.cast(builder, strip, strip_type, _STRIP)
    for part, address in enumerate(_addresses(builder, planes_type, planes, start)):
        builder.store(builder.extract_value(strip, part), address, align=_ALIGNMENT)
    return context.get_dummy_value()


@lower_builtin(lanes.gather, ArrayType, ArrayType, types.Integer)
def _gather(context: Any, builder: Any, call: Any, values: Any) -> Any:
    """Each complex number is one load. A processor's own gather would need two, and slower ones."""
    vector_type, _, _ = call.args
    vector, indices, start = values
    (length,) = shape_of(builder, vector_type, vector)
    loaded = []
    for lane in (*range(0, STRIP, 2), *range(1, STRIP, 2)):
        position = builder.add(start, _INDEX(lane))
        index = builder.load(builder.gep(data_of(builder, indices), [position], inbounds=True))
        check_bounds(builder, index, length)
        loaded.append(builder.load(_vector_at(builder, vector, index, 2), align=_ALIGNMENT))
    while len(loaded) > 2:  # join them into the even lanes' numbers, and the odd lanes'
        whole = list(range(2 * loaded[0].type.count))
        pairs = zip(loaded[::2], loaded[1::2], strict=True)
        loaded = [_shuffle(builder, first, second, whole) for first, second in pairs]
    even, odd = loaded
    real = [place + half for place in range(0, STRIP, 2) for half in (0, STRIP)]
    imaginary = [place + 1 for place in real]
    parts = [_shuffle(builder, even, odd, picks) for picks in (real, imaginary)]
    return cgutils.make_anonymous_struct(builder, parts)


@lower_builtin(lanes.transpose, ArrayType, types.Integer, types.Integer, ArrayType)
def _transpose(context: Any, builder: Any, call: Any, values: Any) -> Any:
    """A round interleaves each row of the upper half with one of the lower. log₂ STRIP suffice."""
    planes_type, _, _, tile_type = call.args
    planes, start, stride, tile = values
    half = STRIP // 2
    left = [place + row for place in range(half) for row in (0, STRIP)]
    right = [place + half for place in left]
    starts = [builder.add(start, builder.mul(stride, _INDEX(row))) for row in range(STRIP)]
    sources = [_addresses(builder, planes_type, planes, each) for each in starts]
    targets = [_addresses(builder, tile_type, tile, _INDEX(STRIP * row)) for row in range(STRIP)]
    for part in (0, 1):
        rows = [builder.load(source[part], align=_ALIGNMENT) for source in sources]
        for _ in range(STRIP.bit_length() - 1):
            pairs = zip(rows[:half], rows[half:], strict=True)
            rows = [_shuffle(builder, a, b, picks) for a, b in pairs for picks in (left, right)]
        for row, target in zip(rows, targets, strict=True):
            builder.store(row, target[part], align=_ALIGNMENT)
    return context.get_dummy_value()
