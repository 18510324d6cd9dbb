"""What a run's pulse reaches when one thing is wrong, or the model is made finer."""

from functools import partial

import numpy as np

from lyapctl.dynamics.watch import Watch
from lyapctl.errors import InputError
from lyapctl.progress import Progress, Report, no_progress
from lyapctl.runs.changes import Changes
from lyapctl.runs.replays import whole_run
from lyapctl.runs.watching import watched
from lyapctl.storage.results import Result
from lyapctl.storage.runs import Case, StoredRun, Stress

_SAME_RESULT = 1e-6  # a replay that differs from its run by more than this is remarked on


def stress(result: Result, error: float, progress: Progress = no_progress) -> Stress:
    run = whole_run(result, "stress")
    if not 0 < error < 1:
        raise InputError(f"--error is a share between 0 and 1, such as 0.01 for 1%; not {error:g}.")
    return watched(partial(_stressed, run, error), progress)


def _stressed(run: StoredRun, error: float, watch: Watch) -> Stress:
    changes = Changes(run, watch)
    notes = []
    if run.pulse is None:
        notes.append("This run has no slots, so its fields were resampled as `export` does.")
    fixed = [
        name for name in changes.settings.parameters if name not in changes.variable_parameters
    ]
    if fixed:
        notes.append(
            f"Not scaled, as zero or as spread by the ensemble already: {', '.join(fixed)}."
        )
    shot_errors = changes.shot_errors()
    if changes.settings.device and not shot_errors:
        notes.append(
            "Left out, since this many atoms cannot be mixed: the spread of the positions and of "
            "the detuning from shot to shot. That can cost far more than any row here."
        )

    trials = [
        *changes.errors(error),
        *shot_errors,
        *(changes.more_levels([site], 1) for site in changes.models.ladders),
        *changes.finer(),
        *changes.between_members(),
    ]
    cases = []
    for done, change in enumerate(trials):
        watch.activity = Report("Stressing", done, total=len(trials))
        try:
            cases.append(Case(change.label, changes.reached(change)))
        except InputError:
            notes.append(f"Left out, since the config cannot be built that way: {change.label}.")
    cases.sort(key=lambda case: np.nan_to_num(case.final_entanglement, nan=-np.inf))

    nominal = changes.reached(changes.nothing)
    if abs(nominal - run.final_entanglement) > _SAME_RESULT * max(1, nominal):
        note = f"The run itself reached {run.final_entanglement:.9f}."
        if run.pulse:
            note += " Its config now reads differently: see `lyapctl validate`."
        notes.append(note)
    unfelt = _unfelt_parameters(cases, nominal)
    if unfelt:
        notes.append(
            f"A replay does not feel {', '.join(unfelt)}: limits and timing shape only the design."
        )
    return Stress(nominal, cases, notes)


def _unfelt_parameters(cases: list[Case], nominal: float) -> list[str]:
    keys = [case.change.split()[0] for case in cases if case.final_entanglement == nominal]
    return [key for key in dict.fromkeys(keys) if key.startswith("parameters.")]
