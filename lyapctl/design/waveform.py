"""From knots to the commands that are sent, and on to the fields that reach the system.

A slot is an interval in which the model holds the fields constant, and `edges` are the times that
bound the slots. Knots are the coefficients of a spline, whose mean over each slot is the command.
The fields are the commands after any low-pass filter. Each step is a link: a map that returns its
values and its vector–Jacobian product.

Each control has some knots, or else a free number for every slot. Arrays of knots have a column for
each control, and the rows that a control does not use are zero.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lyapctl.arrays import Reals
from lyapctl.design.disc import Disc
from lyapctl.design.links import Linear, Link, Mapped, Masked, through
from lyapctl.design.low_pass import LowPass
from lyapctl.design.splines import DEGREES, Spline
from lyapctl.dynamics.problem import Playback

KnotCounts = tuple[int | None, ...]  # for each control; None if its slots are free


@dataclass(frozen=True)
class Shaping:
    """What the config asks of the fields' form, on any slots."""

    shape: str  # smooth, linear or steps
    knots: KnotCounts  # None where the search is to choose
    discs: tuple[Disc, ...]  # each limits the modulus of a group of controls
    low_pass: LowPass | None
    zero_ends: tuple[bool, ...]  # for each control, whether it must start and end at zero
    slot_is_given: bool  # if not, the slots only stand in for a continuous waveform
    most_knots: tuple[int, ...] | None = None  # for each control; if given, slots are never free

    @classmethod
    def plain(cls, controls: int) -> "Shaping":
        """Return the shaping of a pulse that is nothing but its steps."""
        return cls("steps", (None,) * controls, (), None, (False,) * controls, slot_is_given=True)

    @property
    def freest(self) -> KnotCounts:
        """The most freedom that the search may give each control."""
        if self.most_knots is None:
            return self.knots
        return tuple(given or most for given, most in zip(self.knots, self.most_knots, strict=True))

    def at_size(self, size: int) -> KnotCounts:
        """Return `size` knots, or the most allowed, wherever the search is to choose."""
        return tuple(
            given or min(size, most or size)
            for given, most in zip(self.knots, self.freest, strict=True)
        )

    def active_slots(self, edges: Reals) -> NDArray[np.bool_]:
        """Return a (slots, controls) mask of where a command need not be zero."""
        active = self.inside_ends(edges)
        if self.low_pass:
            active &= self.low_pass.free_slots(edges)[:, None]
        return active

    def inside_ends(self, edges: Reals) -> NDArray[np.bool_]:
        """Return a (slots, controls) mask that leaves out the end slots of `zero_ends` controls."""
        inside = np.ones((len(edges) - 1, len(self.zero_ends)), bool)
        inside[0] = inside[-1] = np.logical_not(self.zero_ends)
        return inside


