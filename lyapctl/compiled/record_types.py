"""Teaches numba to read a kernel's data, which is passed by reference as a C struct would be.

`routine` flattens a NamedTuple into a row of 64-bit words, and a kernel gets the address of the
first. Here `data.name` is compiled into a load at that field's fixed offset. As one of numba's own
tuples the data would be copied at every call, which takes long to compile.

`pointer_types` explains numba's models, typing rules and lowerings.
"""

import hashlib
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model

from lyapctl.compiled.pointer_types import ArrayType, RoutineType

_WORD = ir.IntType(64)


_NAME_DIGITS = 24  # numba tells types apart by name, and 96 bits of a hash keep that short


class RecordType(types.Type):
    """The type of each field, and its offset in words."""

    def __init__(self, fields: dict[str, Any]) -> None:
        self.fields = fields
        self.offsets: dict[str, int] = {}
        self.words = 0
        for name, field in fields.items():
            self.offsets[name] = self.words
            self.words += _size_in_words(field)
        digest = hashlib.sha256(repr(fields).encode()).hexdigest()
        super().__init__(f"record_{digest[:_NAME_DIGITS]}")


def _size_in_words(field: Any) -> int:
    if isinstance(field, ArrayType):
        return 1 + len(field.axes)  # its address and its shape
    if isinstance(field, RoutineType):
        return 2  # the addresses of its code and of its data
    if isinstance(field, RecordType):
        return field.words
    return 1


@register_model(RecordType)
class _RecordModel(models.PrimitiveModel):
    def __init__(self, manager: Any, record: RecordType) -> None:
        super().__init__(manager, record, _WORD.as_pointer())


@infer_getattr
class _RecordAttributes(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, record: RecordType, name: str) -> Any:
        return record.fields.get(name)


@lower_getattr_generic(RecordType)
def _field(context: Any, builder: Any, record: RecordType, value: Any, name: str) -> Any:
    """Write the instructions for `record.name`, where `value` is the record's address."""

    def address(word: int) -> Any:
        return builder.gep(value, [_WORD(record.offsets[name] + word)], inbounds=True)

    def read(word: int, kind: Any) -> Any:
        found = builder.load(builder.bitcast(address(word), kind.as_pointer()))
        # A record never changes, so LLVM may move this load out of any loop.
        found.set_metadata("invariant.load", builder.module.add_metadata([]))
        return found

    field = record.fields[name]
    if isinstance(field, RecordType):  # a record within a record lies in place
        return address(0)
    kind = context.get_value_type(field)
    if isinstance(kind, ir.LiteralStructType):  # an array or a routine, of several words
        parts = [read(word, part) for word, part in enumerate(kind.elements)]
        return cgutils.make_anonymous_struct(builder, parts)
    return read(0, kind)
