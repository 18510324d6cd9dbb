"""What can be known about a config without running it."""

import math

from lyapctl.config.loader import Config, as_stored, located, settings_of
from lyapctl.config.quantum import describe
from lyapctl.experiments import advice
from lyapctl.experiments.build import Experiment, build, check_memory
from lyapctl.experiments.grid import Grid
from lyapctl.storage.hdf5 import Header


def prepare(config: Config) -> Experiment:
    """Check everything that can be checked without running."""
    with located(config):
        experiment = build(settings_of(config))
        if settings_of(config).sweep is None:  # a sweep checks each point with its own samples
            check_memory(experiment)
    return experiment


def header(config: Config, experiment: Experiment) -> Header:
    settings = settings_of(config)
    return Header(
        name=settings.name,
        description=(settings.description or "").strip(),
        config=config.to_yaml(),
        measure=settings.measure.kind,
        dims=experiment.template.measure.space.dims,
        control_names=settings.hamiltonians.control_names,
        seed=settings.seed,
    )


def validate(config: Config) -> tuple[str, list[str]]:
    """A line on what the config describes, and any warnings."""
    settings, experiment = settings_of(config), prepare(config)
    problem, warnings = experiment.template, advice.warnings(settings, experiment)
    controls, bound = problem.gain.size, problem.bound[0]
    facts = [
        describe(problem.measure.space.dims),
        "a mixed state" if problem.measure.space.mixed else "a ket",
        f"{controls} control{'s' * (controls > 1)}",
        f"{settings.measure.kind} with "
        + (f"bound {bound:.9g}" if not math.isnan(bound) else "no known bound"),
    ]
    if settings.sweep:
        facts.append(f"a sweep of {settings.sweep.points:,} points")
        grid = Grid(as_stored(config))
        grid.check()
        warnings += [f"Points with {label} will fail: {why}" for label, why in grid.trials() if why]
    return ", ".join(facts) + ".", warnings
