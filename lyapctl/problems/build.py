"""Checks a config's keys against each other, and turns them into an experiment."""

import numpy as np

from lyapctl import caps
from lyapctl.config.model import Settings
from lyapctl.dynamics.problem import Drive, Limits, Playback, Problem, Solver
from lyapctl.errors import InputError, dotted, under
from lyapctl.problems.devices import check_device, check_horizon
from lyapctl.problems.experiment import Experiment
from lyapctl.problems.feedback import feedback_of
from lyapctl.problems.hamiltonians import hamiltonian_of
from lyapctl.problems.limits import limits_of
from lyapctl.problems.models import ensemble_of, model_of
from lyapctl.problems.refinement import refinement_of
from lyapctl.problems.sites import Dims, site_dimensions, spin_sites
from lyapctl.problems.sizes import check_fields_are_held, check_subspace, samples_of
from lyapctl.problems.slots import edges_of
from lyapctl.problems.tuning import Scales
from lyapctl.storage.pulses import Pulse, PulseFile


def build(settings: Settings) -> Experiment:
    notes: list[str] = []
    check_device(settings)
    dims = site_dimensions(settings)
    check_fields_are_held(settings, dims)
    model = model_of(settings, dims, notes)
    check_subspace(settings, model)
    _check_truncated(settings, dims)
    limits = limits_of(settings)
    notes += _unlimited(settings, limits)
    hamiltonians = model.system.hamiltonians
    measure = model.goal.measure

    options = None if settings.pulse else settings.refine
    start = None
    drive: Drive
    if settings.pulse:
        pulse = _given_pulse(settings.pulse, settings, notes, "pulse")
        scales = Scales(hamiltonians, limits, measure, pulse.edges[-1])
        drive = Playback(pulse.edges, pulse.amplitudes)
    else:
        horizon = settings.horizon
        if options and options.start:
            start = _given_pulse(options.start.pulse, settings, notes, "refine", "start")
            horizon = horizon or start.edges[-1]
        assert horizon is not None
        check_horizon(settings, limits, horizon)
        scales = Scales(hamiltonians, limits, measure, horizon)
        drive = feedback_of(settings, scales, edges_of(settings, scales, start))

    solver = Solver(
        samples=samples_of(settings, measure.space),
        max_steps=settings.solver.max_steps,
        phase_too_large=bool(hamiltonians.norms[0, 0] * scales.horizon > caps.PHASE),
        tolerance=np.array([settings.solver.tolerance]),
    )
    no_states = np.zeros((0, measure.space.dimension, measure.space.columns), complex)
    template = Problem(model.system, limits, model.goal, drive, solver, no_states)
    refinement = refinement_of(settings, options, template, start, notes) if options else None
    axes = settings.ensemble
    ensemble = ensemble_of(settings, axes, dims, axes.first_points) if axes else None
    if ensemble:
        notes += ensemble.notes_beyond(notes)
    experiment = Experiment(
        settings=settings,
        template=template,
        preparation=model.preparation,
        scales=scales,
        refinement=refinement,
        ensemble=ensemble,
        notes=tuple(notes),
    )
    _check_frame(experiment)
    return experiment


def _given_pulse(given: PulseFile, settings: Settings, notes: list[str], *key: str) -> Pulse:
    """With a column for each control, in their order."""
    if settings.time_unit and given.time_unit not in (None, settings.time_unit):
        notes.append(
            f"The times of {dotted(key)} are in {given.time_unit}, but time_unit is "
            f"{settings.time_unit}. Its numbers were not converted, and are read in "
            f"{settings.time_unit}. Convert its times and any rates, or set time_unit: "
            f"{given.time_unit}."
        )
    with under(*key):
        return given.for_controls(settings.hamiltonians.control_names, settings.horizon, notes)


def _check_truncated(settings: Settings, dims: Dims) -> None:
    sites = settings.truncated or ()
    if len(set(sites)) < len(sites) or max(sites, default=0) >= len(dims):
        raise InputError(f"must list different sites, from 0 to {len(dims) - 1}.", ("truncated",))
    are_expressions = all(isinstance(each, str) for _, each in settings.hamiltonians.operators)
    for site in sites:
        if site in spin_sites(settings):
            raise InputError(
                f"lists site {site}, which is a spin: with more levels it would be another spin.",
                ("truncated",),
            )
        if dims[site] > 2 or not are_expressions:
            continue
        longer = (*dims[:site], 3, *dims[site + 1 :])
        try:
            hamiltonian_of(settings, longer)
        except InputError as error:
            raise InputError(
                f"lists site {site}, but with more levels there, an operator {error.message}",
                ("truncated",),
            ) from None


def _unlimited(settings: Settings, limits: Limits) -> list[str]:
    """A note on controls that a mapping of limits leaves out, which is easily done by mistake."""
    names = np.array(settings.hamiltonians.control_names)[np.isinf(limits.upper[0])]
    if not isinstance(settings.max_amplitude, dict) or len(names) == 0:
        return []
    return [f"max_amplitude does not name {', '.join(names)}, for which there is then no limit."]


def _check_frame(experiment: Experiment) -> None:
    dimension = experiment.space.dimension
    if experiment.coupled_frame and dimension > caps.COUPLED_DIMENSION:
        raise InputError(
            f"makes the rotating frame non-diagonal at dimension {dimension:,}; "
            f"the limit for that is {caps.COUPLED_DIMENSION:,} (12 qubits).",
            ("bias",) if experiment.biased else ("hamiltonians", "drift"),
        )
