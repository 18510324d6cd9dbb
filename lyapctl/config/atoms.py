"""The `atoms` key: where a device's atoms stand, in µm."""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import ValidationInfo, model_validator

from lyapctl import caps
from lyapctl.arrays import Reals
from lyapctl.config import fields
from lyapctl.config.fields import NUMBER_SCHEMA, Section, array_schema, custom
from lyapctl.devices.machine import distances_between
from lyapctl.errors import InputError

_MOST_ATOMS = caps.KET_DIMENSION.bit_length() - 1
# In µm. No machine comes near either, and between them r⁶ is far from overflowing.
_NEAREST = 0.01
_FARTHEST = 1e6
_FORMS = "{chain: 4, spacing: 5}, {ring: 6, spacing: 7}, or a list of [x, y], in µm"

_read_spacing = fields.real(f"at least {_NEAREST} µm", lambda x: _NEAREST <= x <= _FARTHEST)
_read_coordinate = fields.real("a position in µm", lambda x: abs(x) <= _FARTHEST)


class Pattern(Section):
    """A chain along x, or a ring whose lowest edge is level. Both are centred on [0, 0]."""

    chain: Annotated[int, *custom(fields.whole(1, _MOST_ATOMS), NUMBER_SCHEMA)] | None = None
    ring: Annotated[int, *custom(fields.whole(3, _MOST_ATOMS), NUMBER_SCHEMA)] | None = None
    spacing: Annotated[float, *custom(_read_spacing, NUMBER_SCHEMA)]

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.chain is None) == (self.ring is None):
            raise InputError(f"must be {_FORMS}.")
        return self

    @property
    def positions(self) -> Reals:
        if self.chain:
            along = self.spacing * (np.arange(self.chain) - (self.chain - 1) / 2)
            return np.column_stack([along, np.zeros(self.chain)])
        assert self.ring
        angles = math.pi * (2 * np.arange(self.ring) - 1) / self.ring
        radius = self.spacing / (2 * math.sin(math.pi / self.ring))
        return np.asarray(radius * np.column_stack([np.sin(angles), -np.cos(angles)]))

    @property
    def distances(self) -> Reals:
        """From the steps between two atoms, so that like pairs agree to the last bit."""
        sites = np.arange(len(self.positions))
        steps = abs(sites[:, None] - sites)
        if self.ring:
            steps = np.minimum(steps, self.ring - steps)
            chords = np.sin(math.pi * sites / self.ring)
            return np.asarray(self.spacing * (chords / chords[1])[steps])
        return np.asarray(self.spacing * steps)


class Listed:
    def __init__(self, positions: Reals) -> None:
        self.positions = positions
        self.distances = distances_between(positions, positions)


Atoms = Pattern | Listed


def _read_position(given: Any, info: ValidationInfo) -> tuple[float, ...]:
    position = fields.read_list(given, lambda item: _read_coordinate(item, info))
    if len(position) != 2:
        raise InputError("must be two numbers, [x, y].")
    return position


def _read_atoms(given: Any, info: ValidationInfo) -> Atoms:
    if isinstance(given, dict) and given.keys() & {"chain", "ring"}:
        return Pattern.read(given, info)
    if not isinstance(given, list | np.ndarray):
        raise InputError(f"must be {_FORMS}.")
    if not 0 < len(given) <= _MOST_ATOMS:
        raise InputError(f"must list from 1 atom to the limit of {_MOST_ATOMS}.")
    atoms = Listed(np.array(fields.read_list(given, lambda item: _read_position(item, info))))
    together = np.argwhere(np.triu(atoms.distances < _NEAREST, k=1))
    if len(together):
        first, second = together[0]
        raise InputError(f"has atoms {first} and {second} in the same place.")
    return atoms


def _write_atoms(atoms: Atoms) -> Any:
    return atoms.positions.tolist() if isinstance(atoms, Listed) else fields.written(atoms)


def moved(written: Any, atoms: Atoms, positions: Reals) -> list[list[str]]:
    """The key's value for these positions, such that parameters move the atoms as they did."""
    if isinstance(atoms, Pattern):
        scale = f"({written['spacing']})/{atoms.spacing!r}"
        return [[f"{x!r}*{scale}" for x in position] for position in positions.tolist()]
    shifts = (positions - atoms.positions).tolist()
    return [
        [f"({x}) + ({dx!r})" for x, dx in zip(position, shift, strict=True)]
        for position, shift in zip(written, shifts, strict=True)
    ]


def _schema() -> dict[str, Any]:
    return {"anyOf": [Pattern.model_json_schema(), array_schema(array_schema(NUMBER_SCHEMA))]}


GivenAtoms = Annotated[Any, *custom(_read_atoms, _schema, _write_atoms)]
