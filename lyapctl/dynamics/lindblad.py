"""Lindblad's generator for held fields, applied to ρ as a matrix, with no superoperator.

    Gρ = Kρ + ρK† + Σ LρL†,   K = −iH − Λ/2 + s/2,

where Λ = Σ L†L, and s is the dissipator's shift, which the propagator takes off again. G keeps a
matrix Hermitian, so ρK† = (Kρ)†, and half of LρL† gives the rest. Each entry of K or L multiplies a
whole row of ρ, a strip at a time. The adjoint G† has the same form, with K† and L†.

In the planes, a row of ρ is padded to whole strips, and each member lies below the last.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Complexes, Integers, Reals
from lyapctl.compiled.algebra import clear
from lyapctl.compiled.lanes import (
    STRIP,
    conj,
    dot,
    kernel,
    load,
    maximum,
    minimum,
    save,
    sqrt,
    transpose,
)
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.dynamics.problem import System
from lyapctl.dynamics.products import Format, blocks_in, lane_sum, padded
from lyapctl.physics.noise import Dissipator


class _Jumps(NamedTuple):
    """Each L by its entries, to act from the left, and in strips, to act as L† from the right."""

    starts: Buffer  # row i owns entries starts[i]:starts[i + 1], of all the L
    sources: Buffer  # for each entry, where the row of ρ that it multiplies begins
    values: Buffer
    firsts: Buffer  # for each entry, its L's first strip that is not left of the diagonal
    lasts: Buffer  # and the end of its L's strips
    strip_sources: Buffer  # for each strip, the column that it starts to read
    strip_targets: Buffer  # and the column that it starts to write
    strips: Buffer


class Lindblad(NamedTuple):
    size: int
    starts: Buffer  # row i of K owns entries starts[i]:starts[i + 1]
    sources: Buffer  # for each entry, where the row of ρ that it multiplies begins
    mirrors: Buffer  # for each entry, the one across the diagonal
    controlled: Buffer  # for each entry, 1 if a field changes it
    owners: Buffer  # a term is what one G_k adds to one entry. This is its k,
    targets: Buffer  # this is the entry,
    terms: Buffer  # and this is the value
    held: Buffer  # K
    held_adjoint: Buffer
    jumps: _Jumps
    adjoint_jumps: _Jumps
    half: Buffer  # Z for one member, where Gρ = Z + Z†
    tile: Buffer
    overlaps: Buffer  # a strip for each entry of K, whose lanes add up to ∂J by it


def in_lindblad_form(systems: tuple[System, ...], shift: Reals, layout: Layout) -> Format:
    size = systems[0].hamiltonians.size
    stride = STRIP * blocks_in(size)
    pattern = _pattern(systems)
    entries = len(pattern.sources)
    rows, members, columns = np.indices((size, len(systems), size))
    data = Lindblad(
        size=size,
        starts=layout.shared(pattern.starts),
        sources=layout.shared(pattern.sources),
        mirrors=layout.shared(pattern.mirrors),
        controlled=layout.shared(pattern.controlled),
        owners=layout.shared(pattern.owners),
        targets=layout.shared(pattern.targets),
        terms=layout.per_point(pattern.terms + shift[:, None] * pattern.by_shift, fixed=False),
        held=layout.scratch(entries, fixed=False),
        held_adjoint=layout.scratch(entries, fixed=False),
        jumps=_in_buffers(pattern.jumps, layout),
        adjoint_jumps=_in_buffers(pattern.adjoint_jumps, layout),
        half=layout.scratch(2, stride * stride, dtype=float),
        tile=layout.scratch(2, STRIP * STRIP, dtype=float),
        overlaps=layout.scratch(2, STRIP * entries, dtype=float),
    )
    return Format(
        data=data,
        length=padded(len(systems) * size * stride),
        places=np.ravel(STRIP + (members * size + rows) * stride + columns),
        hold=hold_lindblad,
        step=step_lindblad,
        step_back=step_back_lindblad,
        add_gradient=add_gradient_lindblad,
        reads_costates=False,
    )


class _Listing(NamedTuple):
    """Entries of operators, with rows and columns counted through all the members."""

    owners: Integers
    rows: Integers
    columns: Integers
    values: Complexes  # (points, entries)

    @classmethod
    def joined(cls, parts: list["_Listing"]) -> "_Listing":
        points = max(len(part.values) for part in parts)
        values = [np.broadcast_to(part.values, (points, len(part.rows))) for part in parts]
        return cls(
            owners=np.concatenate([part.owners for part in parts]),
            rows=np.concatenate([part.rows for part in parts]),
            columns=np.concatenate([part.columns for part in parts]),
            values=np.hstack(values),
        )


class _JumpPattern(NamedTuple):
    """`_Jumps`, as arrays."""

    starts: Integers
    sources: Integers
    values: Complexes
    firsts: Integers
    lasts: Integers
    strip_sources: Integers
    strip_targets: Integers
    strips: Reals


class _Pattern(NamedTuple):
    """The part of `Lindblad` that no kernel writes to, and that can therefore be reused."""

    starts: Integers
    sources: Integers
    mirrors: Integers
    controlled: Integers
    owners: Integers
    targets: Integers
    terms: Complexes
    by_shift: Reals  # what each term gains from a shift of 1
    jumps: _JumpPattern
    adjoint_jumps: _JumpPattern


@lru_cache(maxsize=4)  # a search plays many pulses on one system
def _pattern(systems: tuple[System, ...]) -> _Pattern:
    size = systems[0].hamiltonians.size
    height = len(systems) * size
    diagonal = np.arange(height)
    parts = [_Listing(0 * diagonal, diagonal, diagonal, np.zeros((1, height), complex))]
    jump_parts = []
    jump_count = 0
    for member, system in enumerate(systems):
        top = member * size
        dissipator = system.dissipator or Dissipator.of([], size)
        for stack, factor in ((system.hamiltonians, -1j), (dissipator.decay, -0.5)):
            values = factor * stack.values
            parts.append(_Listing(stack.owners, top + stack.rows, top + stack.columns, values))
        stack = dissipator.jumps
        owners = jump_count + stack.owners
        jump_parts.append(_Listing(owners, top + stack.rows, top + stack.columns, stack.values))
        jump_count += len(stack)

    terms = _Listing.joined(parts)
    places = terms.rows * height + terms.columns
    distinct = np.union1d(places, terms.columns * height + terms.rows)
    rows, columns = np.divmod(distinct, height)
    targets = distinct.searchsorted(places)
    jumps = _Listing.joined(jump_parts)
    adjoint_jumps = _Listing(jumps.owners, jumps.columns, jumps.rows, jumps.values.conj())
    return _Pattern(
        starts=rows.searchsorted(np.arange(height + 1)),
        sources=STRIP + columns * STRIP * blocks_in(size),
        mirrors=distinct.searchsorted(columns * height + rows),
        controlled=np.isin(np.arange(len(distinct)), targets[terms.owners > 0]).astype(np.int64),
        owners=terms.owners,
        targets=targets,
        terms=terms.values,
        by_shift=np.where(np.arange(len(places)) < height, 0.5, 0.0),
        jumps=_jump_pattern(jumps, size, height),
        adjoint_jumps=_jump_pattern(adjoint_jumps, size, height),
    )


def _jump_pattern(jumps: _Listing, size: int, height: int) -> _JumpPattern:
    blocks = blocks_in(size)
    block, row_in_block = np.divmod(jumps.rows % size, STRIP)

    # A strip is known by its jump, its block, and the column at which it starts to read.
    span = size + STRIP
    block_keys = (jumps.owners * blocks + block) * span
    keys = block_keys + jumps.columns % size - row_in_block + STRIP
    strips, strip_of_entry = np.unique(keys, return_inverse=True)
    values = np.zeros((len(jumps.values), STRIP * len(strips)), complex)
    values[:, STRIP * strip_of_entry + row_in_block] = jumps.values.conj()

    order = np.argsort(jumps.rows, kind="stable")
    return _JumpPattern(
        starts=jumps.rows[order].searchsorted(np.arange(height + 1)),
        sources=STRIP + jumps.columns[order] * STRIP * blocks,
        values=jumps.values[:, order],
        firsts=strips.searchsorted(block_keys[order]),
        lasts=strips.searchsorted((jumps.owners[order] + 1) * blocks * span),
        strip_sources=strips % span - STRIP,
        strip_targets=strips // span % blocks * STRIP,
        strips=np.stack([values.real, values.imag], axis=1),
    )


def _in_buffers(pattern: _JumpPattern, layout: Layout) -> _Jumps:
    return _Jumps(
        starts=layout.shared(pattern.starts),
        sources=layout.shared(pattern.sources),
        values=layout.per_point(pattern.values, fixed=False),
        firsts=layout.shared(pattern.firsts),
        lasts=layout.shared(pattern.lasts),
        strip_sources=layout.shared(pattern.strip_sources),
        strip_targets=layout.shared(pattern.strip_targets),
        strips=layout.per_point(pattern.strips),
    )


@kernel
def hold_lindblad(data: Lindblad, fields: Buffer) -> tuple[float, float]:
    """Sum K. The frequencies of [H, ·] are within ± the width of H's Gershgorin discs."""
    held = data.held
    clear(held)
    for term in range(len(data.owners)):
        owner = data.owners[term]
        weight = fields[owner - 1] if owner > 0 else 1.0
        held[data.targets[term]] += weight * data.terms[term]
    widest = 0.0
    for top in range(0, len(data.starts) - 1, data.size):
        low = math.inf
        high = -math.inf
        for row in range(top, top + data.size):
            middle = 0.0
            radius = 0.0
            for entry in range(data.starts[row], data.starts[row + 1]):
                data.held_adjoint[entry] = conj(held[data.mirrors[entry]])
                coherent = 0.5 * (held[entry] - data.held_adjoint[entry])  # −iH
                if data.mirrors[entry] == entry:
                    middle = coherent.imag
                else:
                    radius += sqrt(dot(coherent, coherent))
            low = minimum(middle - radius, low)
            high = maximum(middle + radius, high)
        widest = maximum(high - low, widest)
    return 0.0, widest


