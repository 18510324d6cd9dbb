"""The traps of a Pulser machine, of which the atoms fill only some."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.devices.machine import BrokenRule, distances_between

DECIMALS = 6  # of a coordinate, as Pulser keeps it
_CLEARANCE = 1e-3  # µm between spare traps beyond the least, so that rounding cannot break the rule
_ON_A_TRAP = 0.01  # µm: an atom this near to a calibrated trap is meant to be in it


class Register(NamedTuple):
    atoms: Reals
    traps: Reals  # the atoms' own among them


@dataclass(frozen=True)
class Layouts:
    """What a machine asks of its traps."""

    min_filling: float
    max_filling: float
    fewest_traps: int
    most_traps: float  # infinite if there is no limit
    calibrated: tuple[Reals, ...] | None  # None if the machine accepts new layouts

    def around(self, atoms: Reals, min_distance: float, radius: float) -> Register:
        if self.calibrated is not None:
            return self._on_calibrated(atoms, self.calibrated)
        count = max(self.fewest_traps, math.floor(len(atoms) / self.max_filling))
        while int(count * self.max_filling) < len(atoms):
            count += 1
        self.check_filling(len(atoms), count)
        spare = _lattice(min_distance + _CLEARANCE, count)
        is_clear = distances_between(spare, atoms).min(axis=1) >= min_distance + _CLEARANCE
        spare = spare[is_clear & (np.linalg.norm(spare, axis=1) <= radius)]
        traps = np.concatenate([atoms, spare])[:count]
        if len(traps) < count:
            raise BrokenRule(
                f"{len(atoms)} atoms need {count} traps, and room was found for only {len(traps)}."
            )
        return Register(atoms, traps)

    def check_filling(self, atoms: int, traps: int) -> None:
        if not self.fewest_traps <= traps <= self.most_traps:
            raise BrokenRule(
                f"a layout has {self.fewest_traps} to {self.most_traps:g} traps, and {atoms} atoms "
                f"would have {traps}."
            )
        fewest = math.ceil(traps * self.min_filling) if traps > self.fewest_traps else 1
        most = int(traps * self.max_filling)
        if not fewest <= atoms <= most:
            raise BrokenRule(f"a layout of {traps} traps holds {fewest} to {most} atoms.")

    def _on_calibrated(self, atoms: Reals, layouts: tuple[Reals, ...]) -> Register:
        """The atoms are shifted together, by as little as will put each in a trap."""
        refusal = BrokenRule(
            "it accepts no new layouts, and no shift puts these atoms on the traps of one of its "
            "pre_calibrated_layouts. List the positions of some of those traps."
        )
        for traps in layouts:
            for shift in sorted(traps - atoms[0], key=lambda each: math.hypot(*each)):
                distances = distances_between(atoms + shift, traps)
                if distances.min(axis=1).max() > _ON_A_TRAP:
                    continue
                try:
                    self.check_filling(len(atoms), len(traps))
                except BrokenRule as broken:
                    refusal = broken
                    break
                return Register(traps[distances.argmin(axis=1)], traps)
        raise refusal


def _lattice(pitch: float, count: int) -> Reals:
    """A triangular one, from the centre outwards, with enough points to spare for `count` traps."""
    reach = 2 * math.isqrt(count) + 4
    columns, rows = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
    points = pitch * np.column_stack([columns + rows / 2, rows * math.sqrt(3) / 2])
    order = np.argsort(columns**2 + columns * rows + rows**2, kind="stable")
    return np.asarray(np.round(points[order], DECIMALS))
