"""What a run's pulse reaches when one thing is wrong."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from lyapctl.config.trees import split_key
from lyapctl.dynamics.problem import Playback, Problem, System
from lyapctl.dynamics.watch import Watch
from lyapctl.errors import InputError
from lyapctl.progress import Progress, Report, no_progress
from lyapctl.runs.replays import Replays, whole_run
from lyapctl.runs.watching import watched
from lyapctl.storage.results import Result
from lyapctl.storage.runs import Case, StoredRun, Stress

_LEANING = 1e-3  # of the ceiling: what one more level must change, to be remarked on
_MOST_SLOTS = 5000  # that continuous fields are resampled to, for that


def stress(result: Result, error: float, progress: Progress = no_progress) -> Stress:
    run = whole_run(result, "stress")
    if not 0 < error < 1:
        raise InputError(f"--error is a share between 0 and 1, such as 0.01 for 1%; not {error:g}.")
    return watched(partial(_stressed, run, error), progress)


def _stressed(run: StoredRun, error: float, watch: Watch) -> Stress:
    replays, cases = Replays(run, watch), []
    notes = (
        []
        if run.pulse
        else ["This run has no slots, so its fields were resampled as `export` does."]
    )
    trials = list(_trials(run, replays, error, notes))
    for done, (change, trial) in enumerate(trials):
        watch.activity = Report("Stressing", done / len(trials), 1)
        try:
            if (reached := trial()) is not None:
                cases.append(Case(change, reached))
        except InputError:
            notes.append(f"Left out, since the config cannot be built that way: {change}.")
    cases.sort(key=lambda case: np.nan_to_num(case.final_entanglement, nan=-np.inf))
    nominal = replays.reached()
    if abs(nominal - run.final_entanglement) > 1e-6 * max(1, nominal):
        why = " Its config now reads differently: see `lyapctl validate`." * bool(run.pulse)
        notes.append(f"The run itself reached {run.final_entanglement:.9f}.{why}")
    unfelt = [case.change.split()[0] for case in cases if case.final_entanglement == nominal]
    if unfelt := [each for each in dict.fromkeys(unfelt) if each.startswith("parameters.")]:
        notes.append(
            f"A replay does not feel {', '.join(unfelt)}: limits and timing shape only the design."
        )
    return Stress(nominal, cases, notes)


def _trials(
    run: StoredRun, replays: Replays, error: float, notes: list[str]
) -> Iterator[tuple[str, Callable[[], float | None]]]:
    settings = replays.settings
    spread = set(map(split_key, settings.ensemble.over)) if settings.ensemble else set()
    parameters = {
        k: v for k, v in settings.parameters.items() if v and ("parameters", k) not in spread
    }
    if idle := [name for name in settings.parameters if name not in parameters]:
        notes.append(f"Left out, as zero or as spread by the ensemble already: {', '.join(idle)}.")

    def with_parameter(name: str, value: complex) -> float:
        return replays.reached(replays.problem({("parameters", name): value}))

    for factor in (1 + error, 1 - error):
        by = f"{100 * (factor - 1):+.6g}%"
        for name, value in parameters.items():
            yield f"parameters.{name} {by}", partial(with_parameter, name, value * factor)
        yield f"drift {by}", partial(replays.reached_with, partial(_drift, factor))
        for k, name in enumerate(run.control_names):
            factors = np.where(np.arange(len(run.control_names)) == k, factor, 1)
            yield f"control {name} {by}", partial(replays.reached_with, partial(_pulse, 1, factors))
        yield f"clock {by}", partial(replays.reached_with, partial(_pulse, factor, 1))
    for site, levels in enumerate(run.dims):
        if levels > 2:
            yield f"site {site} with {levels + 1} levels", partial(_one_more_level, replays, site)


def _drift(factor: float, problem: Problem) -> Problem:
    def scaled(system: System) -> System:
        stack = system.hamiltonians
        factors = np.where(np.arange(len(stack)) == 0, factor, 1)
        values, norms = stack.values * factors[stack.owners], stack.norms * factors
        return replace(system, hamiltonians=replace(stack, values=values, norms=norms))

    return replace(
        problem, system=scaled(problem.system), members=tuple(map(scaled, problem.members))
    )


def _pulse(slower: float, stronger: ArrayLike, problem: Problem) -> Problem:
    pulse = problem.drive
    assert isinstance(pulse, Playback)
    return problem.driven_by(
        Playback(pulse.edges * slower, np.multiply(pulse.amplitudes, stronger))
    )


def _one_more_level(replays: Replays, site: int) -> float | None:
    problem = replays.with_another_level(site)
    return None if problem is None else replays.reached(problem)


def truncation_notes(run: StoredRun, watch: Watch) -> list[str]:
    """A note for each ladder whose cut-off the result depends on."""
    ladders = [site for site, levels in enumerate(run.dims) if levels > 2]
    if not ladders or run.status == "failed":
        return []
    watch.activity = Report("Trying one more level")
    slot = None if run.pulse or len(run.time) <= _MOST_SLOTS else run.time[-1] / _MOST_SLOTS
    replays, notable, found = Replays(run, watch, slot), _LEANING * run.figures["ceiling"], {}
    if not run.pulse and not abs(replays.reached() - run.final_entanglement) < notable / 2:
        return []  # the samples are too few to stand for the fields
    for site in ladders:
        with suppress(InputError):  # such as for an operator that is given as a matrix
            reached = _one_more_level(replays, site)
            if reached is not None and abs(reached - run.final_entanglement) > notable:
                found[site] = reached
    if not found:
        return []
    figures = ", and ".join(f"{value:.4f} on site {site}" for site, value in found.items())
    cost = ", and refine.leakage_weight" * (run.leakage is not None)
    return [
        f"The result leans on the top level of a ladder: with one more level, this pulse gives "
        f"{figures}, not {run.final_entanglement:.4f}. If the real system has more levels, design "
        f"with larger dims{cost}."
    ]