@kernel
def step_lindblad(
    data: Lindblad, centre: float, scale: float, latest: Buffer, earlier: Buffer, out: Buffer
) -> None:
    _step(data, data.held, data.jumps, scale, latest, earlier, out)


@kernel
def step_back_lindblad(
    data: Lindblad, centre: float, scale: float, later: Buffer, term: Buffer, out: Buffer
) -> None:
    _step(data, data.held_adjoint, data.adjoint_jumps, scale, later, out, out)
    stride = _stride(data)
    for row in range(len(data.starts) - 1):
        own = STRIP + row * stride
        for entry in range(data.starts[row], data.starts[row + 1]):
            if data.controlled[entry]:
                source = data.sources[entry]
                total = load(data.overlaps, STRIP * entry)
                for column in range(0, stride, STRIP):
                    total += load(later, own + column) * conj(load(term, source + column))
                save(data.overlaps, STRIP * entry, total)


@kernel
def add_gradient_lindblad(
    data: Lindblad, costates: Buffer, terms: Buffer, order: int, scale: float, gradient: Buffer
) -> None:
    """ρK† gives as much as Kρ."""
    for term in range(len(data.owners)):
        if data.owners[term] > 0:  # the drift has no field
            rates = dot(load(data.overlaps, STRIP * data.targets[term]), data.terms[term])
            gradient[data.owners[term] - 1] += 2.0 * scale * lane_sum(rates)
    clear(data.overlaps.flat)


