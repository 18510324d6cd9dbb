"""The search for a pulse that a config asks for."""

from lyapctl.config.model import Settings
from lyapctl.design.costs import Cost, Energy, Roughness
from lyapctl.design.search import Refinement


def refinement_of(settings: Settings) -> Refinement | None:
    if settings.pulse or not (options := settings.refine):
        return None
    costs: list[Cost] = [Energy(options.energy_weight), Roughness(options.smoothness_weight)]
    return Refinement(
        zero_ends=options.zero_ends,
        costs=tuple(cost for cost in costs if cost.weight),
        max_iterations=options.max_iterations,
    )
