"""G = G₀ + Σ u_k G_k for held fields, where its entries lie on no regular diagonals.

That is so within a subspace of symmetry. The format is sliced ELLPACK, in blocks of eight rows: a
*slice* has one entry of each row, and gathers the eight amplitudes that they multiply. Equal slices
share their values, and the main diagonals are kept apart, since they need no gathering.

The G_k are not summed. Each step back then meets every G_k μ by itself, and because G_k† = −G_k,
the gradient's ⟨μ|G_k|y⟩ = −⟨G_k μ|y⟩ costs no product of its own.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Complexes, Integers, Reals
from lyapctl.compiled.lanes import (
    STRIP,
    Complex,
    cartesian,
    dot,
    gather,
    kernel,
    load,
    maximum,
    minimum,
    save,
)
from lyapctl.compiled.memory import Buffer, Layout
from lyapctl.dynamics.generators import Entries
from lyapctl.dynamics.problem import System
from lyapctl.dynamics.products import Format, blocks_in, centre_and_radius, lane_sum, padded


class Slices(NamedTuple):
    """A *run* is the part of one G_k in one block. Its number is block · operators + k."""

    starts: Buffer  # run r owns slices starts[r]:starts[r + 1]
    columns: Buffer  # eight for each slice
    places: Buffer  # for each slice, where its values are
    values: Buffer
    discs: Buffer  # Gershgorin's, for each run: the rows' radii, plus G_k's diagonal as ±i·centre
    weights: Buffer  # 1, and then the fields
    amplitudes: Buffer  # the state that is being multiplied, as complex numbers
    rates: Buffer  # a strip for each G_k, whose lanes add up to its share of the gradient


def in_slices(systems: tuple[System, ...], width: int, layout: Layout) -> Format:
    """For factors of `width` columns, which the systems share equally."""
    pattern = _pattern(systems, width)
    size = systems[0].hamiltonians.size * width
    operators = len(systems[0].hamiltonians)
    slices = Slices(
        starts=layout.shared(pattern.starts),
        columns=layout.shared(pattern.columns),
        places=layout.shared(pattern.places),
        values=layout.per_point(pattern.values),
        discs=layout.per_point(pattern.discs),
        weights=layout.scratch(operators, dtype=float),
        amplitudes=layout.scratch(size, fixed=False),
        rates=layout.scratch(2, STRIP * operators, dtype=float),
    )
    return Format(
        data=slices,
        length=padded(size),
        places=STRIP + np.arange(size),
        hold=hold_slices,
        step=step_by_slices,
        step_back=step_back_by_slices,
        add_gradient=add_gradient_by_slices,
        reads_costates=False,
    )


def count_slices(entries: Entries, operators: int) -> int:
    """With one more for each run's diagonal."""
    off = entries.rows != entries.columns
    counts = _row_lengths(entries.owners[off], entries.rows[off], entries.size, operators)
    return int((counts.max(axis=1) + 1).sum())


class _Pattern(NamedTuple):
    starts: Integers
    columns: Integers
    places: Integers
    values: Reals  # as planes, for each point
    discs: Reals


