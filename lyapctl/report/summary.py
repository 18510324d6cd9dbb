"""The few lines, or the one JSON object, that say what a run or sweep reached."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from lyapctl import caps
from lyapctl.physics.parts import describe
from lyapctl.report.points import column, known, measure_label, measure_name, nearest_bell
from lyapctl.storage.hdf5 import Header
from lyapctl.storage.results import Result
from lyapctl.storage.runs import StoredRun
from lyapctl.storage.sweeps import StoredSweep

Line = tuple[str, str]  # a label and its text
Figures = Mapping[str, Any]  # None where one does not apply
_LISTED_FAILURES = 5
_VISIBLE = 1e-6  # a difference in entanglement that is worth a remark
_RESAMPLING = (
    "Resampling lost entanglement. Use shorter slots, from a run with more samples, "
    "or design the pulse with this slot and refine."
)
_SWEEP_ADVICE = {
    "frame_only": "maximal only in the rotating frame; use frame: readout",
    "stalled": "the signal or the refinement died out short of the bound, or no bound is known",
    "unfinished": "the horizon, the pulse's end or the iteration limit came first",
    "failed": "the reasons are under failures/ in the file",
}


def run_object(run: StoredRun) -> dict[str, Any]:
    return {
        "name": run.name,
        "status": run.status,
        "reason": run.reason,
        "measure": run.measure,
        **{name: known(value) for name, value in run.figures.items()},
        "gap": run.gap,
        **{
            name: list(map(known, each))
            for name, each in run.details.items()
            if name.startswith("chosen")
        },
        "bell_state": _bell_state(run)[0],
        "seed": run.seed,
        "notes": run.notes,
        "output": str(run.output),
    }


def sweep_object(sweep: StoredSweep) -> dict[str, Any]:
    facts = {"name": sweep.name, "points": sweep.points, "statuses": sweep.statuses}
    return facts | {"output": str(sweep.output)}


def run_text(run: StoredRun) -> str:
    lines = [] if run.status == "failed" else _run_facts(run)
    if run.output:
        lines.append(("saved to", str(run.output)))
    return "\n".join(filter(None, [f"{run.name}: {run.status}", run.reason, aligned(lines)]))


def export_text(replayed: StoredRun, original: Result) -> str:
    """What an exported pulse achieves, beside the run that it came from."""
    promised = column(original, "final_entanglement")[0]
    lines = [*_run_facts(replayed), ("the run itself reached", f"{promised:.12f}")]
    text = f"{replayed.name}, as replayed from {replayed.output}: {replayed.status}"
    if replayed.status != "converged":
        lost = promised - replayed.final_entanglement > _VISIBLE
        text += f"\n{_RESAMPLING if lost else 'The run itself did not converge either.'}"
    return f"{text}\n{aligned(lines)}"


def sweep_text(sweep: StoredSweep) -> str:
    lines = {}
    for status, count in sweep.statuses.items():
        advice = f": {_SWEEP_ADVICE[status]}" if status in _SWEEP_ADVICE else ""
        lines[status] = f"{count:,} ({count / sweep.points:.1%}){advice}"
    first = slice(_LISTED_FAILURES)
    points, reasons = sweep.read("failures/point", first), sweep.read("failures/reason", first)
    lines |= {f"point {point}": str(reason) for point, reason in zip(points, reasons, strict=True)}
    drift = np.fmax.reduce(np.fmax(sweep["norm_drift"], sweep["spectrum_drift"]))
    if drift > caps.NOTABLE_DRIFT:
        lines["worst drift"] = f"{drift:.1e} in a trace or spectrum; lower solver.tolerance"
    lines["saved to"] = str(sweep.output)
    return (
        f"{sweep.name}: {sweep.points:,} point{'s' * (sweep.points > 1)}\n{aligned(lines.items())}"
    )


def measure_in_words(header: Header) -> str:
    """Which measure, across which cut, of which sites and levels."""
    return f"{measure_name(header.measure)} {_parts_read(header)}"


def _parts_read(header: Header) -> str:
    def listed(sites: Sequence[int]) -> str:
        return f"site{'s' * (len(sites) > 1)} {', '.join(map(str, sites))}"

    sites, levels, cut = header.reading
    text = f"of {listed(sites)}" if len(sites) < len(header.dims) else "of all sites"
    if cut:
        text = f"between {listed(cut)} and {listed([site for site in sites if site not in cut])}"
    if traced := [site for site in range(len(header.dims)) if site not in sites]:
        text += f", with {listed(traced)} traced out"
    if levels != tuple(header.dims[site] for site in sites):
        text += f", on the lowest {max(levels)} levels"
    return text


def _run_facts(run: StoredRun) -> list[Line]:
    figures = defaultdict(type(None), {name: known(value) for name, value in run.figures.items()})
    return [*_on_entanglement(run, figures), *_on_state(run, figures), *_on_fields(run, figures)]


def _on_entanglement(run: StoredRun, figures: Figures) -> Iterator[Line]:
    final, distance = run.final_entanglement, "no bound is known"
    if run.gap is not None:
        distance = f"bound {run.bound:.9g}, gap {max(run.gap, 0):.1e}"
    elif run.ceiling is not None:
        distance = f"ceiling {run.ceiling:.9g}, {max(run.ceiling - final, 0):.1e} below it"
    yield measure_label([run]), f"{final:.12f} ({distance})"
    yield "measured", f"{_parts_read(run)} ({describe(run.dims)})"
    if abs(figures["final_objective"] - final) > 1e-9:
        yield "in the rotating frame", f"{figures['final_objective']:.12f}"
    if figures["mean_purity"] is not None:
        record = figures["least_known_purity"]
        beside = f" (the least known is {record:.10f}, which is no bound)" if record else ""
        yield "mean purity", f"{figures['mean_purity']:.10f}{beside}"
    if figures["worst_member"] is not None:
        names, values = (run.details[f"ensemble/{key}"] for key in ("member", "final_entanglement"))
        yield (
            "worst member",
            f"{values.min():.12f}, of {len(names)} in the mixture: {names[values.argmin()]}",
        )
    if figures["feedback_entanglement"] is not None:
        attempts = figures["refine_attempts"] or 1
        yield (
            "before refinement",
            (
                f"{figures['feedback_entanglement']:.12f}, then {figures['refine_iterations']:.0f} "
                "iterations" + f", in the best of {attempts:.0f} attempts" * (attempts > 1)
            ),
        )


def _on_state(run: StoredRun, figures: Figures) -> Iterator[Line]:
    name, fidelity = _bell_state(run)
    if name:
        yield "final state", f"Bell state {name}, fidelity {fidelity:.9f}"
    if figures["final_leakage"] is not None and run.leakage is not None:
        peak = (
            f"{figures['peak_leakage']:.1e} at most"
            if figures["peak_leakage"] is not None
            else f"{run.leakage.max():.1e} at most in the samples"
        )
        yield "leakage", f"{figures['final_leakage']:.1e} at the end, {peak}"
    if (arrival := figures["time_to_goal"]) is not None:
        text = f"{arrival:.4g} of {run.time[-1]:.6g}"
        if run.status == "frame_only":
            text += ", in the rotating frame"
        elif _coasts(run, arrival):
            text += "; the state then coasts, and is maximal at the horizon"
        yield "time to goal", text


def _on_fields(run: StoredRun, figures: Figures) -> Iterator[Line]:
    facts = [f"peak amplitude {figures['peak_amplitude']:.6g}"]
    if figures["peak_modulus"] is not None:
        facts.append(f"peak modulus {figures['peak_modulus']:.6g}")
    facts.append(f"pulse energy {figures['pulse_energy']:.6g}")
    yield "fields", ", ".join(facts + ["started by a kick"] * bool(figures["kicked"]))
    if run.pulse:
        slots = len(run.pulse.amplitudes)
        yield "duration", f"{run.time[-1]:.6g}, in {slots:,} slot{'s' * (slots > 1)}"
    if (
        re.search("^gain: auto$", run.config, re.MULTILINE)
        and figures["feedback_entanglement"] is None
    ):
        gains = dict.fromkeys(f"{gain:.3g}" for gain in run.details["chosen_gain"] if gain > 0)
        yield from [("chosen gain", ", ".join(gains))] * bool(gains)


def _coasts(run: StoredRun, arrival: float) -> bool:
    later = run.time >= arrival
    return bool(np.abs(run.objective[later] - run.entanglement[later]).max() > _VISIBLE)


def _bell_state(run: StoredRun) -> tuple[str | None, float]:
    if run.dims != (2, 2):
        return None, 0.0
    names, fidelities = nearest_bell(run.state[-1:])
    return None if names[0] == "other" else str(names[0]), fidelities[0]


def aligned(lines: Iterable[Line]) -> str:
    lines = list(lines)
    width = max((len(label) for label, _ in lines), default=0)
    return "\n".join(f"  {label:<{width}}  {text}" for label, text in lines)
