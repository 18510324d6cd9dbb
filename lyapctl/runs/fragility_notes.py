"""Notes on what a run's pulse would give if the real system is more than the config says.

A ladder, which is a site such as an oscillator, may have more levels. And an ensemble's members,
the systems that the pulse was made for, may only be samples of a continuous distribution.
"""

from collections.abc import Iterable
from contextlib import suppress

from lyapctl.design.finer import MODEL_ONLY_LOSS, NOTABLE_LOSS
from lyapctl.dynamics.watch import Watch
from lyapctl.errors import InputError
from lyapctl.problems.experiment import Experiment
from lyapctl.progress import Report
from lyapctl.runs.changes import Change, Changes
from lyapctl.storage.runs import Case, StoredRun

# Continuous fields are resampled to at most this many steps, which keeps each replay quick.
_MOST_SLOTS = 5000


def fragility_notes(run: StoredRun, experiment: Experiment, watch: Watch) -> list[str]:
    """A design has been checked on its finer models, so it is tried here only on what they omit."""
    may_have_ladders = max(run.dims) > 2 or experiment.settings.truncated
    if run.status == "failed" or not (may_have_ladders or experiment.ensemble):
        return []
    watch.activity = Report("Trying a finer model")
    slot = None
    if run.pulse is None and len(run.time) > _MOST_SLOTS:
        slot = run.time[-1] / _MOST_SLOTS
    changes = Changes(run, watch, slot)
    notable = NOTABLE_LOSS * run.figures["ceiling"]
    if run.pulse is None:
        resampling_error = abs(changes.reached(changes.nothing) - run.final_entanglement)
        if not resampling_error < notable / 2:
            return []  # the samples are too few to stand for the fields
    ladders = changes.models.ladders
    notes = []
    if experiment.refinement:
        ladders = [site for site in ladders if site not in changes.models.truncated]
    else:
        notes += _on_few_members(run, changes, notable)
    return notes + _on_ladders(run, changes, ladders, notable) + _on_gaps(run, changes)


def _on_ladders(run: StoredRun, changes: Changes, ladders: list[int], notable: float) -> list[str]:
    """Say if more levels change the entanglement by more than `notable`."""

    def differs(case: Case) -> bool:
        return abs(case.final_entanglement - run.final_entanglement) > notable

    figures = []
    for site in ladders:
        for case in filter(differs, _cases(changes, [changes.more_levels([site], 1)])):
            figures.append(f"{case.final_entanglement:.4f} on site {site}")
    finding = f"with one more level, this pulse gives {', and '.join(figures)}"
    if not figures and ladders:  # a pair drive shows only when its ladders grow together
        for case in filter(differs, _cases(changes, [changes.more_levels(ladders, 2)])):
            figures.append(f"{case.final_entanglement:.4f}")
            finding = f"with two more levels on each, this pulse gives {figures[0]}"
    if not figures:
        return []
    return [
        f"The result leans on the top level of a ladder: {finding}, not "
        f"{run.final_entanglement:.4f}. If the real system has more levels, give it more in "
        f"dims, or design with truncated: {ladders} and refine: true. If it has not, say so with "
        "truncated: []."
    ]


def _on_few_members(run: StoredRun, changes: Changes, notable: float) -> list[str]:
    """Say if more members change the entanglement by more than `notable`."""
    return [
        f"With {case.change}, this pulse gives {case.final_entanglement:.4f}, not "
        f"{run.final_entanglement:.4f}. That is the truer figure for a continuous spread."
        for case in _cases(changes, changes.finer_ensembles())
        if abs(case.final_entanglement - run.final_entanglement) > notable
    ]


def _on_gaps(run: StoredRun, changes: Changes) -> list[str]:
    """Say if the pulse does clearly worse between the members than at the worst of them."""
    cases = _cases(changes, changes.between_members())
    if not cases:
        return []
    worst = min(cases, key=lambda case: case.final_entanglement)
    members = min(run.figures["worst_member"], run.final_entanglement)
    if not worst.final_entanglement < members - MODEL_ONLY_LOSS * run.figures["ceiling"]:
        return []
    return [
        f"The pulse holds only at the ensemble's members: at {worst.change}, it gives "
        f"{worst.final_entanglement:.4f}. If the real spread is continuous, write that axis as "
        "{uniform: [LOW, HIGH]} or {normal: [MEAN, SIGMA]}."
    ]


def _cases(changes: Changes, trials: Iterable[Change]) -> list[Case]:
    """Replay the pulse under each change that can be built."""
    cases = []
    for change in trials:
        with suppress(InputError):  # such as for an operator that is given as a matrix
            cases.append(Case(change.label, changes.reached(change)))
    return cases
