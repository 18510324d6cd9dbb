"""Operators and kets written out term by term, from their numbers alone.

An operator is expanded one site at a time, M = Σ_P P ⊗ M_P, and then each M_P in turn. On a qubit P
runs over the Pauli matrices, and M_P = Tr_site(P M)/2. On a larger site each diagonal of M is
fitted by a power of a or a†, or by a polynomial in n; failing that, it is listed as transitions.
"""

import math
import re
from collections.abc import Container, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Complexes, Integers, Reals
from lyapctl.physics import operators
from lyapctl.physics.operators import Matrix
from lyapctl.physics.spins import spin_component

_MOST_OPERATOR_TERMS = 24  # that are written out: a few lines of a terminal
_MOST_KET_TERMS = 8  # about one line
_MOST_ENTRIES = 2**22  # more would take many seconds, and gigabytes
_MOST_FOUND = 2000  # the expansion stops here, since a dense matrix on n qubits has 4ⁿ terms
_ROUNDING = 1e-13  # of the greatest entry; a smaller coefficient is rounding error
_FIT_TOLERANCE = 10  # times that, since a least-squares fit adds rounding of its own
_NEGLIGIBLE_PART = 1e-9  # of a coefficient: a real or imaginary part far below the digits shown
_HIGHEST_LADDER_POWER = 4  # as in (a + a†)⁴; diagonals further out are listed as transitions


class Term(NamedTuple):
    coefficient: complex
    factors: tuple[str, ...]  # such as ("X0", "a1^2")


def basis_labels(dims: tuple[int, ...]) -> list[str]:
    return [_label(digits, dims) for digits in np.ndindex(dims)]


def basis_label(index: int, dims: tuple[int, ...]) -> str:
    return _label(np.unravel_index(index, dims), dims)


def _label(digits: Sequence[object], dims: tuple[int, ...]) -> str:
    joiner = "," if max(dims) > 10 else ""
    return f"|{joiner.join(map(str, digits))}⟩"


def ket_terms(ket: Complexes, dims: tuple[int, ...]) -> str:
    present = np.flatnonzero(abs(ket) > _ROUNDING)
    terms = [Term(ket[i], (basis_label(i, dims),)) for i in present[:_MOST_KET_TERMS]]
    return _written(terms, len(present))


def operator_terms(matrix: Matrix, dims: tuple[int, ...], spins: Container[int] = ()) -> str:
    """In Pauli matrices on qubits; on other sites in J, or a, adag and n, or else transitions."""
    if matrix.size > _MOST_ENTRIES:
        return f"a matrix of {matrix.size:,} entries, which is too large to expand"
    rows, columns, values = operators.entries(matrix)
    found = _terms(rows, columns, values, dims, spins, 0, _ROUNDING * abs(values).max(initial=0))
    terms = list(islice(found, _MOST_FOUND))
    if len(terms) == _MOST_FOUND:
        return f"a matrix of {len(values):,} entries, with too many terms to list"
    return _written(sorted(terms, key=_order)[:_MOST_OPERATOR_TERMS], len(terms))


def _order(term: Term) -> tuple[int, list[int]]:
    """Terms on fewer sites come first, and then those on lower ones."""
    without_powers = [factor.split("^")[0] for factor in term.factors]
    sites = [int(re.findall("[0-9]+", factor)[-1]) for factor in without_powers]
    return len(sites), sites


