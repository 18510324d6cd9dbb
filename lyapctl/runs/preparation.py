"""What a run or a sweep settles before it computes."""

from lyapctl.config.loader import Config, located, settings_of
from lyapctl.problems.build import Experiment, build, check_memory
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
        dims=experiment.space.dims,
        control_names=settings.hamiltonians.control_names,
        seed=settings.seed,
    )
