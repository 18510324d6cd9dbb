"""The table of a final state: its amplitudes, and its entanglement across cuts and in pairs.

Across a cut, a ket is given its von Neumann entropy and a mixed state its negativity. A pair of
qubits is given its concurrence, and any other pair its negativity.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from lyapctl.arrays import Complexes
from lyapctl.errors import InputError
from lyapctl.physics import portrait
from lyapctl.physics.parts import Part
from lyapctl.physics.terms import basis_label
from lyapctl.physics.tilde import tilde_decomposition
from lyapctl.report.formats import Row, Table
from lyapctl.report.points import column, is_gate, varies_measured_part
from lyapctl.report.rows import described_points, quantity_row, titled
from lyapctl.storage.hdf5 import Header
from lyapctl.storage.results import Result
from lyapctl.storage.sweeps import StoredSweep

_MOST_AMPLITUDES = 8  # all those of three qubits; the rest are summed in one row
_LEAST_AMPLITUDE = 1e-4  # a population of 1e-8, which barely shows in nine decimals
_ALL_CUTS_UP_TO = 5  # sites, which have 15 cuts; each further site doubles that
_LARGEST_MATRIX = 1024  # a reduced state beyond this dimension is too slow to diagonalise
_NOTE = (
    "Sites that the measure does not read are traced out. The amplitudes of a mixed state are "
    "those of its leading eigenvector. Phases are in radians, relative to the first amplitude."
)
_NOTE_ON_ROTATIONS = (
    "A rotation by θ about σ is exp(−iθσ/2), on levels 0 and 1. Apply the three in their order; "
    "the other site needs none. Leakage counts against the fidelity."
)


def final_state(results: Sequence[Result]) -> Table:
    """What state each run or point has made."""
    columns, rows = described_points(results, "state", _descriptions)
    notes = [_NOTE]
    if any(row["quantity"] == "fidelity" for row in rows):
        notes.append(_NOTE_ON_ROTATIONS)
    return titled("Final state", results, columns, rows, notes)


def _final_states(result: Result) -> Complexes:
    if is_gate(result) and not varies_measured_part(result):
        raise InputError(
            f"{result.output}: a gate has no one final state. Use --kind gate, or replay it with "
            "an initial_state and a measure of states."
        )
    states = column(result, "final_state")
    if isinstance(result, StoredSweep) and (
        states.shape[1] != math.prod(result.dims) or varies_measured_part(result)
    ):
        raise InputError(
            f"{result.output}: --kind state needs points with the same sites and measure."
        )
    return states


def _descriptions(result: Result) -> list[list[Row]]:
    return [_description(state, result) for state in _final_states(result)]


def _description(state: Complexes, header: Header) -> list[Row]:
    if np.isnan(state).any():
        return [{"quantity": "no final state"}]
    part = Part.of(header.dims, header.reading.sites)
    if part.traces and len(part.indices) <= _LARGEST_MATRIX:
        shown_state = part.reduced(state)
    else:
        part = Part.of(header.dims)
        shown_state = state
    return [
        *_amplitude_rows(shown_state, part.levels),
        *_cut_rows(shown_state, part),
        *_pair_rows(state, header),
    ]


def _amplitude_rows(state: Complexes, dims: tuple[int, ...]) -> Iterator[Row]:
    ket = state
    if state.ndim == 2:
        weights, vectors = np.linalg.eigh(state)
        yield quantity_row("purity", "", weights @ weights)
        yield quantity_row("weight", "leading eigenvector", weights[-1])
        ket = vectors[:, -1]
    moduli = abs(ket)
    # Moduli that print alike stay in the order of the basis.
    largest_first = np.argsort(-moduli.round(9), kind="stable")
    order = [i for i in largest_first if moduli[i] > _LEAST_AMPLITUDE]
    for i in order[:_MOST_AMPLITUDES]:
        phase = float(np.angle(ket[i] * ket[order[0]].conj()))
        phase = round(phase, 12) + 0.0  # adding zero turns −0.0 into 0.0
        yield quantity_row("amplitude", basis_label(i, dims), moduli[i]) | {"phase": phase}
    rest = moduli[order[_MOST_AMPLITUDES:]]
    if len(rest):
        yield quantity_row("population", f"{len(rest):,} other basis states", rest @ rest)


def _cut_rows(state: Complexes, part: Part) -> Iterator[Row]:
    for cut in _cuts(len(part.sites)):
        left = [str(site) for i, site in enumerate(part.sites) if i in cut]
        right = [str(site) for i, site in enumerate(part.sites) if i not in cut]
        name = f"cut {' '.join(left)} : {' '.join(right)}"
        if state.ndim == 1:
            yield quantity_row(
                "entropy (bits)", name, portrait.entropy_across(state, part.levels, cut)
            )
        else:
            yield quantity_row(
                "negativity", name, portrait.negativity_across(state, part.levels, cut)
            )


def _cuts(sites: int) -> list[tuple[int, ...]]:
    """One side of every cut or, for many sites, each site and each stretch from the first."""
    if sites > _ALL_CUTS_UP_TO:
        singles: list[tuple[int, ...]] = [(site,) for site in range(sites)]
        return singles + [tuple(range(size)) for size in range(2, sites - 1)]
    return [
        cut
        for size in range(1, sites // 2 + 1)
        for cut in combinations(range(sites), size)
        if 2 * size < sites or 0 in cut  # of two equal halves, take the one with site 0
    ]


def _pair_rows(state: Complexes, header: Header) -> Iterator[Row]:
    levels = dict(zip(header.reading.sites, header.reading.levels, strict=True))
    for first, second in combinations(header.reading.sites, 2):
        pair = Part(header.dims, (first, second), (levels[first], levels[second]))
        if len(pair.indices) > _LARGEST_MATRIX:
            continue
        rho = pair.reduced(state)
        name = f"pair {first} {second}"
        if pair.levels == (2, 2):
            yield quantity_row("concurrence", name, tilde_decomposition(rho).concurrence)
            if len(header.reading.sites) == 2:
                yield from _rotation_rows(rho, first)
        else:
            yield quantity_row(
                "negativity", name, portrait.negativity_across(rho, pair.levels, (0,))
            )


def _rotation_rows(rho: Complexes, site: int) -> Iterator[Row]:
    """The Euler angles of the rotation of one qubit that brings the pair nearest to bell00."""
    angles, fidelity = portrait.turn_to_bell(rho)
    for step, (axis, angle) in enumerate(zip("ZYZ", angles, strict=True), start=1):
        yield quantity_row(f"rotation {step}", f"site {site} about {axis}", angle)
    yield quantity_row("fidelity", "bell00, after the rotations", fidelity)
