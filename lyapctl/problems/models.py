"""The physics of a config, apart from its fields: the system, the start and the goal."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lyapctl import caps
from lyapctl.arrays import Complexes, Integers
from lyapctl.config.axes import label_of
from lyapctl.config.ensembles import EnsembleAxes, Spread
from lyapctl.config.initial import GivenState
from lyapctl.config.model import Settings
from lyapctl.config.parameters import used
from lyapctl.dynamics.problem import Goal, Problem, System
from lyapctl.errors import InputError, under
from lyapctl.measures.base import Measure, Space
from lyapctl.physics.states import Preparation, on_more_levels
from lyapctl.problems import gates
from lyapctl.problems.measures import measure_of
from lyapctl.problems.sites import Dims, site_dimensions
from lyapctl.problems.starts import preparation_of
from lyapctl.problems.system import system_of

_MOST_EMPTY_COLUMNS = 64  # stored configs depend on it


class Member(NamedTuple):
    label: str
    weight: float
    system: System
    preparation: Preparation
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Its state is the members' factors side by side, each times the root of its weight."""

    members: tuple[Member, ...]
    goal: Goal  # for that mixture

    def of(self, nominal: Problem, seeds: Integers) -> Problem:
        columns = self.goal.measure.space.columns // len(self.members)
        factors = [
            np.sqrt(each.weight) * drawn(each.preparation, seeds, columns) for each in self.members
        ]
        systems = tuple(member.system for member in self.members)
        return replace(nominal, goal=self.goal, members=systems, initial=np.concatenate(factors, 2))

    def notes_beyond(self, known: list[str]) -> list[str]:
        """The further notes of one member: the last that has any, as the others' are much alike."""
        for member in reversed(self.members):
            further = [note for note in member.notes if note not in known]
            if further:
                return [f"For the member with {member.label}: {note}" for note in further]
        return []


class Model(NamedTuple):
    """The config's own system, which is the nominal one if there is an ensemble."""

    system: System
    preparation: Preparation
    goal: Goal


def model_of(settings: Settings, dims: Dims, notes: list[str]) -> Model:
    """`dims` may have more levels than the config's own."""
    settings = gates.on_written_levels(settings, dims)
    reference = gates.reference_levels(settings, dims)
    system, preparation = _system_and_start(settings, dims, reference, notes)
    goal = _goal(settings, dims, reference, preparation)
    _check_entries(system, goal.measure.space, "hamiltonians")
    _check_rank(goal.measure.space, "initial_state")
    return Model(system, preparation, goal)


def ensemble_of(settings: Settings, axes: EnsembleAxes, dims: Dims, points: int) -> Ensemble:
    """With this many points on each continuous axis."""
    settings = gates.on_written_levels(settings, dims)
    chosen = axes.members(points)
    total_weight = np.sum([each.weight for each in chosen])
    reference = gates.reference_levels(settings, dims)
    members: list[Member] = []
    columns = 1  # of the widest member's factor
    for values, weight in chosen:
        label = _label(values, axes, len(members))
        own = gates.on_written_levels(axes.settings_at(values), dims)
        notes: list[str] = []
        try:
            alike = own.hamiltonians.control_names == settings.hamiltonians.control_names
            if site_dimensions(own) != site_dimensions(settings) or not alike:
                raise InputError("its sites or its controls are not those of the others.")
            system, preparation = _system_and_start(own, dims, reference, notes)
        except InputError as error:
            raise InputError(f"has a bad member, {label}: {error}", ("ensemble",)) from None
        members.append(Member(label, weight / total_weight, system, preparation, tuple(notes)))
        columns = max(columns, _space(own, dims, reference, preparation).columns)
    space = Space(dims, mixed=True, columns=max(2, columns * len(members)), reference=reference)
    for member in members:
        _check_entries(member.system, space, "ensemble")
    _check_rank(space, "ensemble")
    try:
        measure = _measure(settings, space)
    except InputError as error:
        raise InputError(f"is judged by its members' mixture, but {error}", ("ensemble",)) from None
    goal = Goal(
        measure=measure,
        least_eigenvalue=np.zeros(1),
        bound=np.full(1, np.nan),
        max_gap=np.array([settings.max_gap]),
    )
    return Ensemble(tuple(members), goal)


def drawn(preparation: Preparation, seeds: Integers, columns: int) -> Complexes:
    """Initial factors with this many columns. Those that are added or dropped are zero."""
    draws = preparation.draw(seeds)[:, :, :columns]
    factors = np.zeros((*draws.shape[:2], columns), complex)
    factors[:, :, : draws.shape[2]] = draws
    return factors


