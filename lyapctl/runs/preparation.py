"""What a run or a sweep settles before it computes."""

from lyapctl.config.loader import Config, located, settings_of
from lyapctl.config.measures import Bipartite
from lyapctl.physics.parts import Part
from lyapctl.problems.build import build
from lyapctl.problems.experiment import Experiment
from lyapctl.problems.memory import check_memory
from lyapctl.storage.hdf5 import Header, MeasuredPart


def prepare(config: Config) -> Experiment:
    """Check everything that can be checked without running."""
    with located(config):
        experiment = build(settings_of(config))
        if settings_of(config).sweep is None:  # a sweep checks each point with its own samples
            check_memory(experiment)
    return experiment


def header(config: Config, experiment: Experiment) -> Header:
    settings = settings_of(config)
    dims = experiment.space.dims
    measure = settings.measure
    part = Part.of(dims, measure.sites, measure.levels)
    cut: tuple[int, ...] = ()
    if isinstance(measure, Bipartite):
        cut = measure.cut or part.sites[:1]
    return Header(
        name=settings.name,
        description=(settings.description or "").strip(),
        config=config.to_yaml(),
        measure=settings.measure.kind,
        dims=dims,
        control_names=settings.hamiltonians.control_names,
        seed=settings.seed,
        reading=MeasuredPart(part.sites, part.levels, tuple(sorted(cut))),
    )
