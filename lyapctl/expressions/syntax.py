"""Parses the expression language into a small tree. Nothing from a config reaches `eval`.

Python's parser cannot serve: kets, `0.5 XY`, `X⊗Y` and a parameter called `lambda` are not Python.
A parameter takes the place of any word of the language but a function's name, so the parser is told
which names are taken.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from lyapctl import caps
from lyapctl.errors import InputError, quoted
from lyapctl.expressions import ambiguity
from lyapctl.expressions.nodes import FUNCTIONS, PAULI_STRING, Node, whole_number
from lyapctl.expressions.tokens import (
    SITE_OPERATOR,
    Token,
    name_in_exponent,
    names_in,
    normalise,
    tokens_of,
)

_ON_A_SITE = ("X", "Y", "Z", "a", "adag", "n")
_ADJOINTS = ("Dagger", "adjoint", "conjugate")  # as SymPy prints them
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_HINTS = {
    ",": "write a decimal comma as a point (0.5), a list in brackets and a tensor product with ⊗",
    ".": "write an adjoint as (...)† or + h.c.; give a file as {file: h.npy}",
    "|": "a ket is written |01>, |+0> or |N,0>; a transition names its site, as in |2><1|_0",
    "<": "a transition names its site, as in |2><1|_0",
    ";": "write a matrix as a list of rows, as in [[0, 1], [1, 0]]",
    "±": "uncertainties are not read; an ensemble or a sweep takes a spread of values",
    "%": "write a share as a number, as in 0.05",
    "°": "angles are in radians, as in 30*pi/180",
    "..": "a range goes in a loop, as in sum(Z(k) for k=0..3), or {start: 0, stop: 3, count: 4}",
    "for": "a loop goes in sum(...), or is a whole item of a list",
}


class Parsed(NamedTuple):
    node: Node
    remarks: tuple[str, ...]  # on spellings that might have been meant otherwise


def parse(text: str, parameters: Iterable[str]) -> Parsed:
    return _parsed(text, names_in(text).intersection(parameters))


@lru_cache(maxsize=1024)
def _parsed(text: str, taken: frozenset[str]) -> Parsed:
    parser = _Parser(normalise(text), taken)
    node = parser.whole()
    return Parsed(node, tuple(dict.fromkeys(parser.remarks)))


class _Parser:
    """Recursive descent, with a method for each rule:

    whole    sum [for index=sum..sum]...
    sum      product [+ product | + h.c.]...
    product  factor [* factor | factor]...
    factor   -factor | √factor | atom [†] [^factor] [†]
    """

    def __init__(self, text: str, taken: frozenset[str]) -> None:
        self.text = text
        self.taken = taken
        self.tokens = tokens_of(text, taken)
        self.position = 0
        self.depth = 0
        self.remarks: list[str] = []

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    @property
    def previous(self) -> Token:
        return self.tokens[self.position - 1]

    @property
    def gap(self) -> str:
        """The white space before the next token."""
        return self.text[self.previous.end : self.next.start]

    def whole(self) -> Node:
        node = self.looped("each", 0, self.sum())
        if self.next.kind != "end":
            raise self.unexpected()
        return node

    def looped(self, kind: str, start: int, body: Node) -> Node:
        """The body with the ranges that follow it, if any do."""
        indices = []
        parts = [body]
        while self.at_loop():
            self.advance()
            if self.next.kind != "name":
                raise self.unexpected("a loop is written for k=0..3")
            indices.append(self.advance().text)
            if not self.take("=", "in"):
                raise self.unexpected("a loop is written for k=0..3")
            parts.append(self.sum())
            if not self.take(".."):
                raise self.unexpected("a loop is written for k=0..3, with both ends included")
            parts.append(self.sum())
        return self.node(kind, start, parts, indices) if indices else body

    def at_loop(self) -> bool:
        return self.next.text == "for" and "for" not in self.taken

    def sum(self) -> Node:
        start = self.next.start
        symbols = ["+"]
        parts = [self.product()]
        while symbol := self.take("+", "-"):
            symbols.append(symbol)
            if self.next.kind == "hc":
                self.advance()
                parts.append(Node("hc", "h.c.", numeric=True))
                continue
            between = symbol + self.gap + self.next.text
            parts.append(self.product())
            ambiguity.check_terms(parts[-2], between, parts[-1])
        return self.node("sum", start, parts, symbols) if len(parts) > 1 else parts[0]

    def product(self) -> Node:
        start = self.next.start
        symbols = ["*"]
        parts = [self.factor()]
        lines = [[parts[0]]]  # the factors, divided wherever only a line break joins two
        while (symbol := self.take("*", "/", "@", "⊗")) or self.at_factor():
            left = parts[-1]
            if not symbol and left.kind == "number" and self.next.text in ("e", "E"):
                raise self.unexpected("write an exponent without spaces, as in 6e-1")
            if not symbol and "\n" in self.gap:
                lines.append([])
            right = self.factor()
            symbols.append(symbol)
            parts.append(right)
            lines[-1].append(right)
            self.remark(ambiguity.check_factors(left, symbol, right, self.taken))
        for before, after in pairwise(lines):
            self.remark(ambiguity.check_line_break(before, after))
        return self.node("product", start, parts, symbols) if len(parts) > 1 else parts[0]

    def at_factor(self) -> bool:
        opens = self.next.kind in ("name", "site", "ket", "levels", "transition")
        return (opens and not self.at_loop()) or self.next.text in ("(", "[", "√")

    def factor(self, daggers: bool = True) -> Node:
        """In an exponent, `daggers` is false: a0^2† is the adjoint of the whole power."""
        start = self.next.start
        with self.nested():
            if sign := self.take("+", "-"):
                return self.node("sum", start, [self.factor(daggers)], [sign])
            if self.take("√"):
                return self.node("call", start, [self.factor(daggers)], ["sqrt"])
            base = self.daggered(start, self.atom(), daggers)
            if not self.take("**", "^"):
                return base
            power = self.node("power", start, [base, self.factor(daggers=False)], [])
            return self.daggered(start, power, daggers)

    @contextmanager
    def nested(self) -> Iterator[None]:
        self.depth += 1
        if self.depth > caps.EXPRESSION_DEPTH:
            raise InputError(f"passes the limit of {caps.EXPRESSION_DEPTH} nested levels.")
        yield
        self.depth -= 1

    def daggered(self, start: int, node: Node, daggers: bool) -> Node:
        return self.node("adjoint", start, [node], []) if daggers and self.take("†") else node

    def atom(self) -> Node:
        token = self.next
        if token.kind not in ("number", "name", "site", "ket", "levels", "transition"):
            return self.bracketed()
        self.advance()
        if token.kind == "number":
            return self.number(token)
        if token.kind == "levels":
            parts = [_Parser(each, self.taken).whole() for each in token.text[1:-1].split(",")]
            return Node("levels", token.text, tuple(parts))
        if token.kind == "transition":
            levels = token.text[1:-2].replace(" ", "").split("><")
            parts = [_Parser(level, self.taken).whole() for level in levels]
            return self.node("transition", token.start, [*parts, self.subscript()], [])
        if token.kind == "site" and (found := SITE_OPERATOR.fullmatch(token.text)):
            name, site = found.groups()
            return Node("site", token.text, (whole_number(int(site)),), (name,))
        if self.next.text == "(" and (applied := self.applied(token)):
            return applied
        is_operator = PAULI_STRING.fullmatch(token.text) and token.text not in {"I", *self.taken}
        is_ket = token.kind == "ket" or token.text.lower().startswith(("bell", "ghz"))
        numeric = token.text in self.taken or not (is_operator or is_ket)
        return Node(token.kind, token.text, numeric=numeric)

    def number(self, token: Token) -> Node:
        name = name_in_exponent(self.text, token)
        if name and name in self.taken:
            raise ambiguity.exponent_or_parameter(token.text, name)
        return Node("number", token.text, numeric=True)

    def subscript(self) -> Node:
        with self.nested():
            if self.next.kind == "name":
                node = Node("name", self.advance().text, numeric=True)
            else:
                node = self.atom()
        ambiguity.check_subscript(node, self.text[self.previous.end :])
        return node

    def applied(self, token: Token) -> Node | None:
        """A name followed by a bracket, unless that is just a product."""
        name = token.text
        if name in FUNCTIONS or (name == "Abs" and name not in self.taken):
            return self.node("call", token.start, [self.bracketed()], [name.lower()])
        if name in self.taken:
            return None
        is_identity = name == "I" and self.ahead(1).text.isdigit() and self.ahead(2).text == ")"
        if name in _ON_A_SITE or is_identity:
            return self.node("site", token.start, [self.bracketed()], [name])
        if name in _ADJOINTS:
            return self.node("adjoint", token.start, [self.bracketed()], [])
        if name != "sum":
            return None
        self.take("(")
        body = self.sum()
        if not self.at_loop():
            raise self.unexpected("a sum is written sum(Z(k) for k=0..3)")
        loop = self.looped("loop", token.start, body)
        self.close("(")
        return loop._replace(text=f"{loop.text})")

    def bracketed(self) -> Node:
        opener = self.take(*_CLOSERS)
        if not opener:
            raise self.unexpected()
        if opener == "[" and self.take("]"):  # OpenFermion's identity
            return Node("site", "[]", (whole_number(0),), ("I",))
        if opener == "[" and self.next.kind == "number" and self.ahead(1).text in ("^", "]"):
            raise self.unexpected("fermion operators must be mapped to qubits first")
        node = self.sum()
        self.close(opener)
        return node._replace(bracketed=True)

    def close(self, opener: str) -> None:
        if not self.take(_CLOSERS[opener]):
            raise self.unexpected()

    def take(self, *symbols: str) -> str:
        """Move past the next token if it is one of these, and return it; else return no text."""
        return self.advance().text if self.next.text in symbols else ""

    def advance(self) -> Token:
        self.position += 1
        return self.previous

    def ahead(self, count: int) -> Token:
        return self.tokens[min(self.position + count, len(self.tokens) - 1)]

    def remark(self, text: str | None) -> None:
        if text:
            self.remarks.append(text)

    def node(self, kind: str, start: int, parts: list[Node], symbols: list[str]) -> Node:
        text = self.text[start : self.next.start].strip().replace("\n", " ")
        numeric = kind not in ("site", "transition") and all(part.numeric for part in parts)
        return Node(kind, text, tuple(parts), tuple(symbols), numeric and "⊗" not in symbols)

    def unexpected(self, hint: str = "") -> InputError:
        token = self.next
        cause = f"{token.text!r} is not allowed at character {token.start + 1}"
        if token.kind == "end":
            cause = "it ends too soon; a bracket or a term is missing"
        hint = hint or self.hint()
        if hint:
            cause += f"; {hint}"
        return InputError(f"cannot be read, in {quoted(self.text)}: {cause}.")

    def hint(self) -> str:
        token = self.next
        if ";" in self.text:
            return _HINTS[";"]
        if "+/-" in self.text:
            return _HINTS["±"]
        if token.kind == "hc":
            return "h.c. is a term of its own, as in adag0*a1 + h.c."
        if token.kind == "number":
            return "put + between terms, * between factors, or commas between the items of a list"
        return _HINTS.get(token.text, "")