def _terms(
    rows: Integers,
    columns: Integers,
    values: Complexes,
    dims: tuple[int, ...],
    spins: Container[int],
    site: int,
    negligible: float,
) -> Iterator[Term]:
    """Expands the first site that is left, and then what multiplies each of its operators."""
    if not len(values) or site == len(dims):
        yield from (Term(value, ()) for value in values)
        return
    levels = dims[site]
    rest = math.prod(dims[site + 1 :])
    # A table of the entries: its rows are this site's transitions, and its columns the rest's.
    places, place_of = np.unique(rows % rest * rest + columns % rest, return_inverse=True)
    local, local_of = np.unique(rows // rest * levels + columns // rest, return_inverse=True)
    table = np.zeros((len(local), len(places)), complex)
    table[local_of, place_of] = values
    blocks = dict(zip(local.tolist(), table, strict=True))
    on_site = _on_one_site(blocks, levels, site, negligible)
    if site in spins and levels > 2:
        on_site = _on_spin(blocks, levels, site, negligible)
    for name, weights in on_site:
        kept = abs(weights) > negligible
        inner = _terms(
            places[kept] // rest,
            places[kept] % rest,
            weights[kept],
            dims,
            spins,
            site + 1,
            negligible,
        )
        for term in inner:
            yield Term(term.coefficient, (name, *term.factors)) if name else term


def _on_one_site(
    blocks: dict[int, Complexes], levels: int, site: int, negligible: float
) -> Iterator[tuple[str, Complexes]]:
    """Each operator of one site, by name, with what multiplies it. The identity's name is empty.

    `blocks` maps row · levels + column to what multiplies that transition.
    """
    zero = np.zeros_like(next(iter(blocks.values())))
    if levels == 2:
        for letter, pauli in operators.PAULIS.items():
            weights = sum(np.conj(pauli.flat[place]) / 2 * block for place, block in blocks.items())
            name = "" if letter == "I" else f"{letter}{site}"
            yield name, zero + weights
        return
    for offset in sorted({place // levels - place % levels for place in blocks}, key=abs):
        lower_levels = np.arange(levels - abs(offset))
        pairs = np.stack([lower_levels + max(offset, 0), lower_levels + max(-offset, 0)], axis=1)
        band = np.array([blocks.get(row * levels + column, zero) for row, column in pairs])
        filled = (abs(band) > negligible).any(axis=1)
        if abs(offset) <= _HIGHEST_LADDER_POWER and filled.sum() > 1:
            names, elements = _ladder_operators(offset, lower_levels, site)
            weights, *_ = np.linalg.lstsq(elements, band)
            if abs(elements @ weights - band).max() <= _FIT_TOLERANCE * negligible:
                yield from zip(names, weights, strict=True)
                continue
        for (row, column), block in zip(pairs[filled], band[filled], strict=True):
            yield f"|{row}><{column}|_{site}", block


def _on_spin(
    blocks: dict[int, Complexes], levels: int, site: int, negligible: float
) -> Iterator[tuple[str, Complexes]]:
    """As `_on_one_site`, but in the spin's components and Jz², if those are enough."""
    x, y, z = (spin_component(axis, levels) for axis in "xyz")
    parts = [z._replace(values=np.ones(levels, complex)), x, y, z, z._replace(values=z.values**2)]
    names = ["", f"Jx{site}", f"Jy{site}", f"Jz{site}", f"Jz{site}^2"]
    places = np.unique(np.concatenate([[*blocks], *(p.rows * levels + p.columns for p in parts)]))
    elements = np.zeros((len(places), len(parts)), complex)
    for column, part in enumerate(parts):
        elements[np.searchsorted(places, part.rows * levels + part.columns), column] = part.values
    zero = np.zeros_like(next(iter(blocks.values())))
    table = np.array([blocks.get(place, zero) for place in places.tolist()])
    weights, *_ = np.linalg.lstsq(elements, table)
    if abs(elements @ weights - table).max() <= _FIT_TOLERANCE * negligible:
        yield from zip(names, weights, strict=True)
    else:
        yield from _on_one_site(blocks, levels, site, negligible)


def _ladder_operators(offset: int, lower_levels: Integers, site: int) -> tuple[list[str], Reals]:
    """The operators on the diagonal row − column = offset: names, and a column of elements each."""
    if offset == 0:
        return ["", f"n{site}", f"n{site}^2"], lower_levels[:, None] ** np.arange(3.0)
    power = abs(offset)
    name = f"adag{site}" if offset > 0 else f"a{site}"
    if power > 1:
        name += f"^{power}"
    # ⟨n + p|a†ᵖ|n⟩ = √((n + 1)…(n + p))
    elements = np.sqrt(np.prod(lower_levels[:, None] + np.arange(1.0, power + 1), axis=1))
    return [name], elements[:, None]


def _written(terms: list[Term], count: int) -> str:
    """The first few terms, of `count` in all."""
    if not terms:
        return "0"
    text = ""
    for term in terms:
        sign, size = _sign_and_size(term.coefficient)
        words = term.factors if size == "1" and term.factors else (size, *term.factors)
        if text:
            text += f" {sign} "
        elif sign == "-":
            text = "-"
        text += " ".join(words)
    if count > len(terms):
        text += f" + {count - len(terms):,} more terms"
    return text


def _sign_and_size(value: complex) -> tuple[str, str]:
    has_real = abs(value.real) > _NEGLIGIBLE_PART * abs(value)
    has_imaginary = abs(value.imag) > _NEGLIGIBLE_PART * abs(value)
    if has_real and has_imaginary:
        return "+", f"({value.real:.6g}{value.imag:+.6g}j)"
    if has_real:
        return ("-" if value.real < 0 else "+"), f"{abs(value.real):.6g}"
    return ("-" if value.imag < 0 else "+"), f"{abs(value.imag):.6g}j"
