"""What can be known about a config without running it, and how it was read."""

import math
from functools import partial
from itertools import compress

import numpy as np

from lyapctl.config.loader import Config, as_stored, settings_of
from lyapctl.config.model import Settings
from lyapctl.design.fresh_starts import relies_on_sweeps
from lyapctl.design.refinement import Refinement
from lyapctl.design.waveform import Shaping
from lyapctl.dynamics.problem import Feedback
from lyapctl.errors import plural
from lyapctl.physics.parts import describe
from lyapctl.physics.seeds import folded
from lyapctl.physics.terms import basis_labels, ket_terms, operator_terms
from lyapctl.problems.coefficients import TapedCoefficients
from lyapctl.problems.experiment import Experiment
from lyapctl.problems.gates import part_acted_on
from lyapctl.problems.hamiltonians import hamiltonian_of
from lyapctl.problems.resolutions import ConfigModels
from lyapctl.problems.sites import spin_sites
from lyapctl.problems.system import jump_operators
from lyapctl.report.facts import subspace_in_words
from lyapctl.report.summary import aligned, measure_in_words
from lyapctl.runs import notes
from lyapctl.runs.preparation import header, prepare
from lyapctl.sweeps.grid import Grid

_EIGENVALUES_SHOWN = 6


def validate(config: Config) -> tuple[str, list[str]]:
    """What the config describes, and any warnings."""
    settings = settings_of(config)
    experiment = prepare(config)
    warnings = notes.warnings(config, experiment)
    controls = experiment.template.system.controls
    bound = experiment.goal.bound[0]
    facts = [
        describe(experiment.space.dims),
        _what_evolves(experiment),
        f"{controls} {plural('control', controls)}",
        f"{settings.measure.kind} with "
        + (f"bound {bound:.9g}" if not math.isnan(bound) else "no known bound"),
    ]
    if settings.sweep:
        facts.append(f"a sweep of {settings.sweep.points:,} points")
        grid = Grid(as_stored(config))
        grid.check()
        warnings += [f"Points with {label} will fail: {why}" for label, why in grid.trials() if why]
    ceiling = experiment.goal.measure.ceiling
    sites = (f"{site}: {levels} levels" for site, levels in enumerate(experiment.space.dims))
    lines = [
        ("sites", ", ".join(sites)),
        *_units(settings),
        *_device(settings),
        *_operators(settings, experiment),
        ("start", _start(settings, experiment)),
        ("measure", f"{measure_in_words(header(config, experiment))}; ceiling {ceiling:.9g}"),
        *_plan(experiment),
    ]
    return f"{', '.join(facts)}.\n{aligned(lines)}", warnings


def _what_evolves(experiment: Experiment) -> str:
    if experiment.goal.measure.reads_gate:
        return "a gate"
    return "a mixed state" if experiment.space.mixed else "a ket"


def _operators(settings: Settings, experiment: Experiment) -> list[tuple[str, str]]:
    """Among product states, as they were written."""
    dims = experiment.space.dims
    limits = experiment.template.limits
    names = settings.hamiltonians.control_names
    in_terms = partial(operator_terms, dims=dims, spins=spin_sites(settings))
    hamiltonian = hamiltonian_of(settings, dims)
    ranges = [
        f"from {lower:.6g} to {upper:.6g}" if np.isfinite(lower) or np.isfinite(upper) else None
        for lower, upper in zip(limits.lower[0], limits.upper[0], strict=True)
    ]
    if hamiltonian.modulation is None:
        drift, *controls = map(in_terms, hamiltonian.drift_and_controls.matrices())
        lines = [("drift", drift)]
        for name, terms, within in zip(names, controls, ranges, strict=True):
            lines.append((f"control {name}", f"{terms}; {within}" if within else terms))
    else:
        coefficients = hamiltonian.modulation.coefficients
        assert isinstance(coefficients, TapedCoefficients)
        constant, *others = map(in_terms, hamiltonian.modulation.operators.matrices())
        lines = [("constant part", constant)]
        for text, terms in zip(coefficients.texts(), others, strict=True):
            lines.append(("plus", f"[{text}] × [{terms}]"))
        for name, within in zip(names, ranges, strict=True):
            lines.append((f"field {name}", within or "with no limit"))
    for disc, radius in zip(limits.discs, limits.radii[0], strict=True):
        lines.append(("modulus", f"of {', '.join(names[k] for k in disc)}, at most {radius:.6g}"))
    jumps = jump_operators(settings.noise or (), dims, settings.names, [])
    lines += [("jump operator", in_terms(jump)) for jump in jumps]
    if settings.basis == "dressed":
        weights = hamiltonian.dressing.weights
        least = f"{basis_labels(dims)[weights.argmin()]}, is {weights.min():.1%} its product state"
        lines.append(("basis", f"dressed; the most mixed eigenstate, for {least}"))
    return lines


def _units(settings: Settings) -> list[tuple[str, str]]:
    unit = settings.time_unit
    return [("units", f"times in {unit}, and rates in rad/{unit}")] if unit else []


