"""A config's model as written, and made finer: with longer ladders, or with more members.

A ladder is a site, such as an oscillator, whose higher levels the model leaves out. An ensemble's
members are the systems that sample its distribution of parameters, on a grid with one axis for
each. A continuous axis has quadrature points, and each step in resolution, from 0, gives it more.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from lyapctl import caps
from lyapctl.arrays import Integers, Reals
from lyapctl.config.model import Settings
from lyapctl.design.finer import FinerModel, Flaw
from lyapctl.dynamics.problem import Problem
from lyapctl.errors import InputError
from lyapctl.physics.parts import Part
from lyapctl.physics.seeds import folded
from lyapctl.problems.experiment import Experiment, batch
from lyapctl.problems.models import Ensemble, drawn, ensemble_of, model_of
from lyapctl.problems.sites import Dims, spin_sites

# The first finer model adds this many levels to each ladder, since a pair drive skips a level.
_FEW_MORE = 2
# A pulse can suit two cut-offs by chance. So a second model doubles each ladder, and adds at least
# this many levels.
_MANY_MORE = 4
# That model is left out above this dimension, since each check should take under a second.
_LARGEST_LONG_LADDERS = 4096
_LARGEST_NOISY_LONG_LADDERS = 50  # under noise the state has d² entries, so d must be smaller
# A finer ensemble has this many points on each continuous axis, if it has one such axis, two, or
# more.
_DENSE_POINTS = (41, 15, 7)
# Each resolution has half as many points again, so this one has 25 in place of 7.
_FINEST_RESOLUTION = 3


class ConfigModels:
    """The models of one config. `nominal` is its problem, without any ensemble."""

    def __init__(self, experiment: Experiment, nominal: Problem, seeds: Integers) -> None:
        self.settings: Settings = experiment.settings
        self.dims = experiment.space.dims
        self.untried: dict[Flaw, str] = {}  # why a finer model could not be made
        self._nominal = nominal
        self._seeds = seeds
        self._ensembles: dict[int, Ensemble | None] = {0: experiment.ensemble}
        self._finer: dict[int, list[FinerModel]] = {}

    @classmethod
    def of(cls, experiment: Experiment) -> "ConfigModels":
        """Return the experiment's models, at the config's own seed."""
        seeds = np.array([folded(experiment.settings.seed)])
        return cls(experiment, batch([experiment], [seeds]), seeds)

    def resolution_with(self, members: int) -> int:
        """Return the resolution whose ensemble has this many members, or else 0."""
        for resolution in range(_FINEST_RESOLUTION + 1):
            ensemble = self.ensemble(resolution)
            if ensemble is not None and len(ensemble.members) == members:
                return resolution
        return 0

    def written(self, resolution: int) -> Problem | None:
        """Return the config's own problem at this resolution, or None if there is none."""
        ensemble = self.ensemble(resolution)
        if ensemble is not None:
            return ensemble.of(self._nominal, self._seeds)
        return self._nominal if resolution == 0 else None

    def ensemble(self, resolution: int) -> Ensemble | None:
        """Return the ensemble at this resolution, or None if there is none."""
        axes = self.settings.ensemble
        if resolution not in self._ensembles:
            self._ensembles[resolution] = None
            if axes and axes.continuous_axes and resolution <= _FINEST_RESOLUTION:
                self._ensembles[resolution] = self._ensemble_if_it_fits(self._points(resolution))
        return self._ensembles[resolution]

    def finer(self, resolution: int) -> list[FinerModel]:
        """Return the models with longer ladders, and then that with more members."""
        if resolution not in self._finer:
            self._finer[resolution] = self._longer(resolution) + self.denser(resolution)
        return self._finer[resolution]

    @cached_property
    def truncated(self) -> list[int]:
        """The sites that are taken to have more levels than the model gives them.

        Unless the config lists them, they are the ladders that the measure does not read in full.
        """
        if self.settings.truncated is not None:
            return sorted(self.settings.truncated)
        measure = self.settings.measure
        part = Part.of(self.dims, measure.sites, measure.levels)
        levels_read = dict(zip(part.sites, part.levels, strict=True))
        unread = [site for site in self._qudits if levels_read.get(site, 0) < self.dims[site]]
        return self._ladders_among(unread)

    @cached_property
    def ladders(self) -> list[int]:
        """The sites that could have more levels, as far as the config says."""
        if self.settings.truncated is not None:
            return self.truncated
        return self._ladders_among(self._qudits)

    def longer_dims(self, sites: list[int], extra: int) -> Dims:
        return tuple(size + extra if site in sites else size for site, size in enumerate(self.dims))

    def on(self, dims: Dims, resolution: int = 0) -> Problem:
        """Return the same problem, with the same initial state, on sites with these levels."""
        model = model_of(self.settings, dims, [])
        initial = drawn(model.preparation, self._seeds, model.goal.measure.space.columns)
        problem = replace(self._nominal, system=model.system, goal=model.goal, initial=initial)
        axes = self.settings.ensemble
        if axes is None:
            return problem
        ensemble = ensemble_of(self.settings, axes, dims, self._points(resolution))
        return ensemble.of(problem, self._seeds)

    @property
    def _qudits(self) -> list[int]:
        """A site of two levels is taken to be a true qubit, and a spin has no more levels."""
        spins = spin_sites(self.settings)
        return [site for site, size in enumerate(self.dims) if size > 2 and site not in spins]

    def _ladders_among(self, sites: list[int]) -> list[int]:
        """Return the sites on which some operator leads to a new level; all, if that is unknown."""
        for extra in (_FEW_MORE, 1) if sites else ():
            dims = self.longer_dims(sites, extra)
            try:
                problem = self.on(dims)
            except InputError:
                continue
            return [site for site in sites if _leads_past(problem, dims, site, self.dims[site])]
        return sites

    def _longer(self, resolution: int) -> list[FinerModel]:
        """Return a model with a few more levels and, if it is small enough, one with many more."""
        sites = self.truncated
        if not sites:
            return []
        models = []
        for extra in (_FEW_MORE, 1):  # the second only if the first is too large
            try:
                models.append(self._with_levels(self.longer_dims(sites, extra), resolution))
                break
            except InputError as error:
                reason = str(error)
        if not models:
            self.untried[Flaw.LEVELS] = reason
            return []
        dims = tuple(
            size + max(size, _MANY_MORE) if site in sites else size
            for site, size in enumerate(self.dims)
        )
        largest = _LARGEST_NOISY_LONG_LADDERS if self._nominal.noisy else _LARGEST_LONG_LADDERS
        if math.prod(dims) * self._nominal.goal.measure.space.reference <= largest:
            try:
                models.append(self._with_levels(dims, resolution))
            except InputError:  # it is past a cap, so the first must serve
                return models
        return models

    def _with_levels(self, dims: Dims, resolution: int) -> FinerModel:
        most = caps.PROPAGATED_DIMENSION
        if math.prod(dims) > most:
            raise InputError(f"dims {list(dims)} pass the limit of {most:,} states.")
        label = f"more levels: dims {list(dims)}"
        problem = self.on(dims, resolution)
        below_top = tuple(np.maximum(self.dims, np.subtract(dims, _FEW_MORE)).tolist())
        top_levels = np.repeat(_beyond(dims, below_top), problem.goal.measure.space.reference)
        return FinerModel(Flaw.LEVELS, label, problem, top_levels=top_levels)

    def denser(self, resolution: int) -> list[FinerModel]:
        """Return a list of one model with more members, or an empty list if there is none."""
        axes = self.settings.ensemble
        if not (axes and axes.continuous_axes):
            return []
        own = self._points(resolution)
        points = max(_DENSE_POINTS[min(axes.continuous_axes, len(_DENSE_POINTS)) - 1], 2 * own + 1)
        while points > own:
            ensemble = self._ensemble_if_it_fits(points)
            if ensemble is not None:
                label = f"more members: {len(ensemble.members):,}"
                return [FinerModel(Flaw.MEMBERS, label, ensemble.of(self._nominal, self._seeds))]
            points = min(points - 1, points * 3 // 4)
        self.untried[Flaw.MEMBERS] = "no larger ensemble could be built within the limits."
        return []

    def _points(self, resolution: int) -> int:
        """Return the number of quadrature points on each continuous axis."""
        assert self.settings.ensemble is not None
        points = self.settings.ensemble.first_points
        for _ in range(resolution):
            points = points * 3 // 2 | 1  # the `| 1` rounds up to an odd number
        return points

    def _ensemble_if_it_fits(self, points: int) -> Ensemble | None:
        axes = self.settings.ensemble
        assert axes is not None
        if axes.count(points) > caps.MEMBERS:
            return None
        try:
            return ensemble_of(self.settings, axes, self.dims, points)
        except InputError:
            return None


def _beyond(dims: Dims, fewer: Dims) -> Reals:
    """Return a mask, with 1 for each basis state of `dims` that sites with `fewer` levels lack."""
    beyond = np.ones(dims)
    beyond[tuple(slice(size) for size in fewer)] = 0
    return beyond.ravel()


def _leads_past(problem: Problem, dims: Dims, site: int, levels: int) -> bool:
    """Whether any operator takes the site from its lowest `levels` to a higher one."""
    space = problem.goal.measure.space
    size = space.dimension
    is_higher = np.unravel_index(np.arange(size), (*dims, space.reference))[site] >= levels
    for system in problem.systems:
        noise = system.dissipator.stacks if system.dissipator else ()
        for stack in (system.operators, *noise):
            if (is_higher[stack.rows] & ~is_higher[stack.columns]).any():
                return True
    return False
