"""Records that describe a batch of points, which differ in numbers but not in structure.

A point is one set of parameters in a sweep. A batch is a structure of arrays: it is the same record
as for one point, but each per-point field has a row for every point.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache
from operator import is_
from typing import Annotated, Any, NamedTuple, TypeAlias, TypeVar, get_origin

import numpy as np

from lyapctl.arrays import Complexes, Reals

# The first axis runs over the points, or has length 1 if they agree.
PointReals: TypeAlias = Annotated[Reals, "per point"]
PointComplexes: TypeAlias = Annotated[Complexes, "per point"]
Record = TypeVar("Record")


@dataclass(frozen=True, eq=False)
class Batched:
    """Its fields are per point, or other such records, or else shared by the whole batch."""


def structure(value: Any) -> Hashable:
    """Records that agree in this can be joined."""
    if isinstance(value, Batched):
        shared = _field_names(value).shared
        return type(value), *(structure(getattr(value, name)) for name in shared)
    if isinstance(value, tuple):
        return tuple(map(structure, value))
    return value.tobytes() if isinstance(value, np.ndarray) else value


def joined(records: Sequence[Record], counts: Sequence[int]) -> Record:
    """The batch in which records[i], which describes one point, is repeated counts[i] times."""
    first: Any = records[0]
    if all(each is first for each in records) or not isinstance(first, Batched | tuple):
        return records[0]
    if isinstance(first, tuple):
        parts: Any = tuple(joined(each, counts) for each in zip(*records, strict=True))
        return parts  # type: ignore[no-any-return]
    names = _field_names(first)
    changes = {}
    for name in names.shared:
        changes[name] = joined([getattr(each, name) for each in records], counts)
    for name in names.per_point:
        rows = np.concatenate([getattr(each, name) for each in records])
        changes[name] = rows.repeat(counts, axis=0)
    return replace(first, **changes)  # type: ignore[return-value]


def point_of(batch: Record, index: int) -> Record:
    """One point of a batch. What all its points share stays the very same object."""
    given: Any = batch
    if isinstance(given, tuple):
        parts: Any = tuple(point_of(each, index) for each in given)
        return batch if all(map(is_, parts, given)) else parts
    if not isinstance(given, Batched):
        return batch
    names = _field_names(given)
    own = {name: point_of(getattr(given, name), index) for name in names.shared}
    own |= {name: getattr(given, name) for name in names.per_point}
    for name in names.per_point:
        if len(own[name]) > 1:
            own[name] = own[name][index : index + 1]
    if all(value is getattr(given, name) for name, value in own.items()):
        return batch
    return replace(given, **own)  # type: ignore[return-value]


class _FieldNames(NamedTuple):
    shared: list[str]
    per_point: list[str]  # those typed `PointReals` or `PointComplexes`


def _field_names(record: Batched) -> _FieldNames:
    kind: Any = type(record)
    return _field_names_of_class(kind)


@cache
def _field_names_of_class(kind: Any) -> _FieldNames:
    per_point = [field.name for field in fields(kind) if get_origin(field.type) is Annotated]
    shared = [field.name for field in fields(kind) if field.name not in per_point]
    return _FieldNames(shared, per_point)