@kernel
def _stride(data: Lindblad) -> int:
    """The length of a padded row."""
    return (data.size + STRIP - 1) // STRIP * STRIP


@kernel
def _step(
    data: Lindblad,
    held: Buffer,
    jumps: _Jumps,
    scale: float,
    rho: Buffer,
    earlier: Buffer,
    out: Buffer,
) -> None:
    """out = scale · (Z + Z†) + earlier, member by member."""
    stride = _stride(data)
    for top in range(0, len(data.starts) - 1, data.size):
        for row in range(data.size):
            _set_row(data, held, top + row, row * stride, rho)
            _add_jumps(jumps, top + row, row // STRIP * STRIP, rho, data.half, row * stride)
        for first_row in range(0, data.size, STRIP):
            rows = min(STRIP, data.size - first_row)
            for column in range(0, stride, STRIP):
                transpose(data.half, column * stride + first_row, stride, data.tile)
                for row in range(rows):
                    place = (first_row + row) * stride + column
                    total = load(data.half, place) + conj(load(data.tile, STRIP * row))
                    place += STRIP + top * stride
                    save(out, place, scale * total + load(earlier, place))


@kernel
def _set_row(data: Lindblad, held: Buffer, row: int, place: int, rho: Buffer) -> None:
    """A row of Kρ, into `half` at `place`. Two strips at a time share the reading of K."""
    stride = _stride(data)
    first = data.starts[row]
    last = data.starts[row + 1]
    for column in range(0, stride - STRIP, 2 * STRIP):
        left = 0j
        right = 0j
        for entry in range(first, last):
            source = data.sources[entry] + column
            left += held[entry] * load(rho, source)
            right += held[entry] * load(rho, source + STRIP)
        save(data.half, place + column, left)
        save(data.half, place + column + STRIP, right)
    if stride % (2 * STRIP):
        total = 0j
        for entry in range(first, last):
            total += held[entry] * load(rho, data.sources[entry] + stride - STRIP)
        save(data.half, place + stride - STRIP, total)


@kernel
def _add_jumps(
    jumps: _Jumps, row: int, diagonal: int, rho: Buffer, half: Buffer, place: int
) -> None:
    """A row of Σ LρL†, from the strip at the column `diagonal` on. Z† repeats half of that one."""
    for entry in range(jumps.starts[row], jumps.starts[row + 1]):
        value = jumps.values[entry]
        source = jumps.sources[entry]
        for strip in range(jumps.firsts[entry], jumps.lasts[entry]):
            column = jumps.strip_targets[strip]
            weight = 0.5 * value if column == diagonal else value
            row_of_rho = load(rho, source + jumps.strip_sources[strip])
            gain = weight * (row_of_rho * load(jumps.strips, STRIP * strip))
            save(half, place + column, load(half, place + column) + gain)
