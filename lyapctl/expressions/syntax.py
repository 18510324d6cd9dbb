"""Parses the expression language into a small tree. Nothing from a config reaches `eval`.

Python's parser cannot serve: kets, `0.5 XY`, `X⊗Y` and a parameter called `lambda` are not Python.
Whether `n(k)` is an operator, an item of a list or a product depends on the names that the user has
defined, so the parser is told them. `names.py` states the rule.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from lyapctl import caps
from lyapctl.errors import InputError, quoted
from lyapctl.expressions import ambiguity, hints
from lyapctl.expressions.nodes import (
    FUNCTIONS,
    PAULI_STRING,
    SITE_OPERATORS,
    TIME,
    Node,
    Parameters,
    Unit,
    Variable,
    mentions,
    whole_number,
)
from lyapctl.expressions.tokens import (
    SITE_OPERATOR,
    Token,
    indices_in,
    name_in_exponent,
    normalise,
    parameters_in,
    tokens_of,
)

_ADJOINTS = ("Dagger", "adjoint", "conjugate")  # as SymPy prints them
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_ATOMS = ("name", "site", "head", "ket", "levels", "transition")
_SITE_ARITHMETIC = ("+", "-", "*", "/", "%", "^", "**", *_CLOSERS, *_CLOSERS.values())


class Parsed(NamedTuple):
    node: Node
    remarks: tuple[str, ...]  # on spellings that might have been meant otherwise


class _Defined(NamedTuple):
    """All that the parser knows of the parameters, so that a sweep of their values parses once."""

    parameters: frozenset[str]
    lists: frozenset[str]
    whole_numbers: frozenset[str]
    units: frozenset[str]
    has_time: bool


def parse(text: str, parameters: Parameters) -> Parsed:
    names = parameters_in(text, parameters)
    lists = set()
    whole_numbers = set()
    units = set()
    for name in names:
        value = parameters[name]
        if isinstance(value, tuple):
            lists.add(name)
        elif isinstance(value, Unit):
            units.add(name)
        elif not isinstance(value, Variable) and value == round(value.real):
            whole_numbers.add(name)
    has_time = "t" in names and parameters["t"] == TIME
    defined = _Defined(
        names, frozenset(lists), frozenset(whole_numbers), frozenset(units), has_time
    )
    return _parsed(text, defined)


@lru_cache(maxsize=1024)
def _parsed(text: str, defined: _Defined) -> Parsed:
    parser = _Parser(normalise(text), defined, frozenset())
    node = parser.whole()
    return Parsed(node, tuple(dict.fromkeys(parser.remarks)))


class _Parser:
    """Recursive descent, with a method for each rule:

    whole    sum [for index=sum..sum]...
    sum      product [+ product | + h.c.]...
    product  factor [* factor | factor]...
    factor   -factor | √factor | atom [†] [^factor] [†]
    """

    def __init__(self, text: str, defined: _Defined, outer_indices: frozenset[str]) -> None:
        self.text = text
        self.defined = defined
        self.tokens = tokens_of(text, defined.parameters | outer_indices | indices_in(text))
        self.closers = _closers(self.tokens)
        self.position = 0
        self.depth = 0
        self.indices = outer_indices | self.indices_between(0, len(self.tokens))  # in scope here
        self.in_subscript = False
        self.remarks: list[str] = []

    # The grammar

    def whole(self) -> Node:
        node = self.looped("each", 0, self.sum())
        if self.next.kind != "end":
            raise self.unexpected()
        return node

    def looped(self, kind: str, start: int, body: Node) -> Node:
        """The body with the ranges that follow it, if any do."""
        indices = []
        parts = [body]
        while self.at_word("for"):
            self.advance()
            if self.next.kind != "name" or SITE_OPERATOR.fullmatch(self.next.text):
                raise self.unexpected(hints.LOOP)
            indices.append(self.advance().text)
            if not self.take("=", "in") or self.at_word("range") or self.is_at_list():
                raise self.unexpected(hints.LOOP)
            parts.append(self.sum())
            if not self.take("..") or self.is_at_third_dot():
                raise self.unexpected(hints.LOOP)
            parts.append(self.sum())
            if self.at_word("if"):
                raise self.unexpected(hints.CONDITION)
        return self.node(kind, start, parts, indices) if indices else body

    def is_at_list(self) -> bool:
        return self.next.text in _CLOSERS and self.ahead(2).text == ","

    def is_at_third_dot(self) -> bool:
        """In 0...3, the last dot would be read as the start of 0.3."""
        return self.next.text.startswith(".") and not self.gap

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
        while self.next.text in ("*", "/", "%", "@", "⊗") or self.at_factor():
            left = parts[-1]
            if self.next.text == "%" and self.is_percentage(left):
                raise self.unexpected(hints.SHARE)
            symbol = self.take("*", "/", "%", "@", "⊗")
            if not symbol and left.kind == "number" and self.next.text in ("e", "E"):
                raise self.unexpected("write an exponent without spaces, as in 6e-1")
            if not symbol and "\n" in self.gap:
                lines.append([])
            right = self.divisor() if symbol == "/" else self.factor()
            symbols.append(symbol)
            parts.append(right)
            lines[-1].append(right)
            self.remark(
                ambiguity.check_factors(left, symbol, right, self.defined.parameters, self.indices)
            )
        for before, after in pairwise(lines):
            self.remark(ambiguity.check_line_break(before, after))
        return self.node("product", start, parts, symbols) if len(parts) > 1 else parts[0]

    def divisor(self) -> Node:
        """A number keeps its unit: t/20 ns is t/(20 ns)."""
        start = self.next.start
        factor = self.factor()
        if factor.kind != "number" or self.next.text not in self.defined.units - self.indices:
            return factor
        return self.node("product", start, [factor, self.factor()], ["*", ""])

    def is_percentage(self, left: Node) -> bool:
        """5% J is no remainder. Only a site or a position is worked out from bare digits."""
        return left.unsigned.kind == "number" and not self.in_subscript

    def at_factor(self) -> bool:
        if self.at_word("for") or (self.indices and self.at_word("if")):
            return False
        return self.next.kind in _ATOMS or self.next.text in ("(", "[", "√")

    def factor(self, daggers: bool = True) -> Node:
        """In an exponent, `daggers` is false: a0^2† is the adjoint of the whole power."""
        start = self.next.start
        with self.nested():
            if sign := self.take("+", "-"):
                return self.node("sum", start, [self.factor(daggers)], [sign])
            if self.take("√"):
                return self.node("call", start, [self.factor(daggers)], ["sqrt"])
            base = self.daggered(start, self.atom(), daggers)
            symbol = self.take("**", "^", "^⊗")
            if not symbol:
                return base
            exponent = self.factor(daggers=False)
            if symbol == "^⊗" and not self.is_plain_number(base):
                power = self.node("tensor_power", start, [base, exponent], ["⊗"])
            else:
                power = self.node("power", start, [base, exponent], [])
            return self.daggered(start, power, daggers)

    def is_plain_number(self, node: Node) -> bool:
        """Unlike `numeric`, this counts a bare I as the identity."""
        return node.numeric and (self.is_defined("I") or not mentions(node, {"I"}))

    def daggered(self, start: int, node: Node, daggers: bool) -> Node:
        return self.node("adjoint", start, [node], []) if daggers and self.take("†") else node

    def atom(self) -> Node:
        token = self.next
        if token.kind != "number" and token.kind not in _ATOMS:
            return self.bracketed()
        self.advance()
        match token.kind:
            case "number":
                return self.number(token)
            case "ket":
                return Node("ket", token.text)
            case "levels":
                levels = map(self.level, token.text[1:-1].split(","))
                return Node("levels", token.text, tuple(levels))
            case "transition":
                return self.transition(token)
            case "head":
                return self.subscripted(token.start, token.text[:-1], self.underscored())
        on_site = SITE_OPERATOR.fullmatch(token.text)
        if token.kind == "site" and on_site:
            name, site = on_site.groups()
            if name in self.defined.lists and "_" in token.text:
                return self.subscripted(token.start, name, whole_number(int(site)))
            return self.on_site(token.start, name, whole_number(int(site)))
        return self.applied(token) or self.bare_name(token)

    def number(self, token: Token) -> Node:
        name = name_in_exponent(self.text, token)
        if name and self.is_defined(name):
            raise ambiguity.exponent_or_parameter(token.text, name)
        return Node("number", token.text, numeric=True)

    def transition(self, token: Token) -> Node:
        levels = token.text[1:-2].replace(" ", "").split("><")
        if any(level in ("+", "-") for level in levels):
            raise InputError(
                f"has {quoted(token.text)}, but a transition takes levels, as in |1><0|_0."
            )
        if any("," in level and "(" not in level for level in levels):
            raise InputError(f"has {quoted(token.text)}, but {hints.TRANSITION}.")
        parts = [*map(self.level, levels), self.underscored()]
        node = self.node("transition", token.start, parts, [])
        ambiguity.check_transition(node)
        return node

    def level(self, text: str) -> Node:
        parser = _Parser(text, self.defined, self.indices)
        parser.in_subscript = True
        return parser.whole()

    def bracketed(self) -> Node:
        if self.next.text not in _CLOSERS:
            raise self.unexpected()
        if self.next.text == "[" and self.ahead(1).text == "]":  # OpenFermion's identity
            self.position += 2
            return Node("site", "[]", (whole_number(0),), ("I",))
        is_fermion = self.ahead(1).kind == "number" and self.ahead(2).text in ("^", "]")
        opener = self.advance().text
        if opener == "[" and is_fermion and not self.in_subscript:
            raise self.unexpected("fermion operators must be mapped to qubits first")
        node = self.sum()
        self.close(opener)
        return node._replace(bracketed=True)

    # Names, and what follows them

    def applied(self, token: Token) -> Node | None:
        """A name with its argument or subscript in brackets; None if it has none."""
        name = token.text
        is_free = name not in self.defined.parameters
        if self.next.text == "(":
            if name in FUNCTIONS or (name == "Abs" and is_free):
                return self.node("call", token.start, [self.bracketed()], [name.lower()])
            if name in _ADJOINTS and is_free:
                return self.node("adjoint", token.start, [self.bracketed()], [])
            if name == "sum" and is_free:
                return self.summed(token.start)
            is_of_time = [each.text for each in self.inside(self.position)] == ["t"]
            if is_of_time and not is_free and self.defined.has_time and "t" not in self.indices:
                raise ambiguity.function_of_time(name)
        is_raising = name == "a" and self.next.text == "†" and self.ahead(1).text in _CLOSERS
        if is_raising and not self.is_defined("a"):
            self.advance()
            return self.on_site(token.start, "adag", self.subscript())
        if self.next.text not in _CLOSERS:
            return None
        if name in self.defined.lists:
            return self.subscripted(token.start, name, self.subscript())
        if self.is_operator_at_site(name):
            return self.on_site(token.start, name, self.subscript())
        is_lone_number = self.ahead(1).kind == "number" and self.ahead(2).text == "]"
        if is_lone_number or (self.next.text == "{" and self.is_defined(name)):
            raise ambiguity.not_a_list(name)
        return None

    def is_operator_at_site(self, name: str) -> bool:
        """Whether a name, with the bracket that comes next, is an operator and not a product."""
        if name not in SITE_OPERATORS or name in self.defined.parameters:
            return False
        if name == "I":
            return self.is_identity_at_site()
        if self.next.text == "(":
            return True
        if name in self.indices:
            return False
        # X[Y + Z]⊗Z holds a product of two Pauli matrices.
        return "⊗" not in self.text or self.could_be_site(self.inside(self.position))

    def is_identity_at_site(self) -> bool:
        """I(0), I(k) and I(N - 1) are. In I(adag0 - a0) or exp(I(x)), I is a factor."""
        inside = self.inside(self.position)
        texts = [each.text for each in inside]
        if not self.could_be_site(inside) or "/" in texts:
            return False
        if "I" in self.indices:
            return len(texts) == 1 and texts[0].isdigit()
        ends_in_digits = texts[-1].isdigit() and (len(texts) == 1 or texts[-2] == "-")
        return ends_in_digits or not self.indices.isdisjoint(texts)

    def could_be_site(self, tokens: list[Token]) -> bool:
        """Whether they are arithmetic on whole numbers."""
        names = self.indices | self.defined.whole_numbers | self.defined.lists
        return bool(tokens) and all(
            each.text.isdigit() or each.text in names or each.text in _SITE_ARITHMETIC
            for each in tokens
        )

    def bare_name(self, token: Token) -> Node:
        name = token.text
        is_operator = PAULI_STRING.fullmatch(name) and name != "I"
        is_ket = name.lower().startswith(("bell", "ghz"))
        numeric = self.is_defined(name) or not (is_operator or is_ket)
        return Node("name", name, numeric=numeric, bracket_after=self.possible_subscript())

    def possible_subscript(self) -> str | None:
        """The bracket that comes next, with any † before it, if it holds what could be a site."""
        opener = self.position + 1 if self.next.text == "†" else self.position
        if not self.could_be_site(self.inside(opener)):
            return None
        return self.text[self.next.start : self.tokens[self.closers[opener]].end]

    def summed(self, start: int) -> Node:
        outer_indices = self.indices
        closer = self.closers.get(self.position, len(self.tokens))
        self.advance()
        self.indices |= self.indices_between(self.position, closer)
        body = self.sum()
        if not self.at_word("for"):
            hint = (
                None if self.next.text in (")", ",") else hints.hint_at(self.text, self.next.start)
            )
            raise self.unexpected(hint or hints.SUM)
        loop = self.looped("loop", start, body)
        self.close("(")
        self.indices = outer_indices
        return loop._replace(text=f"{loop.text})")

    def subscripted(self, start: int, name: str, subscript: Node) -> Node:
        if name in self.defined.lists:
            if self.next.text == "[" and self.possible_subscript():
                raise self.unexpected(hints.ONE_SUBSCRIPT)
            return self.node("item", start, [subscript], [name])
        if name not in (*SITE_OPERATORS, "a†"):
            raise ambiguity.not_a_list(name)
        return self.on_site(start, name, subscript)

    def on_site(self, start: int, name: str, site: Node) -> Node:
        return self.node("site", start, [site], ["adag" if name == "a†" else name])

    def subscript(self) -> Node:
        outer = self.in_subscript
        self.in_subscript = True
        with self.nested():
            if self.next.kind == "name":
                node = Node("name", self.advance().text, numeric=True)
            else:
                node = self.atom()
        self.in_subscript = outer
        return node

    def underscored(self) -> Node:
        """A subscript that may have no bracket to show where it ends."""
        node = self.subscript()
        rest = self.text[self.previous.end :]
        self.remark(ambiguity.check_subscript(node, rest, self.indices))
        return node

    def is_defined(self, name: str) -> bool:
        return name in self.defined.parameters or name in self.indices

    def indices_between(self, start: int, stop: int) -> frozenset[str]:
        """Of the loops that are not within a further bracket. A body comes before its `for`."""
        found = set()
        place = start
        while place < stop - 1:
            if self.tokens[place].text == "for" and "for" not in self.defined.parameters:
                found.add(self.tokens[place + 1].text)
            place = self.closers.get(place, place) + 1
        return frozenset(found)

    # Moving through the tokens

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

    def ahead(self, count: int) -> Token:
        return self.tokens[min(self.position + count, len(self.tokens) - 1)]

    def inside(self, opener: int) -> list[Token]:
        """The tokens within the bracket that opens at this place; none if no bracket does."""
        return self.tokens[opener + 1 : self.closers.get(opener, opener)]

    def at_word(self, word: str) -> bool:
        return self.next.text == word and not self.is_defined(word)

    def advance(self) -> Token:
        self.position += 1
        return self.previous

    def take(self, *symbols: str) -> str:
        """Move past the next token if it is one of these, and return it; else return no text."""
        return self.advance().text if self.next.text in symbols else ""

    def close(self, opener: str) -> None:
        if not self.take(_CLOSERS[opener]):
            raise self.unexpected()

    @contextmanager
    def nested(self) -> Iterator[None]:
        self.depth += 1
        if self.depth > caps.EXPRESSION_DEPTH:
            raise InputError(f"passes the limit of {caps.EXPRESSION_DEPTH} nested levels.")
        yield
        self.depth -= 1

    # What comes out

    def node(self, kind: str, start: int, parts: list[Node], symbols: list[str]) -> Node:
        text = self.text[start : self.next.start].strip().replace("\n", " ")
        numeric = kind not in ("site", "transition") and all(part.numeric for part in parts)
        return Node(kind, text, tuple(parts), tuple(symbols), numeric and "⊗" not in symbols)

    def remark(self, text: str | None) -> None:
        if text:
            self.remarks.append(text)

    def unexpected(self, hint: str | None = None) -> InputError:
        token = self.next
        cause = f"{token.text!r} is not allowed at character {token.start + 1}"
        if token.kind == "end":
            cause = "it ends too soon; a bracket or a term is missing"
        hint = hint or hints.hint_at(self.text, token.start)
        if hint:
            cause += f"; {hint}"
        return InputError(f"cannot be read, in {quoted(self.text)}: {cause}.")


def _closers(tokens: list[Token]) -> dict[int, int]:
    """For the place of each opening bracket, that of the bracket which closes it."""
    closers = {}
    unclosed = []
    for place, token in enumerate(tokens):
        if token.text in _CLOSERS:
            unclosed.append(place)
        elif token.text in _CLOSERS.values() and unclosed:
            closers[unclosed.pop()] = place
    return closers
