"""The tree that an expression is parsed into."""

import re
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

_NUMPY_NAMES = "sqrt exp log log2 log10 sin cos tan sinh cosh tanh arcsin arccos arctan abs"
FUNCTIONS = {name: getattr(np, name) for name in _NUMPY_NAMES.split()}
FUNCTIONS |= {"ln": np.log, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan}
CONSTANTS = {"pi": np.pi, "π": np.pi, "e": np.e, "i": 1j, "j": 1j, "I": 1j}
IMAGINARY_UNITS = ("i", "j", "I")
SPIN_OPERATORS = ("Jx", "Jy", "Jz")
SITE_OPERATORS = ("X", "Y", "Z", "I", "adag", "a", "n", *SPIN_OPERATORS)
PAULI_STRING = re.compile("[IXYZ]+")


@dataclass(frozen=True)
class Unit:
    size: float  # in the config's own unit


@dataclass(frozen=True)
class Variable:
    """A field or the time, which has no value while a Hamiltonian is read."""

    field: int | None  # its position; None for the time


TIME = Variable(None)

# What a name stands for. Besides the user's parameters, there may be units and variables.
Parameter = complex | Unit | Variable | tuple[complex | Variable, ...]
Parameters = Mapping[str, Parameter]


def is_word(value: Parameter | None) -> bool:
    """Whether it is a unit or the time. Such words give way to any name of the user's."""
    return isinstance(value, Unit) or value == TIME


class Range(NamedTuple):
    """`for name=first..last`, with both ends included."""

    name: str  # of the index
    first: "Node"
    last: "Node"


class Node(NamedTuple):
    """One part of an expression.

    | kind | parts | symbols |
    |---|---|---|
    | number, name, ket, hc | | |
    | levels | of a ket such as \\|N,0> | |
    | site | the site | the operator's name |
    | item | the position in a list | the parameter's name |
    | transition | the two levels, and the site | |
    | sum, product | the terms or factors | what stands before each; "" if side by side |
    | power, tensor_power, adjoint | the operands | |
    | call | the argument | the function's name |
    | loop, each | the body, then the two ends of each range | the indices |

    A `loop` is written in sum(...) and is added up. An `each` stands for several items of a list.
    """

    kind: str
    text: str
    parts: tuple["Node", ...] = ()
    symbols: tuple[str, ...] = ()
    numeric: bool = False  # whether it holds no operator or ket, counting a bare I as a number
    bracketed: bool = False
    # Of a name that multiplies a bracket which could have been a subscript, as in J(k).
    bracket_after: str | None = None

    @property
    def body(self) -> "Node":
        """Of a loop."""
        return self.parts[0]

    @property
    def ranges(self) -> list[Range]:
        """Of a loop, from the outermost."""
        return list(map(Range, self.symbols, self.parts[1::2], self.parts[2::2]))

    @property
    def site(self) -> "Node":
        """Of a site operator or a transition; or an item's position in its list."""
        return self.parts[-1]

    @property
    def name(self) -> str:
        """Of a site operator, a list or a function."""
        return self.symbols[0]

    @property
    def unsigned(self) -> "Node":
        """x, for -x."""
        if self.kind == "sum" and len(self.parts) == 1 and not self.bracketed:
            return self.parts[0].unsigned
        return self

    @property
    def as_written(self) -> str:
        return f"({self.text})" if self.bracketed else self.text


def whole_number(value: int) -> Node:
    return Node("number", str(value), numeric=True)


def walk(node: Node) -> Iterator[Node]:
    yield node
    for part in node.parts:
        yield from walk(part)


def spins_in(node: Node) -> list[Node]:
    return [each for each in walk(node) if each.kind == "site" and each.name in SPIN_OPERATORS]


def mentions(node: Node, names: Container[str]) -> bool:
    return any(each.kind == "name" and each.text in names for each in walk(node))