def _seats(owners: Integers, rows: Integers, operators: int) -> Integers:
    """Each entry's run and row within it, as one number."""
    return (rows // STRIP * operators + owners) * STRIP + rows % STRIP


def _row_lengths(owners: Integers, rows: Integers, size: int, operators: int) -> Integers:
    """(runs, STRIP)."""
    seats = _seats(owners, rows, operators)
    return np.bincount(seats, minlength=blocks_in(size) * operators * STRIP).reshape(-1, STRIP)


@lru_cache(maxsize=4)  # a search plays many pulses on one system
def _pattern(systems: tuple[System, ...], width: int) -> _Pattern:
    entries = Entries.of(systems, width)
    operators = len(systems[0].hamiltonians)
    points = len(entries.values)
    off = entries.rows != entries.columns
    owners = entries.owners[off]
    rows = entries.rows[off]
    lengths = _row_lengths(owners, rows, entries.size, operators)
    starts = np.cumsum([0, *lengths.max(axis=1)])

    # The entries are sorted, so the n-th of a row goes into the n-th slice of its run.
    lines = owners * entries.size + rows
    seats = _seats(owners, rows, operators)
    slice_of_entry = starts[seats // STRIP] + np.arange(len(rows)) - lines.searchsorted(lines)
    columns = np.zeros((starts[-1], STRIP), np.int64)
    columns[slice_of_entry, rows % STRIP] = entries.columns[off]
    values = np.zeros((starts[-1], points, STRIP), complex)
    values[slice_of_entry, :, rows % STRIP] = entries.values[:, off].T
    as_bytes = values.reshape(-1, points * STRIP).view(f"V{values.itemsize * points * STRIP}")
    _, first_of_kind, kinds = np.unique(as_bytes.ravel(), return_index=True, return_inverse=True)

    discs = np.zeros((points, lengths.size), complex)
    np.add.at(discs, (np.arange(points)[:, None], seats), abs(entries.values[:, off]))
    on_diagonal = _seats(entries.owners[~off], entries.rows[~off], operators)
    discs[:, on_diagonal] += 1j * entries.values[:, ~off].imag
    return _Pattern(
        starts=starts,
        columns=columns.ravel(),
        places=STRIP * kinds,
        values=_planes(values[first_of_kind].swapaxes(0, 1).reshape(points, -1)),
        discs=_planes(discs),
    )


def _planes(values: Complexes) -> Reals:
    return np.stack([values.real, values.imag], axis=1)


@kernel
def hold_slices(slices: Slices, fields: Buffer) -> tuple[float, float]:
    weights = slices.weights
    weights[0] = 1.0
    for k in range(len(fields)):
        weights[k + 1] = fields[k]
    lows = math.inf
    highs = -math.inf
    for first_run in range(0, len(slices.starts) - 1, len(weights)):
        middle = 0.0
        radius = 0.0
        for k in range(len(weights)):
            disc = load(slices.discs, STRIP * (first_run + k))
            middle += weights[k] * disc.imag
            radius += abs(weights[k]) * disc.real
        lows = minimum(middle - radius, lows)
        highs = maximum(middle + radius, highs)
    return centre_and_radius(lows, highs)


@kernel
def _take(slices: Slices, planes: Buffer) -> None:
    for i in range(len(slices.amplitudes)):
        slices.amplitudes[i] = cartesian(planes[0, STRIP + i], planes[1, STRIP + i])


@kernel
def _product(slices: Slices, run: int, own: Complex) -> Complex:
    """One block of G_k times the state, whose `own` amplitudes there are given."""
    frequency = load(slices.discs, STRIP * run).imag
    total = cartesian(-frequency * own.imag, frequency * own.real)
    for each in range(slices.starts[run], slices.starts[run + 1]):
        amplitudes = gather(slices.amplitudes, slices.columns, STRIP * each)
        total += load(slices.values, slices.places[each]) * amplitudes
    return total


@kernel
def step_by_slices(
    slices: Slices, centre: float, scale: float, latest: Buffer, earlier: Buffer, out: Buffer
) -> None:
    _take(slices, latest)
    run = 0
    for row in range(STRIP, out.shape[1] - STRIP, STRIP):
        own = load(latest, row)
        total = cartesian(centre * own.imag, -centre * own.real)
        for k in range(len(slices.weights)):
            total += slices.weights[k] * _product(slices, run, own)
            run += 1
        save(out, row, scale * total + load(earlier, row))


@kernel
def step_back_by_slices(
    slices: Slices, centre: float, scale: float, later: Buffer, term: Buffer, out: Buffer
) -> None:
    _take(slices, later)
    run = 0
    for row in range(STRIP, out.shape[1] - STRIP, STRIP):
        own = load(later, row)
        total = cartesian(centre * own.imag, -centre * own.real)
        for k in range(len(slices.weights)):
            product = _product(slices, run, own)
            total += slices.weights[k] * product
            rates = load(slices.rates, STRIP * k).real - dot(product, load(term, row))
            save(slices.rates, STRIP * k, rates)
            run += 1
        save(out, row, load(out, row) - scale * total)


@kernel
def add_gradient_by_slices(
    slices: Slices, costates: Buffer, terms: Buffer, order: int, scale: float, gradient: Buffer
) -> None:
    for k in range(len(slices.weights)):
        if k > 0:  # the drift has no field
            gradient[k - 1] += scale * lane_sum(load(slices.rates, STRIP * k).real)
        save(slices.rates, STRIP * k, 0j)
