"""Teaches numba a kernel's data: a record of 64-bit words, whose fields are read where they lie.

As one of numba's own tuples it would be copied at every call, which takes long to compile.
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


class RecordType(types.Type):
    def __init__(self, fields: dict[str, Any]) -> None:
        self.fields, self.offsets, self.words = fields, {}, 0
        for name, field in fields.items():
            self.offsets[name] = self.words
            self.words += _words(field)
        super().__init__(f"record_{hashlib.sha256(repr(fields).encode()).hexdigest()[:24]}")


def _words(field: Any) -> int:
    if isinstance(field, ArrayType):
        return 1 + len(field.axes)
    return (
        field.words if isinstance(field, RecordType) else 2 if isinstance(field, RoutineType) else 1
    )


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
    def address(word: int) -> Any:
        return builder.gep(value, [_WORD(record.offsets[name] + word)], inbounds=True)

    def read(word: int, kind: Any) -> Any:
        found = builder.load(builder.bitcast(address(word), kind.as_pointer()))
        found.set_metadata("invariant.load", builder.module.add_metadata([]))
        return found

    if isinstance(field := record.fields[name], RecordType):
        return address(0)
    kind = context.get_value_type(field)
    if isinstance(kind, ir.LiteralStructType):
        return cgutils.make_anonymous_struct(
            builder, [read(*each) for each in enumerate(kind.elements)]
        )
    return read(0, kind)