def _label(values: dict[str, Any], axes: EnsembleAxes, index: int) -> str:
    parts = []
    for key, value in values.items():
        text = f"{value:.6g}" if isinstance(axes.over[key], Spread) else label_of(value, index)
        parts.append(f"{key} = {text}")
    return ", ".join(parts)


def _system_and_start(
    settings: Settings, dims: Dims, reference: int, notes: list[str]
) -> tuple[System, Preparation]:
    system = system_of(settings, dims, notes)
    if not settings.measure.reads_gate:
        gates.refuse_gate_entries(settings)
        return system, _preparation(settings, dims, system, notes)
    part = gates.part_acted_on(settings, dims)
    one_input = _preparation(gates.with_one_input(settings, part), dims, system, notes)
    preparation = gates.every_input(one_input, part, with_reference=reference > 1)
    return gates.beside_reference(system, reference), preparation


def _preparation(settings: Settings, dims: Dims, system: System, notes: list[str]) -> Preparation:
    """On longer ladders a start keeps its amplitudes, unless the cut-off is what shaped them."""
    given = settings.initial_state
    is_shaped = given.product is not None if isinstance(given, GivenState) else given == "ground"
    own_dims = site_dimensions(settings)
    if dims == own_dims or is_shaped:
        return preparation_of(settings, dims, system, notes)
    return on_more_levels(preparation_of(settings, own_dims, system, notes), own_dims, dims)


def _goal(settings: Settings, dims: Dims, reference: int, preparation: Preparation) -> Goal:
    try:
        measure = _measure(settings, _space(settings, dims, reference, preparation))
    except InputError:
        is_pure_matrix = preparation.mixed and preparation.spectrum[1] == 0
        if settings.noise or reference > 1 or not is_pure_matrix:
            raise
        # A pure state written as a density matrix, under a measure that reads only kets.
        measure = _measure(settings, Space(dims, mixed=False, columns=1))
    max_gap = np.array([settings.max_gap])
    if settings.noise:  # which changes the spectrum, so that it bounds nothing
        return Goal(measure, np.zeros(1), np.full(1, np.nan), max_gap)
    spectra = preparation.spectrum[None]
    return Goal(measure, spectra[:, -1], np.full(1, measure.bound(spectra)), max_gap)


def _space(settings: Settings, dims: Dims, reference: int, preparation: Preparation) -> Space:
    """A mixed state's factor has a column for each eigenvalue above zero, with some exceptions."""
    if not (preparation.mixed or settings.noise):
        return Space(dims, mixed=False, columns=1)
    size = math.prod(dims)
    measure = settings.measure
    rank = int(np.count_nonzero(preparation.spectrum))
    if measure.reads_gate:
        columns = size * reference if reference > 1 else rank
        return Space(dims, mixed=True, columns=columns, reference=reference)
    # Noise raises the rank. Two qubits compile once for every rank. And under `levels` alone, the
    # softened concurrence counts the empty columns too, so dropping them would change the law.
    counts_empty = measure.levels and measure.sites is None and size <= _MOST_EMPTY_COLUMNS
    if settings.noise or size == 4 or counts_empty:
        return Space(dims, mixed=True, columns=size)
    return Space(dims, mixed=True, columns=max(2, rank))  # one column would stand for a ket


def _measure(settings: Settings, space: Space) -> Measure:
    with under("measure"):
        named = used(settings.names, vars(settings.measure).values())
        return measure_of(settings.measure, space, named)


def _check_entries(system: System, space: Space, key: str) -> None:
    most = 2 * caps.operator_entries(space.dimension)
    if len(system.hamiltonians.rows) * space.columns > most:
        raise InputError(
            f"would pass the limit of {most:,} matrix entries, counted once "
            "for each column of a mixed state.",
            (key,),
        )


def _check_rank(space: Space, key: str) -> None:
    too_tall = space.dimension > caps.MIXED_DIMENSION
    too_large = space.dimension * space.columns > caps.FACTOR_ENTRIES
    if space.mixed and (too_tall or too_large):
        raise InputError(
            f"makes a mixed state of dimension {space.dimension:,} and rank {space.columns:,}. The "
            f"limits are {caps.MIXED_DIMENSION:,} on the first, and {caps.FACTOR_ENTRIES:,} on "
            "their product.",
            (key,),
        )
