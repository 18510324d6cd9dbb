"""Keeps the modulus of some controls within a radius R, by a change of variables.

L-BFGS-B can hold its variables in a box, but not in a disc. So a vector of variables of length
vR becomes a field in the same direction, with modulus mR:

    m = v                                    up to the knee, v = k,
    m = k + (1 − k) sin((v − k)/(1 − k))     beyond it.

The knee k is the share of the radius within which nothing is changed. Past the rim, m = 1, the
sine turns back, so the limit is a smooth ridge and not a wall.
"""

import math
from dataclasses import dataclass

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.design.links import Mapped

# The sine's greatest angle. It is past π/2, so that the rim lies strictly inside the box.
_WIDEST_ANGLE = 0.6 * math.pi
# A start is put just inside the rim. On it, no gradient would say whether to move inwards.
_JUST_INSIDE = 1 - 1e-9
_NOT_ZERO = 1e-150  # added to a length, so that a zero field has a direction of 0 and not NaN


@dataclass(frozen=True)
class Disc:
    controls: tuple[int, ...]
    radius: float  # R
    knee: float  # k

    @property
    def widest_variable(self) -> float:
        """The length of the longest vector of variables that the box must allow."""
        return self.radius * (self.knee + (1 - self.knee) * _WIDEST_ANGLE)

    def apply(self, values: Reals) -> Mapped:
        """Map each row of variables into the disc, and return the vector–Jacobian product too."""
        vectors = values[:, self.controls]
        length = self._length(vectors)
        angle = np.maximum(length - self.knee, 0) / (1 - self.knee)
        shrink = (np.minimum(length, self.knee) + (1 - self.knee) * np.sin(angle)) / length  # m/v
        direction = vectors / (length * self.radius)

        def backward(gradient: Reals) -> Reals:
            """The Jacobian is dm/dv = cos(angle) along the vector, and m/v across it."""
            own = gradient[:, self.controls]
            radial = direction * (direction * own).sum(axis=1, keepdims=True)
            return self._replaced(gradient, shrink * own + (np.cos(angle) - shrink) * radial)

        return Mapped(self._replaced(values, vectors * shrink), backward)

    def invert(self, fields: Reals) -> Reals:
        """Return the variables that give these fields, or the nearest fields within the disc."""
        vectors = fields[:, self.controls]
        modulus = self._length(vectors)
        angle = np.arcsin(np.clip((modulus - self.knee) / (1 - self.knee), 0, _JUST_INSIDE))
        length = np.minimum(modulus, self.knee) + (1 - self.knee) * angle
        return self._replaced(fields, vectors * length / modulus)

    def _length(self, vectors: Reals) -> Reals:
        """Return the length of each row, in units of the radius."""
        squares = ((vectors / self.radius) ** 2).sum(axis=1, keepdims=True)
        return np.asarray(np.sqrt(squares) + _NOT_ZERO)

    def _replaced(self, values: Reals, own_columns: Reals) -> Reals:
        """Return a copy of the values, with new columns for the disc's controls."""
        values = values.copy()
        values[:, self.controls] = own_columns
        return values
