"""Cuts an expression into symbols, however it was typed or pasted."""

import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

from lyapctl import caps
from lyapctl.errors import InputError

NAME = r"[^\W\d]\w*"
SITE_OPERATOR = re.compile("(X|Y|Z|I|adag|a|n)_?([0-9]{1,6})")
_DIGITS = r"(?:[0-9]+(?:_[0-9]+)*(?:\.(?!\.)[0-9]*)?|\.[0-9]+)"
_TOKEN = re.compile(
    r"\s*(?:(?P<hc>[hH]\. ?[cC]\b\.?)|(?P<range>\.\.)"
    rf"|(?P<number>{_DIGITS}(?:[eE][+-]?[0-9]+)?(?:[ij](?!\w))?)|(?P<name>{NAME})"
    r"|(?P<transition>\|[^|<>]{1,40}> ?<[^|<>]{1,40}\|_)|(?P<ket>\|[0-9+\-, ]+>)"
    r"|(?P<levels>\|[\w+\-*/,() ]{1,200}>)"
    r"|(?P<symbol>\*\*|[-+*/^@⊗√†()\[\]{}=])|(?P<stray>\S))"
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
        runs = ((raised, "".join(run)) for raised, run in groupby(text, _is_raised))
        text = "".join(f"^({run})" if raised else run for raised, run in runs)
        text = re.sub(rf"(?<![\w.])([0-9]+)({_FRACTION})|{_FRACTION}", _fraction, text)
        text = unicodedata.normalize("NFKC", text).translate(_PASTED)
        text = re.sub("π(?![0-9_])", " π ", text.replace("\N{FRACTION SLASH}", "/"))
    text = text.replace("^†", "†").replace(".dag()", "†").replace("^⊗", "^")
    return "\n".join(filter(None, (" ".join(line.split()) for line in text.split("\n"))))


def _is_raised(character: str) -> bool:
    return unicodedata.decomposition(character).startswith("<super>")


def _fraction(match: re.Match[str]) -> str:
    return f"({match[1]} + {match[2]})" if match[1] else f"({match[0]})"


@lru_cache(maxsize=1024)
def names_in(text: str) -> frozenset[str]:
    """Every name that the text might use, even one that a number such as 0.5E1 has swallowed."""
    names, text = set(), normalise(text)
    for match in _TOKEN.finditer(text):
        if match["name"]:
            names.add(match["name"])
        elif inside := match["transition"] or match["levels"]:
            names.update(re.findall(NAME, inside[:-1]))
        elif match["number"] and (
            name := swallowed(text, Token("number", match["number"], match.start("number")))
        ):
            names.add(name)
    return frozenset(names)


def swallowed(text: str, number: Token) -> str:
    """The name that would start at a number's exponent, were that not part of the number."""
    found = re.search("[eE][0-9]", number.text)
    rest = found and re.compile(r"\w{1,200}").match(text, number.start + found.start())
    return rest[0] if rest else ""


def tokens_of(text: str, taken: frozenset[str]) -> list[Token]:
    """Of normalised text. Names that are `taken` by parameters are left whole."""
    tokens: list[Token] = []
    for match in _TOKEN.finditer(text):
        kind = str(match.lastgroup)
        for token in _split(Token(kind, match[kind], match.start(kind)), taken):
            tokens.append(token)
            if len(tokens) > caps.EXPRESSION_TOKENS:
                raise InputError(f"passes the limit of {caps.EXPRESSION_TOKENS:,} symbols.")
    return [*tokens, Token("end", "", len(text))]


def _split(token: Token, taken: frozenset[str]) -> Iterator[Token]:
    """X0X1 is X0 X1."""
    if token.kind != "name" or token.text in taken or SITE_OPERATOR.sub("", token.text):
        yield token
        return
    for match in SITE_OPERATOR.finditer(token.text):
        yield Token("site", match[0], token.start + match.start())
