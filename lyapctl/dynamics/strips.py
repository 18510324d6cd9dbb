"""G₀ + Σ u_k G_k for fields that are held, summed once and stored so that it multiplies quickly.

The rows go in blocks of eight. Within a block each occupied diagonal is a *strip*, so a product is
a few whole-register multiplications. Local operators repeat a handful of strips all the way down,
and equal strips are stored and summed once.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Complexes, Integers, Reals
from lyapctl.compiled.lanes import (
    STRIP,
    cartesian,
    conj,
    dot,
    kernel,
    lane,
    load,
    maximum,
    minimum,
    save,
    sqrt,
)
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.dynamics.generators import Entries
from lyapctl.dynamics.problem import System
from lyapctl.physics.seeds import mix


def padded(size: int) -> int:
    """The length of a state's planes. It starts at STRIP, since a strip may overhang either end."""
    return STRIP * (math.ceil(size / STRIP) + 2)


class Strips(NamedTuple):
    starts: Buffer  # block b owns strips starts[b]:starts[b + 1]
    sources: Buffer  # for each strip, where in the state it reads
    places: Buffer  # for each strip, where in `summed` its values are
    owners: Buffer  # for each term, the k of its G_k
    targets: Buffer  # for each term, where in `summed` it goes
    terms: Buffer
    summed: Buffer

    @classmethod
    def of(
        cls, systems: tuple[System, ...], width: int, noisy: bool, adjoint: bool, layout: Layout
    ) -> "Strips":
        """For states of `width` columns, which the systems share equally."""
        indices, terms, size = _pattern(systems, width, noisy, adjoint)
        return cls(*indices, layout.per_point(terms), layout.scratch(2, size, dtype=float))  # type: ignore[call-arg]


@lru_cache(maxsize=4)  # a search plays many pulses on one system
def _pattern(
    systems: tuple[System, ...], width: int, noisy: bool, adjoint: bool
) -> tuple[list[Buffer], Reals, int]:
    entries = Entries.of(systems, width, noisy)
    entries = entries.adjoint() if adjoint else entries
    span, operators = padded(entries.size), entries.owners.max(initial=0) + 1
    block, within = np.divmod(entries.rows, STRIP)
    keys = block * span + entries.columns - within + STRIP
    strips, strip_of = np.unique(keys, return_inverse=True)
    hashes = np.zeros(len(strips), np.uint64)
    np.add.at(hashes, strip_of, _hashed(entries.owners * STRIP + within, entries.values))
    _, firsts, kind_of = np.unique(hashes, return_index=True, return_inverse=True)

    kinds = kind_of[strip_of]
    kept = firsts[kinds] == strip_of
    terms, term_of = np.unique((kinds * operators + entries.owners)[kept], return_inverse=True)
    values = np.zeros((len(entries.values), STRIP * len(terms)), complex)
    values[:, STRIP * term_of + within[kept]] = entries.values[:, kept]
    starts = (strips // span).searchsorted(np.arange(span // STRIP - 1))
    indices = (
        starts,
        strips % span,
        STRIP * kind_of,
        terms % operators,
        STRIP * (terms // operators),
    )
    return (
        list(map(Layout.single().shared, indices)),
        np.stack([values.real, values.imag], axis=1),
        STRIP * len(firsts),
    )


def _hashed(positions: Integers, values: Complexes) -> Integers:
    """64 bits for each entry, from its position and its value at every point."""
    words = np.concatenate([values.real, values.imag]).view(np.uint64)
    salts = mix(np.arange(1, len(words) + 1, dtype=np.uint64))[:, None]
    return mix(mix(words + salts).sum(axis=0) + mix(positions.astype(np.uint64)))  # type: ignore[return-value]


@kernel
def assemble(strips: Strips, fields: Buffer) -> None:
    for place in range(0, strips.summed.shape[1], STRIP):
        save(strips.summed, place, 0j)
    for term in range(len(strips.owners)):
        owner, place = strips.owners[term], strips.targets[term]
        weight = fields[owner - 1] if owner else 1.0
        save(
            strips.summed,
            place,
            load(strips.summed, place) + weight * load(strips.terms, STRIP * term),
        )


@kernel
def spectral_range(strips: Strips) -> tuple[float, float]:
    """The centre and half-width of a range that holds the frequencies, by Gershgorin's discs."""
    lows, highs = math.inf, -math.inf
    for block in range(len(strips.starts) - 1):
        middle, radius = 0.0, 0.0
        for strip in range(strips.starts[block], strips.starts[block + 1]):
            values = load(strips.summed, strips.places[strip])
            if strips.sources[strip] == STRIP * (block + 1):
                middle += values.imag
            else:
                radius += sqrt(dot(values, values))
        lows, highs = minimum(middle - radius, lows), maximum(middle + radius, highs)
    low, high = math.inf, -math.inf
    for index in range(STRIP):
        low, high = minimum(lane(lows, index), low), maximum(lane(highs, index), high)
    return 0.5 * (high + low), 0.5 * (high - low)


@kernel
def recur(
    strips: Strips, centre: float, scale: float, latest: Buffer, earlier: Buffer, out: Buffer
) -> None:
    """out = scale · (G − i·centre) latest + earlier."""
    for block in range(len(strips.starts) - 1):
        row = STRIP * (block + 1)
        own = load(latest, row)
        total = cartesian(centre * own.imag, -centre * own.real)
        for strip in range(strips.starts[block], strips.starts[block + 1]):
            total += load(strips.summed, strips.places[strip]) * load(latest, strips.sources[strip])
        save(out, row, scale * total + load(earlier, row))


@kernel
def add_overlaps(
    strips: Strips, lefts: Buffer, rights: Buffer, count: int, overlaps: Buffer
) -> None:
    """Gather what Σ_j ⟨lefts[j + 1]|G|rights[j]⟩ gains from each stored value of G."""
    for block in range(len(strips.starts) - 1):
        for strip in range(strips.starts[block], strips.starts[block + 1]):
            place, source = strips.places[strip], strips.sources[strip]
            total = load(overlaps, place)
            for j in range(count):
                total += load(lefts[j + 1], STRIP * (block + 1)) * conj(load(rights[j], source))
            save(overlaps, place, total)


@kernel
def contract(strips: Strips, overlaps: Buffer, gradient: Buffer) -> None:
    """Turn gathered overlaps into the gradient in each field."""
    for term in range(len(strips.owners)):
        if strips.owners[term]:
            rates = dot(load(overlaps, strips.targets[term]), load(strips.terms, STRIP * term))
            rate = 0.0
            for index in range(STRIP):
                rate += lane(rates, index)
            gradient[strips.owners[term] - 1] += rate
