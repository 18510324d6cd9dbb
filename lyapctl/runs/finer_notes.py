"""The words for what a designed pulse does on its finer models: what it exploits, and the cure.

A finer model has more levels on a ladder (a site that the model cuts off), shorter slots (the
intervals of constant field), or more members (the systems of an ensemble). A pulse's loss is how
much less entanglement it gives there. An attempt is one start, with the pulse that GRAPE reached.
"""

import math

import numpy as np

from lyapctl.design.finer import MODEL_ONLY_LOSS, NOTABLE_LOSS, Check, Flaw, finer_models, least_of
from lyapctl.problems.experiment import Experiment
from lyapctl.runs.outcome import Outcome

_EXPLOITED = {
    Flaw.LEVELS: "the end of a ladder, where the model is cut off",
    Flaw.SLOTS: "the steps between slots, which the real, smooth field does not have",
    Flaw.MEMBERS: "the spaces between the ensemble's members",
}
_CURES = {
    Flaw.LEVELS: (
        "Give the ladders more levels in dims, or allow a longer horizon or weaker fields. If the "
        "sites really have no more levels, say so with truncated: []."
    ),
    Flaw.SLOTS: (
        "Give a shorter slot. If the drift's transitions lie beyond the bandwidth, raise that, or "
        "work in a frame that rotates with them."
    ),
    Flaw.MEMBERS: "Narrow the spread, or list more members.",
}
_SELF_TUNING = "A design with no gain, no start and no shape: steps tries to mend this itself."
# A filter that passes less of a transition's amplitude than this is meant to stop it.
_BLOCKED = 0.1


def model_only(outcome: Outcome, point: int) -> str:
    """Return the reason for the status `model_only`."""
    return f"It converged only on the model as written. {_loss(outcome)}"


def finer_notes(outcome: Outcome, experiment: Experiment) -> list[str]:
    attempt = outcome.attempt
    if attempt is None or outcome.models is None:
        return []
    notes = _on_undone_filter(outcome, experiment)
    if attempt.checks is None:
        waveform = attempt.climb.design.waveform
        if list(finer_models(outcome.models, attempt.resolution, waveform)):
            notes.append(
                "The run was interrupted, so its pulse has not been tried on a finer model."
            )
        return notes
    for flaw, reason in outcome.models.untried.items():
        notes.append(f"The pulse has not been tried with more {flaw.value}: {reason}")
    for check in attempt.checks:
        if math.isnan(check.value):
            notes.append(f"The pulse could not be replayed with {check.model.label}.")
    is_model_only = attempt.climb.converged and outcome.finer_loss > MODEL_ONLY_LOSS
    is_in_the_reason = is_model_only and not outcome.interrupted
    if outcome.finer_loss > NOTABLE_LOSS and not is_in_the_reason:
        notes.append(_loss(outcome))
    elif not attempt.climb.converged:
        notes += _on_pulse_set_aside(outcome)
    return notes


def _loss(outcome: Outcome) -> str:
    least = outcome.least_finer
    assert least is not None and outcome.refinement is not None
    value = outcome.solution.entanglement[0, -1]
    words = f"With {least.model.label}, this pulse gives {least.value:.4f}, not {value:.4f}. "
    words += _diagnosis(least)
    return words if outcome.refinement.mends else f"{words} {_SELF_TUNING}"


def _diagnosis(check: Check) -> str:
    return f"It exploits {_EXPLOITED[check.model.flaw]}. {_CURES[check.model.flaw]}"


def _on_pulse_set_aside(outcome: Outcome) -> list[str]:
    """Say why the search did not return a pulse that converged, or looked clearly better."""
    assert outcome.refined is not None and outcome.attempt is not None
    clearly = MODEL_ONLY_LOSS * outcome.problem.goal.measure.ceiling
    kept = outcome.attempt.climb.value
    exploiting = [each for each in outcome.refined.tried if each.climb.value - each.worth > clearly]
    set_aside = [
        each for each in exploiting if each.climb.converged or each.climb.value > kept + clearly
    ]
    if not set_aside:
        return []
    best = max(set_aside, key=lambda each: each.climb.value)
    least = least_of(best.checks or [])
    assert least is not None
    return [
        f"A pulse that gave {best.climb.value:.4f} on the model as written was set aside, since "
        f"with {least.model.label} it gives {least.value:.4f}. {_diagnosis(least)}"
    ]


def _on_undone_filter(outcome: Outcome, experiment: Experiment) -> list[str]:
    """Warn of a field with no limit, which can force any frequency through a low-pass filter."""
    assert outcome.attempt is not None
    design = outcome.attempt.climb.design
    low_pass = design.waveform.shaping.low_pass
    if low_pass is None:
        return []
    limits = outcome.problem.limits
    passed = low_pass.amplitude_passed(experiment.scales.transition_rates / (2 * np.pi))
    forced = np.isinf(limits.upper[0] - limits.lower[0]) & (passed < _BLOCKED)
    if not forced.any():
        return []
    peak = abs(design.commands[:, forced]).max()
    names = np.array(experiment.settings.hamiltonians.control_names)[forced]
    return [
        f"The filter passes only {passed[forced].max():.1g} of the amplitude at the transitions "
        f"driven by {', '.join(names)}. With no limit on the fields, the search can undo the "
        f"filter with a stronger input: this one peaks at {peak:.4g}. "
        "Give max_amplitude, which binds the filter's input."
    ]
