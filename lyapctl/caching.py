"""Caches that hold whole operators, and can be emptied together.

A search, a sweep and `stress` ask for the same operators again and again. But those of 20 qubits
take a gigabyte, so there is no room to keep one system while the next is built.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_caches: list[Any] = []


def operator_cache(maxsize: int) -> Callable[[Function], Function]:
    """As `lru_cache`, for a function whose arguments or result hold operators."""

    def cached(function: Function) -> Function:
        _caches.append(lru_cache(maxsize)(function))
        return cast(Function, _caches[-1])

    return cached


def forget_operators() -> None:
    for cache in _caches:
        cache.cache_clear()
