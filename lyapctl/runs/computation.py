"""Computes one run, and gathers what its file will hold."""

from dataclasses import replace
from typing import Any

import numpy as np

from lyapctl.config.loader import Config, settings_of
from lyapctl.cores import available_cores
from lyapctl.dynamics.problem import Feedback
from lyapctl.dynamics.watch import Watch
from lyapctl.physics.seeds import folded
from lyapctl.problems.experiment import Experiment
from lyapctl.runs import notes
from lyapctl.runs.outcome import Outcome, execute
from lyapctl.runs.peaks import peaks
from lyapctl.runs.preparation import header
from lyapctl.runs.stress import truncation_notes
from lyapctl.runs.verdict import Verdict
from lyapctl.storage.pulses import Pulse
from lyapctl.storage.runs import StoredRun, hamiltonian_datasets


def compute(config: Config, experiment: Experiment, watch: Watch) -> tuple[StoredRun, bool]:
    seeds = np.array([folded(settings_of(config).seed)])
    outcome = execute([experiment], [seeds], watch, available_cores())
    problem = outcome.problem
    solution = outcome.solution
    described = header(config, experiment)
    verdict = Verdict(outcome)
    drive = problem.drive
    pulse = None
    if drive.edges is not None and solution.amplitudes is not None:
        pulse = Pulse(drive.edges, solution.amplitudes[0], described.control_names)
    figures = {name: float(values[0]) for name, values in outcome.figures.items()}
    figures |= problem.goal.measure.restated(figures["final_entanglement"])
    figures |= peaks(outcome, Watch() if outcome.refined else watch)
    result = StoredRun(
        **vars(described),
        status=verdict.statuses[0].decode(),
        reason=verdict.reason(0),
        notes=tuple(notes.remarks(outcome)),
        time=solution.time[0],
        state=solution.state[0],
        controls=solution.controls[0],
        entanglement=solution.entanglement[0],
        objective=solution.objective[0],
        final_steered_state=solution.final_steered_state[0],
        bias=drive.bias[0] if isinstance(drive, Feedback) else np.zeros(problem.system.controls),
        leakage=None if outcome.leakage is None else outcome.leakage[0],
        pulse=pulse,
        hamiltonians=hamiltonian_datasets(problem.system.hamiltonians),
        figures=figures | {"interrupted": float(outcome.interrupted)},
        details=_details(experiment, outcome),
    )
    if not watch.cancelled:
        result = replace(result, notes=(*result.notes, *truncation_notes(result, watch)))
    return result, watch.cancelled


def _details(experiment: Experiment, outcome: Outcome) -> dict[str, Any]:
    details: dict[str, Any] = {name: values[0] for name, values in outcome.chosen.items()}
    kept = outcome.attempt
    if outcome.refined and kept:
        attempts = [kept if each.number == kept.number else each for each in outcome.refined.tried]
        histories = [each.climb.history for each in attempts]
        details["refinement/entanglement"] = np.concatenate(histories)
        details["refinement/attempt"] = np.repeat(
            np.arange(len(attempts)), list(map(len, histories))
        )
        details["refinement/duration"] = np.array([each.climb.pulse.edges[-1] for each in attempts])
        details["refinement/kept"] = np.array([each is kept for each in attempts], np.int64)
    if experiment.ensemble and outcome.members is not None:
        details["ensemble/member"] = np.array([each.label for each in experiment.ensemble.members])
        details["ensemble/weight"] = np.array([each.weight for each in experiment.ensemble.members])
        details["ensemble/final_entanglement"] = outcome.members
    return details