def _device(settings: Settings) -> list[tuple[str, str]]:
    if settings.device is None:
        return []
    machine = settings.device.machine
    positions = settings.atoms.positions.round(6) + 0.0  # which turns −0 into 0
    return [
        ("device", f"{machine.name}, {machine.source}; C₆ = {machine.c6:.9g}"),
        ("atoms", f"{', '.join(f'[{x:.6g}, {y:.6g}]' for x, y in positions)}, in µm"),
    ]


def _start(settings: Settings, experiment: Experiment) -> str:
    if settings.measure.reads_gate:
        return _inputs(settings, experiment)
    preparation = experiment.preparation
    seed = folded(settings.seed)
    own, with_other_seed = preparation.draw(np.array([seed, seed ^ 1]))
    rank = np.count_nonzero(preparation.spectrum)
    if rank == 1:
        text = ket_terms(own[:, 0], experiment.space.dims)
    else:
        shown = [f"{each:.4g}" for each in preparation.spectrum[: min(rank, _EIGENVALUES_SHOWN)]]
        if rank > _EIGENVALUES_SHOWN:
            shown.append("…")
        text = f"mixed, of rank {rank}, with eigenvalues {', '.join(shown)}"
    if not np.array_equal(own, with_other_seed):
        text += f"; random, from seed {settings.seed}"
    return text


def _inputs(settings: Settings, experiment: Experiment) -> str:
    part = part_acted_on(settings, experiment.space.dims)
    text = f"each of the gate's {len(part.indices)} inputs"
    if not part.traces:
        return text
    if settings.initial_state is None:
        return f"{text}, with the other sites in level 0"
    return f"{text}, with the other sites as initial_state has them"


def _plan(experiment: Experiment) -> list[tuple[str, str]]:
    drive = experiment.template.drive
    refinement = experiment.refinement
    slots = ""
    if drive.edges is not None:
        slots = f", in {len(drive.edges) - 1:,} slots of up to {np.diff(drive.edges).max():.6g}"
    how = "a pulse, played as it is"
    if isinstance(drive, Feedback):
        how = f"feedback at {'a chosen' if drive.tuned else 'the given'} gain"
    if refinement:
        how = _search(experiment, refinement, how)
    lines = [("time", f"0 to {drive.horizon[0]:.6g}{slots}"), ("fields", how)]
    if experiment.subspace is not None:
        lines.append(("propagated in", subspace_in_words(experiment.subspace.size)))
    samples = experiment.template.solver.samples
    if samples != experiment.settings.samples:
        lines.append(("samples", f"{samples}, since each state is large"))
    if experiment.ensemble:
        lines.append(
            ("ensemble", f"{len(experiment.ensemble.members)} members, judged by their mixture")
        )
    if refinement:
        lines += _form(refinement.shaping, experiment.settings.hamiltonians.control_names)
        lines.append(("finer models", _finer_models(experiment)))
    return lines


def _form(shaping: Shaping, names: tuple[str, ...]) -> list[tuple[str, str]]:
    lines = []
    if shaping.low_pass:
        lines.append(("filter", f"Gaussian, with bandwidth {shaping.low_pass.bandwidth:.6g}"))
    if any(shaping.zero_ends):
        lines.append(("zero ends", ", ".join(compress(names, shaping.zero_ends))))
    if shaping.most_knots:
        counts = zip(names, shaping.most_knots, strict=True)
        lines.append(("most knots", ", ".join(f"{name} {most}" for name, most in counts)))
    return lines


def _search(experiment: Experiment, refinement: Refinement, feedback: str) -> str:
    shaping = refinement.shaping
    if shaping.shape == "steps":
        attempts = f"up to {refinement.attempts} {plural('attempt', refinement.attempts)}"
        origin = feedback if refinement.start is None else "the given pulse"
        return f"{origin}, refined in {attempts}"
    problem = ConfigModels.of(experiment).written(0)
    assert problem is not None and problem.drive.edges is not None
    fewest = "the fewest knots that converge"
    if relies_on_sweeps(problem, problem.drive.edges):
        fewest = "the first knots that converge, since the register is large"
    knots = _knots(shaping, experiment.settings.hamiltonians.control_names, fewest)
    origin = "" if refinement.start is None else ", from the given pulse"
    return f"{shaping.shape}, with {knots}{origin}"


def _knots(shaping: Shaping, names: tuple[str, ...], fewest: str) -> str:
    counts = zip(names, shaping.knots, strict=True)
    given = {name: f"{count} {plural('knot', count)}" for name, count in counts if count}
    if not given:
        return fewest
    if len(set(shaping.knots)) == 1:
        return given[names[0]]
    listed = ", ".join(f"{knots} for {name}" for name, knots in given.items())
    if len(given) == len(names):
        return listed
    return f"{listed}, and otherwise {fewest}"


def _finer_models(experiment: Experiment) -> str:
    """Those on which a designed pulse will be replayed."""
    assert experiment.refinement is not None
    models = ConfigModels.of(experiment)
    labels = [model.label for model in models.finer(0)]
    shaping = experiment.refinement.shaping
    if shaping.low_pass or not (shaping.shape == "steps" or shaping.slot_is_given):
        labels.append("shorter slots")
    return "; ".join(labels) or "none"
