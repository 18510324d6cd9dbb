"""Cuts an expression into symbols, however it was typed or pasted."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

from lyapctl import caps
from lyapctl.errors import InputError
from lyapctl.expressions.nodes import SITE_OPERATORS

NAME = r"[^\W\d]\w*"
SITE_OPERATOR = re.compile(f"(a†|{'|'.join(SITE_OPERATORS)})_?([0-9]{{1,6}})")
_DIGITS = r"(?:[0-9]+(?:_[0-9]+)*(?:\.(?!\.)[0-9]*)?|\.[0-9]+)"
_KINDS = {  # tried in this order
    "hc": r"[hH]\. ?[cC]\b\.?",
    "range": r"\.\.",
    "number": rf"{_DIGITS}(?:[eE][+-]?[0-9]+)?(?:[ij](?!\w))?",
    "name": rf"a†[_0-9]\w*|{NAME}",
    "transition": r"\|[^|<>]{1,40}> ?<[^|<>]{1,40}\|_",  # |2><1|_
    "ket": r"\|[0-9+\-, ]+>",  # |01>
    "levels": r"\|[\w+\-*/%,()\[\] ]{1,200}>",  # |N - 1,0>
    "symbol": r"\*\*|\^⊗|[-+*/%^@⊗√†()\[\]{}=]",
    "stray": r"\S",
}
_TOKEN = re.compile(
    r"\s*(?:" + "|".join(f"(?P<{kind}>{pattern})" for kind, pattern in _KINDS.items()) + ")"
)
_PASTED = str.maketrans("−–—‐⟩〉〉⟨〈〈∣·⋅×∗÷", "---->>><<<|****/", "“”‘’\u200b")
_FRACTION = "[¼-¾⅐-⅞]"


class Token(NamedTuple):
    kind: str
    text: str
    start: int

    @property
    def end(self) -> int:
        return self.start + len(self.text)


@lru_cache(maxsize=1024)
def normalise(text: str) -> str:
    """Plain forms of the characters that come with pasting from a paper. Line breaks stay."""
    if not text.isascii():
        text = _superscripts_as_powers(text)
        text = re.sub(rf"(?<![\w.])([0-9]+)({_FRACTION})|{_FRACTION}", _fraction, text)
        text = unicodedata.normalize("NFKC", text).translate(_PASTED)
        text = re.sub("π(?![0-9_])", " π ", text.replace("\N{FRACTION SLASH}", "/"))
    text = text.replace("^†", "†").replace("^{†}", "†").replace(".dag()", "†")
    text = re.sub(r"\^([({]?) ?⊗", r"^⊗\1", text)  # ^{⊗N} is ^⊗{N}
    lines = (" ".join(line.split()) for line in text.split("\n"))
    return "\n".join(line for line in lines if line)


def _superscripts_as_powers(text: str) -> str:
    pieces = []
    for raised, characters in groupby(text, _is_raised):
        run = "".join(characters)
        pieces.append(f"^({run})" if raised else run)
    return "".join(pieces)


def _is_raised(character: str) -> bool:
    return unicodedata.decomposition(character).startswith("<super>")


def _fraction(match: re.Match[str]) -> str:
    """1½ is (1 + ½), and ½ is (½)."""
    whole, fraction = match.groups()
    return f"({whole} + {fraction})" if whole else f"({match.group()})"


@lru_cache(maxsize=1024)
def names_in(text: str) -> frozenset[str]:
    """Every name that the text might use, even one that a number such as 0.5E1 has swallowed."""
    text = normalise(text)
    names: set[str | None] = set()
    for token in _unsplit_tokens(text):
        if token.kind == "name":
            names.add(token.text)
        elif token.kind in ("transition", "levels"):
            names.update(re.findall(NAME, token.text[:-1]))
        elif token.kind == "number":
            names.add(name_in_exponent(text, token))
    return frozenset(name for name in names if name)


def parameters_in(text: str, parameters: Collection[str]) -> frozenset[str]:
    """Those that the text might use, also on either side of an underscore, as in h_k or Z_N."""
    found = set()
    for name in names_in(text):
        if name in parameters:
            found.add(name)
        elif "_" in name:
            for piece in subscripted(name, frozenset(parameters) | indices_in(text)):
                found.add(piece.removesuffix("_"))
    return frozenset(name for name in found if name in parameters)


@lru_cache(maxsize=1024)
def indices_in(text: str) -> frozenset[str]:
    """The index of every loop in the text."""
    return frozenset(re.findall(rf"\bfor\s+({NAME})", normalise(text)))


@lru_cache(maxsize=1024)
def subscripted(name: str, defined: frozenset[str]) -> tuple[str, ...]:
    """X_kZ_m as X_, k, Z_ and m; or nothing, if the name is not of that form.

    An operator or a defined name may take a subscript, which is a defined name or digits. The last
    subscript may be missing, since in Z_{k+1} it is not part of the name.
    """
    known = [re.escape(each) for each in sorted(defined, key=len, reverse=True) if each in name]
    heads = "|".join([*known, "a†", *SITE_OPERATORS])
    subscripts = "|".join([*known, "[0-9]{1,6}", "$"])
    pair = re.compile(f"((?:{heads})_)({subscripts})")
    if pair.sub("", name):
        return ()
    return tuple(piece for found in pair.findall(name) for piece in found if piece)


def name_in_exponent(text: str, number: Token) -> str | None:
    """The name that would start at a number's exponent, were that not part of the number."""
    exponent = re.search("[eE][0-9]", number.text)
    if exponent is None:
        return None
    name = re.compile(r"\w{1,200}").match(text, number.start + exponent.start())
    return name.group() if name else None


def tokens_of(text: str, defined: frozenset[str]) -> list[Token]:
    """Of normalised text. The names of parameters and of indices are `defined`, and left whole."""
    tokens: list[Token] = []
    for unsplit in _unsplit_tokens(text):
        for token in _split(unsplit, defined):
            tokens.append(token)
            if len(tokens) > caps.EXPRESSION_TOKENS:
                raise InputError(f"passes the limit of {caps.EXPRESSION_TOKENS:,} symbols.")
    return [*tokens, Token("end", "", len(text))]


def _unsplit_tokens(text: str) -> Iterator[Token]:
    for match in _TOKEN.finditer(text):
        kind = str(match.lastgroup)
        yield Token(kind, match[kind], match.start(kind))


def _split(token: Token, defined: frozenset[str]) -> Iterator[Token]:
    """X0X1 is X0 X1. Z_k is the `head` Z_, and then k."""
    if token.kind != "name" or token.text in defined:
        yield token
    elif not SITE_OPERATOR.sub("", token.text):
        for match in SITE_OPERATOR.finditer(token.text):
            yield Token("site", match.group(), token.start + match.start())
    elif "_" in token.text and subscripted(token.text, defined):
        start = token.start
        for place, piece in enumerate(subscripted(token.text, defined)):
            if place % 2 == 0:
                yield Token("head", piece, start)
            else:
                yield Token("number" if piece.isdigit() else "name", piece, start)
            start += len(piece)
    else:
        yield token
