"""What all machines have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.storage.pulses import Pulse

CONTROLS = ("rabi", "detuning")
NS_PER_US = 1000

Program = dict[str, Any]  # as JSON holds it


class BrokenRule(ValueError):
    """The message says what the machine asks, and what was found instead."""


class Played(NamedTuple):
    """What a program does to the atoms."""

    positions: Reals  # (atoms, 2)
    fields: Pulse


@dataclass(frozen=True)
class Machine(ABC):
    name: str
    source: str  # where its numbers come from, and when
    c6: float
    max_rabi: float
    max_detuning: float  # either way
    clock_ns: int  # a program's length is a multiple of this
    shortest_ns: int
    longest_ns: int
    min_distance: float
    most_atoms: int

    @abstractmethod
    def placed(self, positions: Reals) -> Reals:
        """The positions as a program has them, after any shift and rounding; or a BrokenRule."""

    @abstractmethod
    def check(self, program: Program) -> None:
        """Raise a BrokenRule if the machine would refuse the program."""

    @abstractmethod
    def played(self, program: Program) -> Played:
        """With the fields on slots of 1 ns."""

    @property
    def rule_on_length(self) -> str:
        return f"a multiple of {self.clock_ns} ns, up to {self.longest_ns / NS_PER_US:g} us"

    def check_length(self, length_ns: int) -> None:
        if length_ns % self.clock_ns or not self.shortest_ns <= length_ns <= self.longest_ns:
            raise BrokenRule(
                f"a program lasts {self.rule_on_length} and at least {self.shortest_ns} ns, "
                f"not {length_ns} ns."
            )

    def check_ranges(self, rabi: Reals, detuning: Reals) -> None:
        if not ((rabi >= 0) & (rabi <= self.max_rabi)).all():
            raise BrokenRule(f"rabi must stay from 0 to {self.max_rabi:.6g}.")
        if not (abs(detuning) <= self.max_detuning).all():
            raise BrokenRule(f"detuning must stay within ±{self.max_detuning:.6g}.")

    def check_atoms(self, positions: Reals, tolerance: float) -> None:
        """Their number, and their distances from each other."""
        if len(positions) > self.most_atoms:
            raise BrokenRule(f"there may be {self.most_atoms} atoms, not {len(positions)}.")
        distances = distances_between(positions, positions)
        np.fill_diagonal(distances, np.inf)
        first, second = np.unravel_index(distances.argmin(), distances.shape)
        if distances[first, second] < self.min_distance - tolerance:
            raise BrokenRule(
                f"atoms must be at least {self.min_distance:g} µm apart, and atoms {first} and "
                f"{second} are {distances[first, second]:.7g} µm apart."
            )


def distances_between(these: Reals, those: Reals) -> Reals:
    return np.asarray(np.linalg.norm(these[:, None] - those[None], axis=2))


def on_nanoseconds(rabi: Reals, detuning: Reals) -> Pulse:
    edges = np.arange(len(rabi) + 1) / NS_PER_US
    return Pulse(edges, np.column_stack([rabi, detuning]), CONTROLS)
