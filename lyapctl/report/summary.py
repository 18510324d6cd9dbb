"""The few lines, or the one JSON object, that say what a run or sweep reached."""

from typing import Any

import numpy as np

from lyapctl import limits
from lyapctl.report.points import column, known, measure_label, nearest_bell
from lyapctl.storage.results import Result
from lyapctl.storage.runs import RunResult
from lyapctl.storage.sweeps import SweepResult

_LISTED_FAILURES = 5
_VISIBLE = 1e-6  # a difference in entanglement that is worth a remark
_RESAMPLING = (
    "Resampling lost entanglement. Use shorter slots, from a run with more samples, "
    "or design the pulse with this slot and refine."
)
_SWEEP_ADVICE = {
    "frame_only": "maximal only in the rotating frame; use frame: readout",
    "stalled": "the signal died out short of the bound, or no bound is known",
    "unfinished": "the horizon, or the pulse's end, came first",
    "failed": "the reasons are under failures/ in the file",
}


def run_object(run: RunResult) -> dict[str, Any]:
    return {
        "name": run.name,
        "status": run.status,
        "reason": run.reason,
        "measure": run.measure,
        **{name: known(value) for name, value in run.figures.items()},
        "gap": run.gap,
        "bell_state": _bell_state(run)[0],
        "seed": run.seed,
        "notes": run.notes,
        "output": str(run.output),
    }


def sweep_object(sweep: SweepResult) -> dict[str, Any]:
    facts = {"name": sweep.name, "points": sweep.points, "statuses": sweep.statuses}
    return facts | {"output": str(sweep.output)}


def run_text(run: RunResult) -> str:
    lines = {} if run.status == "failed" else _run_facts(run)
    if run.output:
        lines["saved to"] = str(run.output)
    return "\n".join(filter(None, [f"{run.name}: {run.status}", run.reason, _aligned(lines)]))


def export_text(replayed: RunResult, original: Result) -> str:
    """What an exported pulse achieves, beside the run that it came from."""
    promised = column(original, "final_entanglement")[0]
    lines = _run_facts(replayed) | {"the run itself reached": f"{promised:.12f}"}
    text = f"{replayed.name}, as replayed from {replayed.output}: {replayed.status}"
    if replayed.status != "converged":
        lost = promised - replayed.final_entanglement > _VISIBLE
        text += f"\n{_RESAMPLING if lost else 'The run itself did not converge either.'}"
    return f"{text}\n{_aligned(lines)}"


def sweep_text(sweep: SweepResult) -> str:
    lines = {}
    for status, count in sweep.statuses.items():
        advice = f": {_SWEEP_ADVICE[status]}" if status in _SWEEP_ADVICE else ""
        lines[status] = f"{count:,} ({count / sweep.points:.1%}){advice}"
    first = slice(_LISTED_FAILURES)
    points, reasons = sweep.read("failures/point", first), sweep.read("failures/reason", first)
    lines |= {f"point {point}": str(reason) for point, reason in zip(points, reasons, strict=True)}
    drift = np.fmax.reduce(np.fmax(sweep["norm_drift"], sweep["spectrum_drift"]))
    if drift > limits.NOTABLE_DRIFT:
        lines["worst drift"] = f"{drift:.1e} in a trace or spectrum; lower solver.tolerance"
    lines["saved to"] = str(sweep.output)
    return f"{sweep.name}: {sweep.points:,} point{'s' * (sweep.points > 1)}\n{_aligned(lines)}"


def _run_facts(run: RunResult) -> dict[str, str]:
    figures = {name: known(value) for name, value in run.figures.items()}
    distance = (
        "no bound is known" if run.gap is None else f"bound {run.bound:.9g}, gap {run.gap:.1e}"
    )
    lines = {measure_label([run]): f"{run.final_entanglement:.12f} ({distance})"}
    steered = abs(figures["final_objective"] - run.final_entanglement) > 1e-9
    if steered:
        lines["in the rotating frame"] = f"{figures['final_objective']:.12f}"
    if figures["feedback_entanglement"] is not None:
        lines["before refinement"] = (
            f"{figures['feedback_entanglement']:.12f}, "
            f"then {figures['refine_iterations']:.0f} iterations"
        )
    name, fidelity = _bell_state(run)
    if name:
        lines["final state"] = f"Bell state {name}, fidelity {fidelity:.9f}"
    if figures["final_leakage"] is not None and run.leakage is not None:
        lines["leakage"] = (
            f"{figures['final_leakage']:.1e} at the end, {run.leakage.max():.1e} at most"
        )
    if (arrival := figures["time_to_goal"]) is not None:
        lines["time to goal"] = f"{arrival:.4g} of {run.time[-1]:.6g}"
        if run.status != "converged":
            lines["time to goal"] += ", in the rotating frame"
        elif run.gap is not None and _coasts(run, arrival):
            lines["time to goal"] += "; the state then coasts, and is maximal at the horizon"
    slots = (
        f", {len(run.pulse.amplitudes):,} slot{'s' * (len(run.pulse.amplitudes) > 1)}"
        if run.pulse
        else ""
    )
    lines["fields"] = (
        f"peak amplitude {figures['peak_amplitude']:.6g}, "
        f"pulse energy {figures['pulse_energy']:.6g}"
        f"{slots}{', started by a kick' * bool(figures['kicked'])}"
    )
    return lines


def _coasts(run: RunResult, arrival: float) -> bool:
    later = run.time >= arrival
    return bool(np.abs(run.objective[later] - run.entanglement[later]).max() > _VISIBLE)


def _bell_state(run: RunResult) -> tuple[str | None, float]:
    if run.dims != (2, 2):
        return None, 0.0
    names, fidelities = nearest_bell(run.state[-1:])
    return None if names[0] == "other" else str(names[0]), fidelities[0]


def _aligned(lines: dict[str, str]) -> str:
    width = max(map(len, lines), default=0)
    return "\n".join(f"  {label:<{width}}  {text}" for label, text in lines.items())
