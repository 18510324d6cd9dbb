"""Parses the expression language into a small tree. Nothing from a config reaches `eval`.

Python's parser cannot serve: kets, `0.5 XY`, `X⊗Y` and a parameter called `lambda` are not Python.
"""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lyapctl import limits
from lyapctl.errors import InputError, quoted

_NUMPY_NAMES = "sqrt exp log log2 log10 sin cos tan sinh cosh tanh arcsin arccos arctan abs"
FUNCTIONS = {name: getattr(np, name) for name in _NUMPY_NAMES.split()}
FUNCTIONS |= {"ln": np.log, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan}

NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?:[ij](?!\w))?)"
    rf"|(?P<name>{NAME})|(?P<ket>\|[0-9+\-, ]+>)|(?P<symbol>\*\*|[-+*/^@⊗√†()])|(?P<stray>\S))"
)
_PASTED = str.maketrans("−–—‐⟩〉〉∣·⋅×∗÷", "---->>>|****/", "“”‘’\u200b")


_HINTS = {
    ",": "write a decimal comma as a point (0.5), a list in brackets and a tensor product with ⊗",
    ".": "write out a conjugate term, or use (...)†; give a file as {file: h.npy}",
    "|": "a ket holds digits, + and -, as in |01>",
    "<": "there are no bras; write a projector with n0, or give a matrix",
}


class Node(NamedTuple):
    """A number, name or ket; or a sum, product, power, adjoint or call of `parts`."""

    kind: str
    text: str
    parts: tuple["Node", ...] = ()
    symbols: tuple[str, ...] = ()  # what stands before each part; "" if written side by side


@lru_cache(maxsize=1024)
def normalise(text: str) -> str:
    """Plain forms of the characters that come with pasting from a paper."""
    text = re.sub("[⁻⁰¹²³⁴-⁹]+", r"^(\g<0>)", text)
    text = unicodedata.normalize("NFKC", re.sub("[½⅓⅔¼¾⅛]", r"(\g<0>)", text))
    text = text.translate(_PASTED).replace("\N{FRACTION SLASH}", "/")
    return " ".join(re.sub("π(?![0-9_])", " π ", text.replace("^†", "†")).split())


@lru_cache(maxsize=1024)
def names_in(text: str) -> frozenset[str]:
    return frozenset(match["name"] for match in _TOKEN.finditer(normalise(text)) if match["name"])


@lru_cache(maxsize=1024)
def parse(text: str) -> Node:
    return _Parser(normalise(text)).whole()


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


class _Parser:
    def __init__(self, text: str) -> None:
        self.text, self.position, self.depth = text, 0, 0
        self.tokens: list[_Token] = []
        for match in _TOKEN.finditer(text):
            kind = str(match.lastgroup)
            self.tokens.append(_Token(kind, match[kind], match.start(kind)))
            if len(self.tokens) > limits.EXPRESSION_TOKENS:
                raise InputError(f"passes the limit of {limits.EXPRESSION_TOKENS:,} symbols.")
        self.tokens.append(_Token("end", "", len(text)))

    @property
    def next(self) -> _Token:
        return self.tokens[self.position]

    def whole(self) -> Node:
        node = self.sum()
        if self.next.kind != "end":
            raise self.unexpected()
        return node

    def sum(self) -> Node:
        start, symbols, parts = self.next.start, ["+"], [self.product()]
        while symbol := self.take("+", "-"):
            symbols.append(symbol)
            parts.append(self.product())
        return self.node("sum", start, parts, symbols) if len(parts) > 1 else parts[0]

    def product(self) -> Node:
        start, symbols, parts = self.next.start, ["*"], [self.factor()]
        while (
            (symbol := self.take("*", "/", "@", "⊗"))
            or self.next.kind in ("name", "ket")
            or self.next.text in ("(", "√")
        ):
            if not symbol and parts[-1].kind == "number" and self.next.text in ("e", "E"):
                raise self.unexpected("write an exponent without spaces, as in 6e-1")
            symbols.append(symbol)
            parts.append(self.factor())
        return self.node("product", start, parts, symbols) if len(parts) > 1 else parts[0]

    def factor(self) -> Node:
        start = self.next.start
        self.depth += 1
        if self.depth > limits.EXPRESSION_DEPTH:
            raise InputError(f"passes the limit of {limits.EXPRESSION_DEPTH} nested levels.")
        if sign := self.take("+", "-"):
            node = self.node("sum", start, [self.factor()], [sign])
        elif self.take("√"):
            node = self.node("call", start, [self.factor()], ["sqrt"])
        else:
            node = self.atom()
            if self.take("†"):
                node = self.node("adjoint", start, [node], [])
            if self.take("**", "^"):
                node = self.node("power", start, [node, self.factor()], [])
        self.depth -= 1
        return node

    def atom(self) -> Node:
        token = self.next
        if token.kind not in ("number", "name", "ket"):
            return self.bracketed()
        self.position += 1
        if token.text in FUNCTIONS and self.next.text == "(":
            return self.node("call", token.start, [self.bracketed()], [token.text])
        return Node(token.kind, token.text)

    def bracketed(self) -> Node:
        if not self.take("("):
            raise self.unexpected()
        node = self.sum()
        if not self.take(")"):
            raise self.unexpected()
        return node

    def take(self, *symbols: str) -> str:
        if self.next.text not in symbols:
            return ""
        self.position += 1
        return self.tokens[self.position - 1].text

    def node(self, kind: str, start: int, parts: list[Node], symbols: list[str]) -> Node:
        return Node(kind, self.text[start : self.next.start].strip(), tuple(parts), tuple(symbols))

    def unexpected(self, hint: str = "") -> InputError:
        token = self.next
        cause = f"{token.text!r} is not allowed at character {token.start + 1}"
        if token.kind == "end":
            cause = "it ends too soon; a bracket or a term is missing"
        if hint := hint or _HINTS.get(token.text, ""):
            cause += f"; {hint}"
        return InputError(f"cannot be read, in {quoted(self.text)}: {cause}.")
