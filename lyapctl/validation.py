"""What can be known about a config without running it."""

import math

from lyapctl.config.loader import Config, as_stored, settings_of
from lyapctl.expressions.quantum import describe
from lyapctl.runs import notes
from lyapctl.runs.preparation import prepare
from lyapctl.sweeps.grid import Grid


def validate(config: Config) -> tuple[str, list[str]]:
    """A line on what the config describes, and any warnings."""
    settings, experiment = settings_of(config), prepare(config)
    problem, warnings = experiment.template, notes.warnings(settings, experiment)
    controls, bound = problem.system.controls, problem.goal.bound[0]
    facts = [
        describe(experiment.space.dims),
        "a mixed state" if experiment.space.mixed else "a ket",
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
