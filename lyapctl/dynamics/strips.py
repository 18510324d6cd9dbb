"""G = G₀ + Σ u_k G_k for held fields, summed once and stored so that it multiplies quickly.

The format is sparse storage by diagonals (DIA), in blocks of eight rows. Within a block each
occupied diagonal is a *strip*. It multiplies eight neighbouring amplitudes, so a product is a few
SIMD instructions. Local operators repeat a handful of strips all the way down, and equal strips
are stored and summed once. A *term* is what one G_k contributes to one distinct strip.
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
    load,
    maximum,
    minimum,
    save,
    sqrt,
)
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.dynamics.generators import Entries
from lyapctl.dynamics.problem import System
from lyapctl.dynamics.products import Format, blocks_in, centre_and_radius, lane_sum, padded
from lyapctl.physics.seeds import mix


class Strips(NamedTuple):
    starts: Buffer  # block b owns strips starts[b]:starts[b + 1]
    sources: Buffer  # for each strip, where in the state it reads
    places: Buffer  # for each strip, where in `summed` its values are
    owners: Buffer  # for each term, the k of its G_k
    targets: Buffer  # for each term, where in `summed` it goes
    terms: Buffer
    summed: Buffer
    overlaps: Buffer  # ∂J by each entry of `summed`


def in_strips(systems: tuple[System, ...], width: int, layout: Layout) -> Format:
    """For factors of `width` columns, which the systems share equally."""
    pattern = _pattern(systems, width)
    size = systems[0].hamiltonians.size * width
    strips = Strips(
        starts=pattern.starts,
        sources=pattern.sources,
        places=pattern.places,
        owners=pattern.owners,
        targets=pattern.targets,
        terms=layout.per_point(pattern.terms),
        summed=layout.scratch(2, STRIP * pattern.distinct_strips, dtype=float),
        overlaps=layout.scratch(2, STRIP * pattern.distinct_strips, dtype=float),
    )
    return Format(
        data=strips,
        length=padded(size),
        places=STRIP + np.arange(size),
        hold=hold_strips,
        step=step_by_strips,
        step_back=step_back_by_strips,
        add_gradient=add_gradient_by_strips,
        reads_costates=True,
    )


def count_strips(entries: Entries) -> int:
    blocks = entries.rows // STRIP
    return len(np.unique(blocks * 2 * entries.size + entries.columns - entries.rows))


class _Pattern(NamedTuple):
    """The part of `Strips` that no kernel writes to, and that can therefore be reused."""

    starts: Buffer
    sources: Buffer
    places: Buffer
    owners: Buffer
    targets: Buffer
    terms: Reals  # (points, 2, STRIP · terms): real parts, then imaginary parts
    distinct_strips: int


@lru_cache(maxsize=4)  # a search plays many pulses on one system
def _pattern(systems: tuple[System, ...], width: int) -> _Pattern:
    entries = Entries.of(systems, width)
    length = padded(entries.size)
    operators = entries.owners.max(initial=0) + 1

    # A strip is known by its block, and by where in the padded state it starts to read.
    block, row_in_block = np.divmod(entries.rows, STRIP)
    source = entries.columns - row_in_block + STRIP
    strips, strip_of_entry = np.unique(block * length + source, return_inverse=True)
    strip_blocks, strip_sources = np.divmod(strips, length)

    # Strips are of one kind if the hashes of their entries have the same sum.
    hashes = np.zeros(len(strips), np.uint64)
    entry_hashes = _hashed(entries.owners * STRIP + row_in_block, entries.values)
    np.add.at(hashes, strip_of_entry, entry_hashes)
    _, first_of_kind, kind_of_strip = np.unique(hashes, return_index=True, return_inverse=True)

    # Only the first strip of each kind keeps its values, split into a term for each G_k.
    kind_of_entry = kind_of_strip[strip_of_entry]
    kept = first_of_kind[kind_of_entry] == strip_of_entry
    term_keys = kind_of_entry * operators + entries.owners
    terms, term_of_entry = np.unique(term_keys[kept], return_inverse=True)
    term_kinds, term_owners = np.divmod(terms, operators)
    values = np.zeros((len(entries.values), STRIP * len(terms)), complex)
    values[:, STRIP * term_of_entry + row_in_block[kept]] = entries.values[:, kept]

    blocks = blocks_in(entries.size)
    layout = Layout.single()
    return _Pattern(
        starts=layout.shared(strip_blocks.searchsorted(np.arange(blocks + 1))),
        sources=layout.shared(strip_sources),
        places=layout.shared(STRIP * kind_of_strip),
        owners=layout.shared(term_owners),
        targets=layout.shared(STRIP * term_kinds),
        terms=np.stack([values.real, values.imag], axis=1),
        distinct_strips=len(first_of_kind),
    )


def _hashed(positions: Integers, values: Complexes) -> Integers:
    """64 bits for each entry, from its position and its value at every point."""
    words = np.concatenate([values.real, values.imag]).view(np.uint64)
    salts = mix(np.arange(1, len(words) + 1, dtype=np.uint64))[:, None]
    return mix(mix(words + salts).sum(axis=0) + mix(positions.astype(np.uint64)))  # type: ignore[return-value]


@kernel
def hold_strips(strips: Strips, fields: Buffer) -> tuple[float, float]:
    """summed = G₀ + Σ u_k G_k, whose frequencies are bounded by Gershgorin's discs."""
    for place in range(0, strips.summed.shape[1], STRIP):
        save(strips.summed, place, 0j)
    for term in range(len(strips.owners)):
        owner = strips.owners[term]
        place = strips.targets[term]
        weight = fields[owner - 1] if owner > 0 else 1.0
        total = load(strips.summed, place) + weight * load(strips.terms, STRIP * term)
        save(strips.summed, place, total)

    lows = math.inf
    highs = -math.inf
    for block in range(len(strips.starts) - 1):
        middle = 0.0
        radius = 0.0
        for strip in range(strips.starts[block], strips.starts[block + 1]):
            values = load(strips.summed, strips.places[strip])
            if strips.sources[strip] == STRIP * (block + 1):  # the main diagonal
                middle += values.imag
            else:
                radius += sqrt(dot(values, values))
        lows = minimum(middle - radius, lows)
        highs = maximum(middle + radius, highs)
    return centre_and_radius(lows, highs)


