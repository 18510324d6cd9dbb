"""Operators and kets written out term by term, from their numbers alone."""

import math
import re
from collections.abc import Iterator

import numpy as np

from lyapctl.arrays import Complexes, Integers
from lyapctl.physics import operators
from lyapctl.physics.operators import Matrix

_MOST_TERMS, _MOST_FOUND = 24, 2000
_ROUNDING = 1e-13
Term = tuple[complex, tuple[str, ...]]


def basis_labels(dims: tuple[int, ...]) -> list[str]:
    joiner = "," if max(dims) > 10 else ""
    return [f"|{joiner.join(map(str, digits))}⟩" for digits in np.ndindex(dims)]


def ket_terms(ket: Complexes, dims: tuple[int, ...]) -> str:
    labels = basis_labels(dims)
    return _written([(ket[i], (labels[i],)) for i in np.flatnonzero(abs(ket) > _ROUNDING)], 8)


def operator_terms(matrix: Matrix, dims: tuple[int, ...]) -> str:
    """In Pauli matrices on qubits; and on other sites in a, adag and n, or else in transitions."""
    rows, columns, values = operators.entries(matrix)
    found = _terms(rows, columns, values, dims, 0, _ROUNDING * abs(values).max(initial=0))
    terms = [term for term, _ in zip(found, range(_MOST_FOUND), strict=False)]
    if len(terms) == _MOST_FOUND:
        return f"a matrix of {len(values):,} entries, with too many terms to list"
    return _written(sorted(terms, key=_place), _MOST_TERMS)


def _place(term: Term) -> tuple[int, list[int]]:
    """Terms on fewer sites come first, and then those on lower ones."""
    return len(term[1]), [int(re.findall("[0-9]+", name.partition("^")[0])[-1]) for name in term[1]]


def _terms(
    rows: Integers,
    columns: Integers,
    values: Complexes,
    dims: tuple[int, ...],
    site: int,
    least: float,
) -> Iterator[Term]:
    """Expands the first site that is left, and then what multiplies each of its operators."""
    if not len(values) or site == len(dims):
        yield from ((value, ()) for value in values)
        return
    levels, rest = dims[site], math.prod(dims[site + 1 :])
    places, place_of = np.unique(rows % rest * rest + columns % rest, return_inverse=True)
    local, local_of = np.unique(rows // rest * levels + columns // rest, return_inverse=True)
    table = np.zeros((len(local), len(places)), complex)
    table[local_of, place_of] = values
    for name, weights in _on_one_site(
        dict(zip(local.tolist(), table, strict=True)), levels, site, least
    ):
        kept = abs(weights) > least
        inner = _terms(
            places[kept] // rest, places[kept] % rest, weights[kept], dims, site + 1, least
        )
        yield from ((value, (name, *names) if name else names) for value, names in inner)


def _on_one_site(
    blocks: dict[int, Complexes], levels: int, site: int, least: float
) -> Iterator[tuple[str, Complexes]]:
    """`blocks` maps row · levels + column to what multiplies that transition."""
    zero = 0 * next(iter(blocks.values()))
    if levels == 2:
        for name, pauli in operators.PAULIS.items():
            weights = sum(np.conj(pauli.flat[place]) / 2 * block for place, block in blocks.items())
            yield f"{name}{site}" * (name != "I"), zero + weights
        return
    for offset in sorted({place // levels - place % levels for place in blocks}, key=abs):
        lows = np.arange(levels - abs(offset))
        pairs = np.stack([lows + max(offset, 0), lows + max(-offset, 0)], axis=1)
        band = np.array([blocks.get(row * levels + column, zero) for row, column in pairs])
        ladder = f"{'adag' if offset > 0 else 'a'}{site}" + f"^{abs(offset)}" * (abs(offset) > 1)
        names = [ladder] if offset else ["", f"n{site}", f"n{site}^2"]
        rising = np.sqrt(np.prod(lows[:, None] + np.arange(1.0, min(abs(offset), 4) + 1), axis=1))
        shapes = rising[:, None] if offset else lows[:, None] ** np.arange(3.0)
        weights = np.linalg.lstsq(shapes, band)[0]
        filled = (abs(band) > least).any(axis=1)
        fits = abs(offset) <= 4 and abs(shapes @ weights - band).max() <= 10 * least
        if fits and filled.sum() > 1:
            yield from zip(names, weights, strict=True)
        else:
            yield from (
                (f"|{row}><{column}|_{site}", each)
                for (row, column), each in zip(pairs[filled], band[filled], strict=True)
            )


def _written(terms: list[Term], most: int) -> str:
    text = ""
    for value, names in terms[:most]:
        real, imaginary = (
            part if abs(part) > 1e-9 * abs(value) else 0 for part in (value.real, value.imag)
        )
        sign, size = (
            "-" if (real or imaginary) < 0 else "+",
            f"{abs(real or imaginary):.6g}{'j' * (not real)}",
        )
        if real and imaginary:
            sign, size = "+", f"({real:.6g}{imaginary:+.6g}j)"
        text += f" {sign} {' '.join([size] * (size != '1' or not names) + list(names))}"
    more = f" + {len(terms) - most:,} more terms" * (len(terms) > most)
    return re.sub("^ - ", "-", text).removeprefix(" + ") + more or "0"