@dataclass(frozen=True, eq=False)
class Waveform:
    """A shaping on given slots, with a given number of knots."""

    shaping: Shaping
    edges: Reals
    knots: KnotCounts

    @property
    def slots(self) -> int:
        return len(self.edges) - 1

    @property
    def has_knots(self) -> bool:
        return any(count is not None for count in self.knots)

    @property
    def size(self) -> int:
        """The most numbers that any field has."""
        return max(count or self.slots for count in self.knots)

    @cached_property
    def splines(self) -> list[Spline | None]:
        return [
            None if count is None else self._spline(control, count)
            for control, count in enumerate(self.knots)
        ]

    @cached_property
    def free(self) -> NDArray[np.bool_]:
        """A (size, controls) mask of the knots that are used, and need not be zero."""
        free = self.shaping.active_slots(self.edges)[: self.size]
        for control, count in enumerate(self.knots):
            if count is not None:
                free[:, control] = np.arange(self.size) < count
        return free

    @property
    def knot_durations(self) -> Reals:
        """For each control, about how long one knot acts."""
        slot = np.diff(self.edges).max()
        return np.array(
            [
                slot if each is None else (each.end - each.start) / each.knots
                for each in self.splines
            ]
        )

    @property
    def is_smooth(self) -> bool:
        """Whether the slots stand in for a continuous waveform, which varies within them."""
        if self.shaping.low_pass:
            return True
        constant = all(count in (1, None) for count in self.knots)
        if constant and not any(self.shaping.zero_ends):
            return False
        return self.has_knots and not self.shaping.slot_is_given

    @cached_property
    def to_commands(self) -> list[Link]:
        return [_Splines(self, 1)] if self.has_knots else []

    @cached_property
    def to_fields(self) -> list[Link]:
        return self.to_finer_fields(1) if self.shaping.low_pass else self.to_commands

    def to_finer_fields(self, parts: int) -> list[Link]:
        """Return the links from the knots to the fields, with each slot cut into equal parts."""
        low_pass = self.shaping.low_pass
        if low_pass is None:
            return [_Splines(self, parts)]
        filtering = Linear(low_pass.matrix(self.edges, subdivided(self.edges, parts)))
        links: list[Link] = [*self.to_commands, filtering]
        if any(self.shaping.zero_ends):  # the filter's tails would reach the end slots
            inside = self.shaping.inside_ends(self.edges)
            links.append(Masked(inside.repeat(parts, axis=0).astype(float)))
        return links

    def knots_near(self, commands: Reals) -> Reals:
        """Return the knots that fit these commands best, by least squares."""
        knots = commands[: self.size].copy()
        for control, spline in enumerate(self.splines):
            if spline is not None:
                basis = spline.matrix(self.edges)
                normal_matrix = (basis.T @ basis).toarray()
                fit = np.linalg.lstsq(normal_matrix, basis.T @ commands[:, control])[0]
                knots[:, control] = np.pad(fit, (0, self.size - spline.knots))
        return knots

    def _spline(self, control: int, count: int) -> Spline:
        """Return a control's spline, which spans the slots where its command need not be zero."""
        shaping = self.shaping
        active = np.flatnonzero(shaping.active_slots(self.edges)[:, control])
        start = self.edges[active[0]]
        end = self.edges[active[-1] + 1]
        if shaping.shape == "linear" and shaping.low_pass is None:  # as a machine's ramps do
            start = self.edges[0]
            end = self.edges[-1]
        return Spline(DEGREES[shaping.shape], count, shaping.zero_ends[control], start, end)


class _Splines:
    """The link from a waveform's knots to its commands, on slots that are cut into equal parts."""

    def __init__(self, waveform: Waveform, parts: int) -> None:
        from scipy import sparse

        edges = subdivided(waveform.edges, parts)
        self._knots_shape = waveform.free.shape
        # One matrix serves all the controls, laid end to end.
        blocks = []
        for spline in waveform.splines:
            if spline is None:
                block = sparse.kron(sparse.eye_array(waveform.slots), np.ones((parts, 1)), "csr")
            else:
                block = spline.matrix(edges).copy()
            block.resize((len(edges) - 1, waveform.size))
            blocks.append(block)
        self._matrix = sparse.block_diag(blocks, format="csr")
        self._transpose = self._matrix.T.tocsr()

    def apply(self, values: Reals) -> Mapped:
        controls = self._knots_shape[1]

        def backward(gradient: Reals) -> Reals:
            return np.asarray((self._transpose @ gradient.T.ravel()).reshape(controls, -1).T)

        commands = (self._matrix @ values.T.ravel()).reshape(controls, -1).T
        return Mapped(np.ascontiguousarray(commands), backward)


class Design(NamedTuple):
    """A pulse, with what it was made from."""

    waveform: Waveform
    knots: Reals
    pulse: Playback

    @property
    def commands(self) -> Reals:
        return through(self.waveform.to_commands, self.knots).values

    def on_shorter_slots(self, parts: int) -> Playback:
        """Return the continuous waveform as steps, with each slot cut into equal parts."""
        fields = through(self.waveform.to_finer_fields(parts), self.knots).values
        return Playback(subdivided(self.waveform.edges, parts), fields)


def subdivided(edges: Reals, parts: int) -> Reals:
    """Return the edges with each slot cut into equal parts."""
    starts = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(parts) / parts)
    return np.append(starts, edges[-1])
