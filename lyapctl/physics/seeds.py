"""Random numbers as a pure function of (seed, purpose, position), by the SplitMix64 hash.

NumPy's generators cannot be seeded a whole batch at a time, and do not promise the same stream
in every release. Stored configs rely on these streams, so they must never change.
"""

import hashlib
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from lyapctl.arrays import Complexes, Integers, Reals

_INCREMENT = np.uint64(0x9E3779B97F4A7C15)  # SplitMix64's step: 2⁶⁴ over the golden ratio
_BITS = 48  # of each random number: few enough that a spreadsheet keeps every digit of a seed


class Purpose(IntEnum):
    REPEAT = 1
    STATE = 2
    BIAS = 3
    KICK = 4
    ATTEMPT = 5
    GUESS = 6


def folded(seed: int) -> int:
    """A seed of any size, as one of 63 bits. One that fits already is kept."""
    if seed < 2**63:
        return seed
    return int.from_bytes(hashlib.sha256(str(seed).encode()).digest()[: _BITS // 8])


def repeat_seeds(seed: int, repeats: Integers) -> Integers:
    """The seeds of a sweep's repeats. Repeat 0 keeps the config's own seed."""
    seed = folded(seed)
    if not repeats.any():
        return np.full(len(repeats), seed)
    hashed = _bits(np.array([seed]), Purpose.REPEAT, repeats)[0].astype(np.int64)
    return np.where(repeats == 0, seed, hashed)


def attempt_seed(seed: int, number: int) -> Integers:
    """The seed of one attempt at a pulse, as an array of one. The first keeps the run's own."""
    own = np.array([seed])
    if number == 0:
        return own
    return _bits(own, Purpose.ATTEMPT, np.array([number])).ravel().astype(np.int64)


def uniform(seeds: Integers, purpose: Purpose, count: int) -> Reals:
    """(seeds, count) numbers, uniform between 0 and 1 and equal to neither."""
    return np.asarray((_bits(seeds, purpose, np.arange(count)) + 0.5) / 2**_BITS)


def complex_normal(seeds: Integers, purpose: Purpose, count: int) -> Complexes:
    """(seeds, count) complex Gaussian numbers with ⟨|z|²⟩ = 1, by the Box–Muller transform."""
    draws = uniform(seeds, purpose, 2 * count)
    return np.asarray(np.sqrt(-np.log(draws[:, ::2].copy())) * np.exp(2j * np.pi * draws[:, 1::2]))


def _bits(seeds: Integers, purpose: Purpose, positions: Integers) -> NDArray[np.uint64]:
    """A random whole number below 2**_BITS, for each seed and position."""
    streams = mix(mix(seeds.astype(np.uint64) + _INCREMENT) + np.uint64(purpose))
    counters = streams[:, None] + (positions.astype(np.uint64) + np.uint64(1)) * _INCREMENT
    return mix(counters) >> np.uint64(64 - _BITS)


def mix(x: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """SplitMix64's hash of each word, with its published shifts and multipliers."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))
