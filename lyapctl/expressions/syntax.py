"""Parses the expression language into a small tree. Nothing from a config reaches `eval`.

Python's parser cannot serve: kets, `0.5 XY`, `X⊗Y` and a parameter called `lambda` are not Python.
A parameter takes the place of any word of the language but a function's name, so the parser is told
which names are taken.
"""

from collections.abc import Iterable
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
    names_in,
    normalise,
    swallowed,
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
    return Parsed(parser.whole(), tuple(filter(None, dict.fromkeys(parser.remarks))))


class _Parser:
    def __init__(self, text: str, taken: frozenset[str]) -> None:
        self.text, self.taken, self.tokens = text, taken, tokens_of(text, taken)
        self.position = self.depth = 0
        self.remarks: list[str] = []

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    @property
    def gap(self) -> str:
        """The white space before the next token."""
        return self.text[self.tokens[self.position - 1].end : self.next.start]

    def whole(self) -> Node:
        node = self.looped("each", 0, self.sum())
        if self.next.kind != "end":
            raise self.unexpected()
        return node

    def looped(self, kind: str, start: int, body: Node) -> Node:
        names, parts = [], [body]
        while self.at_loop():
            self.position += 1
            names.append((variable := self.next).text)
            self.position += variable.kind == "name"
            if variable.kind != "name" or not self.take("=", "in"):
                raise self.unexpected("a loop is written for k=0..3")
            parts.append(self.sum())
            if not self.take(".."):
                raise self.unexpected("a loop is written for k=0..3, with both ends included")
            parts.append(self.sum())
        return self.node(kind, start, parts, names) if names else body

    def at_loop(self) -> bool:
        return self.next.text == "for" and "for" not in self.taken

    def sum(self) -> Node:
        start, symbols, parts = self.next.start, ["+"], [self.product()]
        while symbol := self.take("+", "-"):
            symbols.append(symbol)
            if self.next.kind == "hc":
                self.position += 1
                parts.append(Node("hc", "h.c.", numeric=True))
                continue
            between = symbol + self.gap + self.next.text
            parts.append(self.product())
            ambiguity.check_terms(parts[-2], between, parts[-1])
        return self.node("sum", start, parts, symbols) if len(parts) > 1 else parts[0]

    def product(self) -> Node:
        start, symbols, parts, breaks = self.next.start, ["*"], [self.factor()], [0]
        while (symbol := self.take("*", "/", "@", "⊗")) or self.at_factor():
            if not symbol and parts[-1].kind == "number" and self.next.text in ("e", "E"):
                raise self.unexpected("write an exponent without spaces, as in 6e-1")
            if not symbol and "\n" in self.gap:
                breaks.append(len(parts))
            symbols.append(symbol)
            parts.append(self.factor())
            self.remarks.append(ambiguity.check_factors(parts[-2], symbol, parts[-1], self.taken))
        for before, after in pairwise(parts[a:b] for a, b in pairwise([*breaks, len(parts)])):
            self.remarks.append(ambiguity.check_line_break(before, after))
        return self.node("product", start, parts, symbols) if len(parts) > 1 else parts[0]

    def at_factor(self) -> bool:
        opens = self.next.kind in ("name", "site", "ket", "levels", "transition")
        return (opens and not self.at_loop()) or self.next.text in ("(", "[", "√")

    def factor(self, daggers: bool = True) -> Node:
        """In an exponent, `daggers` is false: a0^2† is the adjoint of the whole power."""
        start = self.next.start
        self.depth += 1
        if sign := self.take("+", "-"):
            node = self.node("sum", start, [self.deeper().factor(daggers)], [sign])
        elif self.take("√"):
            node = self.node("call", start, [self.deeper().factor(daggers)], ["sqrt"])
        else:
            node = self.deeper().daggered(start, self.atom(), daggers)
            if self.take("**", "^"):
                power = self.node("power", start, [node, self.factor(False)], [])
                node = self.daggered(start, power, daggers)
        self.depth -= 1
        return node

    def deeper(self) -> "_Parser":
        if self.depth > caps.EXPRESSION_DEPTH:
            raise InputError(f"passes the limit of {caps.EXPRESSION_DEPTH} nested levels.")
        return self

    def daggered(self, start: int, node: Node, daggers: bool) -> Node:
        return self.node("adjoint", start, [node], []) if daggers and self.take("†") else node

    def atom(self) -> Node:
        token = self.next
        if token.kind not in ("number", "name", "site", "ket", "levels", "transition"):
            return self.bracketed()
        self.position += 1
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
            return Node("site", token.text, (whole_number(int(found[2])),), (found[1],))
        if self.next.text == "(" and (applied := self.applied(token)):
            return applied
        is_operator = PAULI_STRING.fullmatch(token.text) and token.text not in {"I", *self.taken}
        is_ket = token.kind == "ket" or token.text.lower().startswith(("bell", "ghz"))
        return Node(
            token.kind, token.text, numeric=token.text in self.taken or not (is_operator or is_ket)
        )

    def number(self, token: Token) -> Node:
        if (name := swallowed(self.text, token)) in self.taken:
            raise ambiguity.swallowing(token.text, name)
        return Node("number", token.text, numeric=True)

    def subscript(self) -> Node:
        self.depth += 1
        node = self.deeper().atom() if self.next.kind != "name" else self.name()
        self.depth -= 1
        end = self.tokens[self.position - 1].end
        ambiguity.check_subscript(node, self.text[end : end + 20])
        return node

    def name(self) -> Node:
        self.position += 1
        return Node("name", self.tokens[self.position - 1].text, numeric=True)

    def applied(self, token: Token) -> Node | None:
        """A name followed by a bracket, unless that is just a product."""
        name, ahead = (
            token.text,
            [each.text for each in self.tokens[self.position + 1 : self.position + 3]],
        )
        if name in FUNCTIONS or (name == "Abs" and name not in self.taken):
            return self.node("call", token.start, [self.bracketed()], [name.lower()])
        if name in self.taken:
            return None
        if name in _ON_A_SITE or (name == "I" and ahead[0].isdigit() and ahead[1:] == [")"]):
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
        if not (opener := self.take(*_CLOSERS)):
            raise self.unexpected()
        if opener == "[" and self.take("]"):  # OpenFermion's identity
            return Node("site", "[]", (whole_number(0),), ("I",))
        if (
            opener == "["
            and self.next.kind == "number"
            and self.tokens[self.position + 1].text in ("^", "]")
        ):
            raise self.unexpected("fermion operators must be mapped to qubits first")
        node = self.sum()
        self.close(opener)
        return node._replace(bracketed=True)

    def close(self, opener: str) -> None:
        if not self.take(_CLOSERS[opener]):
            raise self.unexpected()

    def take(self, *symbols: str) -> str:
        if self.next.text not in symbols:
            return ""
        self.position += 1
        return self.tokens[self.position - 1].text

    def node(self, kind: str, start: int, parts: list[Node], symbols: list[str]) -> Node:
        text = self.text[start : self.next.start].strip().replace("\n", " ")
        numeric = kind not in ("site", "transition") and all(part.numeric for part in parts)
        return Node(kind, text, tuple(parts), tuple(symbols), numeric and "⊗" not in symbols)

    def unexpected(self, hint: str = "") -> InputError:
        token = self.next
        cause = f"{token.text!r} is not allowed at character {token.start + 1}"
        if token.kind == "end":
            cause = "it ends too soon; a bracket or a term is missing"
        if hint := hint or self.hint():
            cause += f"; {hint}"
        return InputError(f"cannot be read, in {quoted(self.text)}: {cause}.")

    def hint(self) -> str:
        token = self.next
        if ";" in self.text or "+/-" in self.text:
            return _HINTS[";" if ";" in self.text else "±"]
        if token.kind == "hc":
            return "h.c. is a term of its own, as in adag0*a1 + h.c."
        if token.kind == "number":
            return "put + between terms, * between factors, or commas between the items of a list"
        return _HINTS.get(token.text, "")
