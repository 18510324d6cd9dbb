"""Checks a config's keys against each other, and turns them into an experiment."""

import math

import numpy as np

from lyapctl import caps
from lyapctl.config.axes import EnsembleAxes, label_of
from lyapctl.config.model import Settings
from lyapctl.config.parameters import used
from lyapctl.dynamics.problem import Drive, Goal, Playback, Problem, Solver
from lyapctl.errors import InputError, under
from lyapctl.measures.base import Measure, Space
from lyapctl.physics.states import Preparation
from lyapctl.problems.drives import feedback_of, given_pulse
from lyapctl.problems.experiment import Ensemble, Experiment, Member
from lyapctl.problems.limits import limits_of
from lyapctl.problems.measures import measure_of
from lyapctl.problems.refinement import refinement_of
from lyapctl.problems.sites import Dims, site_dimensions
from lyapctl.problems.starts import preparation_of
from lyapctl.problems.system import system_of
from lyapctl.problems.tuning import Scales


def build(settings: Settings) -> Experiment:
    notes: list[str] = []
    dims = site_dimensions(settings)
    system, allowed = system_of(settings, dims, notes), limits_of(settings)
    preparation = preparation_of(settings, dims, system, notes)
    goal = _goal(settings, dims, preparation)
    space, hamiltonians = goal.measure.space, system.hamiltonians
    _check_size(len(hamiltonians.rows), space, "hamiltonians")

    options, start = None if settings.pulse else settings.refine, None
    drive: Drive
    if settings.pulse:
        pulse = given_pulse(settings.pulse, settings, notes, "pulse")
        drive = Playback(pulse.edges, pulse.amplitudes)
        scales = Scales(hamiltonians, allowed, goal.measure, pulse.edges[-1])
    else:
        if options and options.start:
            start = given_pulse(options.start, settings, notes, "refine", "start")
        horizon = settings.horizon or (start.edges[-1] if start else math.nan)
        scales = Scales(hamiltonians, allowed, goal.measure, horizon)
        drive = feedback_of(settings, scales, start)
    turned = hamiltonians.norms[0, 0] * scales.horizon
    solver = Solver(
        samples=settings.samples,
        max_steps=settings.solver.max_steps,
        phase_too_large=bool(turned > caps.PHASE),
        tolerance=np.array([settings.solver.tolerance]),
    )
    initial = np.zeros((0, space.dimension, space.columns), complex)
    template = Problem(system, allowed, goal, drive, solver, initial)
    experiment = Experiment(
        template=template,
        preparation=preparation,
        scales=scales,
        refinement=refinement_of(settings, options, template, start, notes) if options else None,
        ensemble=_ensemble(settings, settings.ensemble, dims) if settings.ensemble else None,
        notes=tuple(notes),
    )
    if experiment.coupled_frame and space.dimension > caps.COUPLED_DIMENSION:
        raise InputError(
            f"makes the rotating frame non-diagonal at dimension {space.dimension:,}; "
            f"the limit for that is {caps.COUPLED_DIMENSION:,} (12 qubits).",
            ("bias",) if experiment.biased else ("hamiltonians", "drift"),
        )
    return experiment


def _goal(settings: Settings, dims: Dims, preparation: Preparation) -> Goal:
    noisy, spectrum = bool(settings.noise), preparation.spectrum[None]
    try:
        measure = _measure(settings, _space(settings, dims, preparation))
    except InputError:
        if noisy or not preparation.mixed or preparation.spectrum[1]:
            raise
        # A pure state written as a density matrix, under a measure that reads only kets.
        measure = _measure(settings, Space(dims, False, 1))
    return Goal(
        measure=measure,
        least_eigenvalue=np.zeros(1) if noisy else spectrum[:, -1],
        bound=np.full(1, np.nan if noisy else measure.bound(spectrum)),
        max_gap=np.array([settings.max_gap]),
    )


def _space(settings: Settings, dims: Dims, preparation: Preparation) -> Space:
    """A mixed state costs its rank."""
    size, measure = math.prod(dims), settings.measure
    if not (preparation.mixed or settings.noise):
        return Space(dims, False, 1)
    # Two qubits compile once for every rank; and under `levels` alone, the softened concurrence
    # counts the empty columns too, so dropping them would change the law.
    counted = measure.levels and measure.sites is None and size <= caps.NOISY_DIMENSION
    square = settings.noise or size == 4 or counted
    return Space(
        dims, True, size if square else max(2, int(np.count_nonzero(preparation.spectrum)))
    )


def _measure(settings: Settings, space: Space) -> Measure:
    with under("measure"):
        named = used(settings.parameters, vars(settings.measure).values())
        return measure_of(settings.measure, space, named)


def _ensemble(settings: Settings, spread: EnsembleAxes, dims: Dims) -> Ensemble:
    weights, columns = np.array(spread.weights or [1] * len(spread.members)), 1
    members: list[Member] = []
    for values, weight, own in zip(spread.values(), weights, spread.members, strict=True):
        label = ", ".join(
            f"{key} = {label_of(value, len(members))}" for key, value in values.items()
        )
        try:
            alike = own.hamiltonians.control_names == settings.hamiltonians.control_names
            if site_dimensions(own) != dims or not alike:
                raise InputError("its sites or its controls are not those of the others.")
            system = system_of(own, dims, [])
            preparation = preparation_of(own, dims, system, [])
        except InputError as error:
            raise InputError(f"has a bad member, {label}: {error}", ("ensemble",)) from None
        members.append(Member(label, weight / weights.sum(), system, preparation))
        columns = max(columns, _space(own, dims, preparation).columns)
    space = Space(dims, True, max(2, columns * len(members)))
    _check_size(max(len(each.system.hamiltonians.rows) for each in members), space, "ensemble")
    try:
        measure = _measure(settings, space)
    except InputError as error:
        raise InputError(f"is judged by its members' mixture, but {error}", ("ensemble",)) from None
    goal = Goal(measure, np.zeros(1), np.full(1, np.nan), np.array([settings.max_gap]))
    return Ensemble(tuple(members), goal)


def _check_size(entries: int, space: Space, key: str) -> None:
    if entries * space.columns > 2 * caps.OPERATOR_ENTRIES:
        raise InputError(
            f"would pass the limit of {2 * caps.OPERATOR_ENTRIES:,} matrix entries, counted once "
            "for each column of a mixed state.",
            (key,),
        )
    if space.mixed and (
        space.dimension > caps.MIXED_DIMENSION
        or space.dimension * space.columns > caps.FACTOR_ENTRIES
    ):
        raise InputError(
            f"makes a mixed state of dimension {space.dimension:,} and rank {space.columns:,}. The "
            f"limits are {caps.MIXED_DIMENSION:,} on the first, and {caps.FACTOR_ENTRIES:,} on "
            "their product.",
            ("initial_state" if key == "hamiltonians" else key,),
        )
