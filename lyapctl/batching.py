"""Records that describe a batch of points, which differ in numbers but not in structure."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Annotated, Any, TypeAlias, TypeVar, get_origin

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
        shared, _ = _names(value)
        return type(value), *(structure(getattr(value, name)) for name in shared)
    if isinstance(value, tuple):
        return tuple(map(structure, value))
    return value.tobytes() if isinstance(value, np.ndarray) else value


def joined(records: Sequence[Record], counts: Sequence[int]) -> Record:
    """The batch in which each of these one-point records serves some points."""
    first: Any = records[0]
    if all(each is first for each in records) or not isinstance(first, Batched | tuple):
        return records[0]
    if isinstance(first, tuple):
        parts: Any = tuple(joined(each, counts) for each in zip(*records, strict=True))
        return parts  # type: ignore[no-any-return]
    shared, own = _names(first)
    changes = {name: joined([getattr(each, name) for each in records], counts) for name in shared}
    for name in own:
        changes[name] = np.concatenate([getattr(each, name) for each in records]).repeat(counts, 0)
    return replace(first, **changes)  # type: ignore[return-value]


def _names(record: Any) -> tuple[list[str], list[str]]:
    kind: Any = type(record)
    return _split(kind)


@cache
def _split(kind: Any) -> tuple[list[str], list[str]]:
    """Of the shared fields, and of those that are per point."""
    own = [field.name for field in fields(kind) if get_origin(field.type) is Annotated]
    return [field.name for field in fields(kind) if field.name not in own], own
