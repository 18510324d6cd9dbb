"""The few lines, or the one JSON object, that say what a run or sweep reached."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from lyapctl import caps
from lyapctl.report.facts import (
    VISIBLE_CHANGE,
    Fact,
    figure_of,
    final_bell_state,
    on_finer_model,
    run_facts,
)
from lyapctl.report.labels import counted, measure_name, measured_part
from lyapctl.report.points import known, value_at
from lyapctl.storage.hdf5 import Header
from lyapctl.storage.results import Result
from lyapctl.storage.runs import StoredRun
from lyapctl.storage.sweeps import StoredSweep

_LISTED_FAILURES = 5  # enough to show whether they share a cause
_RESAMPLING = (
    "Resampling lost entanglement. Use shorter slots, from a run with more samples, "
    "or design the pulse with this slot and refine."
)
_MODEL_ONLY = "converged on the model as written, but not on a finer one"
_SWEEP_ADVICE = {
    "model_only": f"{_MODEL_ONLY}; run one such point to see why",
    "frame_only": "maximal only in the rotating frame; use frame: readout",
    "stalled": "the signal or the refinement died out short of the bound, or no bound is known",
    "unfinished": "the horizon, the pulse's end or the iteration limit came first",
    "failed": "the reasons are under failures/ in the file",
}


def run_object(run: StoredRun) -> dict[str, Any]:
    figures = {name: known(value) for name, value in run.figures.items()}
    chosen = {
        name: [known(value) for value in values]
        for name, values in run.details.items()
        if name.startswith("chosen")
    }
    knots = figure_of(run, "knots")
    bell = final_bell_state(run)
    return {
        "name": run.name,
        "status": run.status,
        "reason": run.reason,
        "measure": run.measure,
        **figures,
        "knots": None if knots is None else int(knots),
        "finer_entanglement": figure_of(run, "finer_entanglement"),
        "gap": run.gap,
        **chosen,
        "bell_state": bell.name if bell else None,
        "seed": run.seed,
        "notes": run.notes,
        "output": str(run.output) if run.output else None,
    }


def sweep_object(sweep: StoredSweep) -> dict[str, Any]:
    return {
        "name": sweep.name,
        "points": sweep.points,
        "statuses": sweep.statuses,
        "output": str(sweep.output),
    }


def run_text(run: StoredRun) -> str:
    facts = [] if run.status == "failed" else run_facts(run)
    if run.output:
        facts.append(Fact("saved to", str(run.output)))
    lines = [f"{run.name}: {run.status}"]
    if run.reason:
        lines.append(run.reason)
    if facts:
        lines.append(aligned(facts))
    return "\n".join(lines)


def export_text(replayed: StoredRun, original: Result) -> str:
    """What an exported pulse achieves, beside the run that it came from."""
    promised = value_at(original, "final_entanglement", 0)
    lines = [f"{replayed.name}, as replayed from {replayed.output}: {replayed.status}"]
    if value_at(original, "status", 0) == "model_only":
        lines.append(f"The run itself is model_only: it {_MODEL_ONLY}.")
    if replayed.status != "converged":
        if promised - replayed.final_entanglement > VISIBLE_CHANGE:
            lines.append(_RESAMPLING)
        else:
            lines.append("The run itself did not converge either.")
    facts = [*run_facts(replayed), *original_facts(original)]
    return "\n".join([*lines, aligned(facts)])


def original_facts(original: Result) -> list[Fact]:
    """Of the run that an exported pulse came from."""
    reached = value_at(original, "final_entanglement", 0)
    facts = [Fact("the run itself reached", f"{reached:.12f} ({value_at(original, 'status', 0)})")]
    finer = on_finer_model(original) if isinstance(original, StoredRun) else None
    return facts if finer is None else [*facts, finer]


def sweep_text(sweep: StoredSweep) -> str:
    facts = []
    for status, count in sweep.statuses.items():
        text = f"{count:,} ({count / sweep.points:.1%})"
        if status in _SWEEP_ADVICE:
            text += f": {_SWEEP_ADVICE[status]}"
        facts.append(Fact(status, text))

    points = sweep.read("failures/point", slice(_LISTED_FAILURES))
    reasons = sweep.read("failures/reason", slice(_LISTED_FAILURES))
    for point, reason in zip(points, reasons, strict=True):
        facts.append(Fact(f"point {point}", str(reason)))

    # fmax passes over the NaN of a failed point.
    drift = np.fmax.reduce(np.fmax(sweep["norm_drift"], sweep["spectrum_drift"]))
    if drift > caps.NOTABLE_DRIFT:
        text = f"{drift:.1e} in a trace or spectrum; lower solver.tolerance"
        facts.append(Fact("worst drift", text))
    facts.append(Fact("saved to", str(sweep.output)))
    return f"{sweep.name}: {counted(sweep.points, 'point')}\n{aligned(facts)}"


def measure_in_words(header: Header) -> str:
    """Which measure, across which cut, of which sites and levels."""
    return f"{measure_name(header.measure)} {measured_part(header)}"


def aligned(lines: Iterable[tuple[str, str]]) -> str:
    """Labels and their texts, in two columns."""
    lines = list(lines)
    width = max((len(label) for label, _ in lines), default=0)
    return "\n".join(f"  {label:<{width}}  {text}" for label, text in lines)
