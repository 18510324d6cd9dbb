"""The tables of what a run has made: its final state, and each member of its ensemble."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any, TypeGuard

import numpy as np

from lyapctl.arrays import Complexes
from lyapctl.errors import InputError
from lyapctl.physics import portrait
from lyapctl.physics.parts import Part
from lyapctl.physics.terms import basis_labels
from lyapctl.physics.tilde import tilde_decomposition
from lyapctl.report.formats import Column, Table
from lyapctl.report.labels import Row, labelled_rows, titled
from lyapctl.report.points import column, measure_label, result_label, varies_reading
from lyapctl.storage.hdf5 import Header
from lyapctl.storage.results import Result
from lyapctl.storage.runs import StoredRun
from lyapctl.storage.sweeps import StoredSweep

_MOST_POINTS = 64
_MOST_AMPLITUDES, _ALL_CUTS_UP_TO, _LARGEST_MATRIX = 8, 5, 1024
_NOTES = [
    "Sites that the measure does not read are traced out. The amplitudes of a mixed state are "
    "those of its leading eigenvector. Phases are in radians, relative to the first amplitude."
]
_ROTATIONS = (
    "A rotation by θ about σ is exp(−iθσ/2), on levels 0 and 1. Apply the three in their order; "
    "the other site needs none. Leakage counts against the fidelity."
)


def state(results: Sequence[Result]) -> Table:
    """What state each run or point has"""
    labels, points = labelled_rows(results)
    finals = [
        (each, final)
        for each in results
        for final in column(each, "final_state", slice(_MOST_POINTS))
    ]
    if len(points) > _MOST_POINTS:
        raise InputError(
            f"--kind state takes up to {_MOST_POINTS} points, not {len(points):,}. Rerun the one "
            "that you want."
        )
    rows = []
    for point, (result, final) in zip(points, finals, strict=True):
        if isinstance(result, StoredSweep) and (
            len(final) != math.prod(result.dims) or varies_reading(result)
        ):
            raise InputError(
                f"{result.output}: --kind state needs points with the same sites and measure."
            )
        found = (
            [{"quantity": "no final state"}] if np.isnan(final).any() else _rows_on(final, result)
        )
        rows += [point | row for row in found]
    columns = [
        Column("quantity"),
        Column("of"),
        Column("value", style=".9f"),
        Column("phase", style="+.6f"),
    ]
    notes = _NOTES + [_ROTATIONS] * any(row["quantity"] == "fidelity" for row in rows)
    return titled("Final state", results, labels * (len(points) > 1) + columns, rows, notes)


def members(results: Sequence[Result]) -> Table:
    """What each member of an ensemble reaches by itself."""
    keys, rows = ("member", "weight", "final_entanglement"), []
    for result in results:
        if not has_members(result):
            raise InputError(f"{result.output}: --kind members needs a run with an ensemble.")
        values = zip(*(result.details[f"ensemble/{key}"] for key in keys), strict=True)
        rows += [
            {"name": result_label(result, results), **dict(zip(keys, each, strict=True))}
            for each in values
        ]
    columns = [
        Column("member"),
        Column("weight", style=".4g"),
        Column("final_entanglement", measure_label(results), ".9f"),
    ]
    return titled("Members", results, [Column("name")] * (len(results) > 1) + columns, rows, [])


def has_members(result: Result) -> TypeGuard[StoredRun]:
    return isinstance(result, StoredRun) and "ensemble/member" in result.details


def _rows_on(state: Complexes, header: Header) -> Iterator[Row]:
    sites, levels, _ = header.reading
    kept = Part.of(header.dims, sites)
    dims, own = kept.levels, state
    if kept.traces and len(kept.indices) <= _LARGEST_MATRIX:
        own = kept.reduced(state)
    elif kept.traces:
        sites, dims = tuple(range(len(header.dims))), header.dims
    yield from _amplitudes(own, dims)
    yield from _cuts(own, dims, sites)
    for pair in combinations(range(len(header.reading.sites)), 2):
        part = Part(
            header.dims, *(tuple(each[i] for i in pair) for each in (header.reading.sites, levels))
        )
        if len(part.indices) <= _LARGEST_MATRIX:
            yield from _pair(part.reduced(state), part, alone=len(levels) == 2)


def _amplitudes(state: Complexes, dims: tuple[int, ...]) -> Iterator[Row]:
    if state.ndim == 2:
        weights, vectors = np.linalg.eigh(state)
        yield _row("purity", "", weights @ weights)
        yield _row("weight", "leading eigenvector", weights[-1])
        state = vectors[:, -1]
    sizes, labels = abs(state), basis_labels(dims)
    order = [i for i in np.argsort(-sizes.round(9), kind="stable") if sizes[i] > 1e-4]
    for i in order[:_MOST_AMPLITUDES]:
        phase = float(np.angle(state[i] * state[order[0]].conj()))
        yield _row("amplitude", labels[i], sizes[i]) | {"phase": round(phase, 12) + 0.0}
    if rest := order[_MOST_AMPLITUDES:]:
        yield _row("population", f"{len(rest):,} other basis states", sizes[rest] @ sizes[rest])


def _cuts(state: Complexes, dims: tuple[int, ...], sites: tuple[int, ...]) -> Iterator[Row]:
    """All of them for a few sites; else each site, and each stretch from the first."""
    count = len(dims)
    cuts = [
        cut
        for size in range(1, count // 2 + 1)
        for cut in combinations(range(count), size)
        if 2 * size < count or cut[0] == 0
    ]
    if count > _ALL_CUTS_UP_TO:
        cuts = cuts[:count] + [tuple(range(size)) for size in range(2, count - 1)]
    for cut in cuts:
        sides = (
            " ".join(str(site) for i, site in enumerate(sites) if (i in cut) == left)
            for left in (True, False)
        )
        named = "cut " + " : ".join(sides)
        if state.ndim == 1:
            yield _row("entropy (bits)", named, portrait.entropy_across(state, dims, cut))
        else:
            yield _row("negativity", named, portrait.negativity_across(state, dims, cut))


def _pair(rho: Complexes, part: Part, alone: bool) -> Iterator[Row]:
    named = f"pair {part.sites[0]} {part.sites[1]}"
    if part.levels != (2, 2):
        yield _row("negativity", named, portrait.negativity_across(rho, part.levels, (0,)))
        return
    yield _row("concurrence", named, tilde_decomposition(rho).concurrence)
    if alone:
        angles, fidelity = portrait.turn_to_bell(rho)
        for step, (axis, angle) in enumerate(zip("ZYZ", angles, strict=True), 1):
            yield _row(f"rotation {step}", f"site {part.sites[0]} about {axis}", angle)
        yield _row("fidelity", "bell00, after the rotations", fidelity)


def _row(quantity: str, of: str, value: Any) -> Row:
    return {"quantity": quantity, "of": of, "value": float(value)}
