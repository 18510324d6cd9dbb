"""Figures of a pulse's design: its spectrum, and the progress of its refinement."""

from collections.abc import Sequence
from typing import Any, TypeGuard

import numpy as np
from matplotlib.figure import Figure

from lyapctl.errors import InputError
from lyapctl.report.histories import by_dash
from lyapctl.report.points import measure_label, result_label
from lyapctl.report.style import COLOURS, colour, dash, legend, panels
from lyapctl.report.traces import Trace, traces
from lyapctl.storage.results import Result
from lyapctl.storage.runs import StoredRun

_LEAST_GAP, _LEAST_POWER = 1e-16, 1e-12


def spectrum(results: Sequence[Result]) -> Figure:
    """Each field's power, up to half the rate of its slots or samples. Many fields are summed."""
    found, (figure, (axes,)) = traces(results), panels(1, 1, 3.2)
    names = list(dict.fromkeys(name for trace in found for name in trace.result.control_names))
    summed = len(names) > len(COLOURS) // 2
    for index, trace in enumerate(found):
        frequencies, powers = _power(trace)
        own = dict(zip(trace.result.control_names, powers.T, strict=False))
        peak = (powers.sum(axis=1) if summed else powers).max() or 1
        for name, power in ({names[0]: powers.sum(axis=1)} if summed else own).items():
            style: Any = {"color": colour(names.index(name)), "ls": dash(index), "lw": 1}
            axes.semilogy(frequencies, np.maximum(power / peak, _LEAST_POWER), **style)
    axes.set(
        xlabel="frequency (cycles per unit time)",
        ylabel="power, relative to the peak",
        xlim=(0, None),
    )
    labels = ["all fields"] if summed else names
    legend(axes, [(name, {"color": colour(i)}) for i, name in enumerate(labels)] + by_dash(found))
    return figure


def _power(trace: Trace) -> tuple[Any, Any]:
    horizon, fields = trace.time[-1], trace.controls[:-1]
    if trace.pulse is not None:
        fields = trace.pulse.averaged(np.linspace(0, horizon, len(trace.pulse.edges)))
    length = 4 * max(len(fields), 128)  # padding draws the curve between the few frequencies
    frequencies = np.fft.rfftfreq(length, np.nan_to_num(horizon, nan=1) / len(fields))
    held = np.sinc(frequencies * horizon / len(fields))[:, None] if trace.pulse else 1
    return frequencies, abs(held * np.fft.rfft(np.nan_to_num(fields), length, axis=0)) ** 2


def was_refined(result: Result) -> TypeGuard[StoredRun]:
    return isinstance(result, StoredRun) and "refinement/attempt" in result.details


def refinement(results: Sequence[Result]) -> Figure:
    """The distance from the bound or ceiling, for the attempt that was kept and for the others."""
    figure, (axes,) = panels(1, 1, 3.2)
    entries: list[tuple[str, dict[str, Any]]] = []
    faint = {"lw": 0.6, "alpha": 0.45}
    for index, run in enumerate(results):
        if not was_refined(run):
            raise InputError(f"{run.output or run.name}: this holds no record of a refinement.")
        values, owners, kept = (
            run.details[f"refinement/{key}"] for key in ("entanglement", "attempt", "kept")
        )
        target = run.figures["ceiling"] if run.bound is None else run.bound
        for attempt, is_kept in enumerate(kept):
            style: Any = {"color": colour(index)} | ({"zorder": 3} if is_kept else faint)
            axes.semilogy(np.maximum(target - values[owners == attempt], _LEAST_GAP), **style)
        entries.append((result_label(run, results), {"color": colour(index)}))
        entries += [("other attempts", {"color": colour(index), **faint})] * (len(kept) > 1)
    axes.set(
        xlabel="iteration", ylabel=f"{measure_label(results)}:\ndistance from the bound or ceiling"
    )
    axes.set_xscale("symlog", linthresh=10, linscale=0.5)
    axes.set_xlim(0, None)
    legend(axes, entries)
    return figure