@kernel
def step_by_strips(
    strips: Strips, centre: float, scale: float, latest: Buffer, earlier: Buffer, out: Buffer
) -> None:
    for block in range(len(strips.starts) - 1):
        row = STRIP * (block + 1)
        own = load(latest, row)
        total = cartesian(centre * own.imag, -centre * own.real)
        for strip in range(strips.starts[block], strips.starts[block + 1]):
            total += load(strips.summed, strips.places[strip]) * load(latest, strips.sources[strip])
        save(out, row, scale * total + load(earlier, row))


@kernel
def step_back_by_strips(
    strips: Strips, centre: float, scale: float, later: Buffer, term: Buffer, out: Buffer
) -> None:
    step_by_strips(strips, centre, -scale, later, out, out)  # since G† = −G


@kernel
def add_gradient_by_strips(
    strips: Strips, costates: Buffer, terms: Buffer, order: int, scale: float, gradient: Buffer
) -> None:
    """First by each stored value of G, and from those by each field."""
    overlaps = strips.overlaps
    for place in range(0, overlaps.shape[1], STRIP):
        save(overlaps, place, 0j)
    for block in range(len(strips.starts) - 1):
        for strip in range(strips.starts[block], strips.starts[block + 1]):
            place = strips.places[strip]
            source = strips.sources[strip]
            total = load(overlaps, place)
            for j in range(order):
                total += load(costates[j + 1], STRIP * (block + 1)) * conj(load(terms[j], source))
            save(overlaps, place, total)
    for term in range(len(strips.owners)):
        if strips.owners[term] > 0:  # the drift has no field
            rates = dot(load(overlaps, strips.targets[term]), load(strips.terms, STRIP * term))
            gradient[strips.owners[term] - 1] += scale * lane_sum(rates)
