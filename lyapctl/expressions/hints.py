"""Our spelling of what a user has written in another notation.

A hint is given only where the text around the fault shows its cause.
"""

import re
from typing import NamedTuple

from lyapctl.expressions.nodes import FUNCTIONS
from lyapctl.expressions.tokens import NAME

LOOP = "a loop is written for k=0..N-1, with two dots, and includes both ends"
SUM = "a sum is written sum(Z(k) for k=0..3)"
REMAINDER = "write a remainder with %, as in Z((k + 1) % N)"
SHARE = "write a share as a number, as in 0.05"
CONDITION = "a loop takes no condition, so put it in the range, as in for i=0..N-2 for j=i+1..N-1"
TRANSITION = (
    "a transition names its site, and only one, as in |2><1|_0; for two sites write a product, "
    "as in |0><1|_0*|2><1|_1"
)
ONE_SUBSCRIPT = "a list has one subscript, as in h[k] or J[N*k + m]"
_OWN_FOR = "each index has its own for, with no comma between, as in for i=0..2 for j=0..2"
_HC = "h.c. is a term of its own, as in adag0*a1 + h.c."
_NESTED = r"(?:[^()]|\([^()]*\))*"  # text in which any bracket is closed again
_NEARBY = 200  # characters on each side of the fault


class _Sign(NamedTuple):
    """Patterns for the text that ends at a fault, and for the text that starts there."""

    before: str
    after: str
    hint: str | None


_SIGNS = (  # the first that fits is used
    _Sign("", r"\\", "LaTeX is not read, so write pi, sqrt(2), 1/2, a0†, X⊗Y and Z(k)"),
    _Sign(r"\[.*", r".*;", "write a matrix as a list of rows, as in [[0, 1], [1, 0]]"),
    _Sign("", r"±", "uncertainties are not read; an ensemble or a sweep takes a spread of values"),
    _Sign(r"\+", r"/-", "uncertainties are not read; an ensemble or a sweep takes a spread"),
    _Sign("", r"°", "angles are in radians, as in 30*pi/180"),
    _Sign("", r"[hH]\. ?[cC]\b", _HC),
    _Sign(r"\bc", r"\. ?c\b", "write + h.c. for the conjugate"),
    _Sign(r"\b(?:np|numpy|math|cmath|sympy|sp|jnp)", r"\.", "write pi or sqrt(2), with no module"),
    _Sign("", r"\.npy\b", "give a file as {file: h.npy}"),
    _Sign("", r"\.(?:H|T|conj|conjugate|dag|dagger|adjoint)\b", "write an adjoint as (...)†"),
    _Sign(r"\.\.", r"\.", LOOP),
    _Sign(rf"\bfor\b{_NESTED}", rf", ?(?:for )?{NAME} ?(?:=|in\b)", _OWN_FOR),
    _Sign(rf"^{NAME} ?", r"=.*\.\.", _OWN_FOR),  # YAML has cut a list at the comma
    _Sign(
        r"\.\.[^()]*",
        r"[,:]|\.\.",
        "a range has two ends and no step; for every second site write Z(2*k)",
    ),
    _Sign(
        "",
        r"\.\.",
        "a range goes in a loop, as in sum(Z(k) for k=0..3), or {start: 0, stop: 3, count: 4}",
    ),
    _Sign("", r"if\b", CONDITION),
    _Sign(r"(?:\bsum|Σ|∑)_", "", SUM),
    _Sign("", "∑", SUM),
    _Sign("", r"for\b", "a loop goes in sum(...), or is a whole item of a list"),
    _Sign(rf"\b(?:kron|tensor)\({_NESTED}", ",", "write a tensor product with ⊗, as in X⊗Y"),
    _Sign(r"\|_[({][^(){}]*", ",", TRANSITION),
    _Sign(r"\b(?:[XYZIan]|adag)_?[(\[{][\w +\-]*", ",", "an operator names one site, as in Z0*Z1"),
    _Sign(r"\w(?:\[|_[{(])[\w +\-]*", ",", ONE_SUBSCRIPT),
    _Sign(rf"\bmod\({_NESTED}", ",", REMAINDER),
    _Sign(rf"\b(?!(?:{'|'.join(FUNCTIONS)})\(){NAME}\({_NESTED}", ",", None),  # as in max(1,2)
    _Sign(r"(?<![\w.])[0-9]+", ",[0-9]", "write a decimal comma as a point, as in 0.5"),
    _Sign(r"^[^(\[{]*", ",", "a list goes in brackets, as in [1, 2]"),
    _Sign(r"[>|] ?", r"<", TRANSITION),
    _Sign("", r"\|[^|<>]*> ?<", TRANSITION),
    _Sign("", r"\|[^|<>]*\|", "write a modulus as abs(x)"),
    _Sign("", r"\|", "a ket is written |01>, |+0> or |N,0>"),
    _Sign(
        r" ",
        r"\.?[0-9]",
        "put + between terms, * between factors, or commas between the items of a list",
    ),
)


def hint_at(text: str, place: int) -> str | None:
    """For a text that cannot be read on from this place."""
    line = text.replace("\n", " ")
    before = line[max(0, place - _NEARBY) : place]
    after = line[place : place + _NEARBY]
    for sign in _SIGNS:
        if re.match(sign.after, after) and re.search(f"{sign.before}$", before):
            return sign.hint
    return None
