"""Figures of a pulse's design: its spectrum, and the progress of its refinement.

The spectrum is the periodogram |∫ u(t) exp(−2πi f t) dt|², with no window. For a field that is
held over equal slots of length Δt, the integral is Δt sinc(f Δt) times the discrete Fourier
transform of the slots' values, up to a phase. Uneven slots are first averaged onto equal ones.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeGuard

import numpy as np
from matplotlib.figure import Figure

from lyapctl.arrays import Reals
from lyapctl.errors import InputError
from lyapctl.report.curves import colour_entries, dash_entries
from lyapctl.report.labels import counted, measure_label, result_label, time_unit
from lyapctl.report.style import LEAST_GAP, Entry, Style, colour, dash, legend, panels
from lyapctl.report.traces import Trace, control_names, traces_of
from lyapctl.storage.knots import constants_of, knots_of
from lyapctl.storage.results import Result
from lyapctl.storage.rows import Array
from lyapctl.storage.runs import StoredRun

_MOST_SPECTRA = 4  # more of these jagged lines hide one another, so they are summed
_LEAST_POWER = 1e-12  # relative to the peak: an exact zero must not stretch the axis
_PADDING = 4  # zeros after the pulse draw the curve between its few independent frequencies
_LEAST_PADDED_LENGTH = 512  # so that the curve of a few slots is smooth too
_OTHER_ATTEMPT: Style = {"lw": 0.6, "alpha": 0.45}


class _Periodogram(NamedTuple):
    frequencies: Reals
    powers: Reals  # (frequencies, controls)


def spectrum(results: Sequence[Result]) -> Figure:
    """Each field's power, up to half the rate of its slots or samples. Many fields are summed."""
    traces = traces_of(results)
    figure, (axes,) = panels(1, 1, height=3.2)
    # A constant has only the spectrum of its ends, which would hide that of the fields that vary.
    constants = set.intersection(*(set(constants_of(trace.result)) for trace in traces))
    labels = [name for name in control_names(traces) if name not in constants]
    labels = labels or control_names(traces)
    shown = set(labels)
    summed = len(labels) > _MOST_SPECTRA
    if summed:
        labels = ["all fields"]
    for index, trace in enumerate(traces):
        frequencies, powers = _periodogram(trace)
        names = tuple(name for name in trace.result.control_names if name in shown)
        powers = powers[:, [trace.result.control_names.index(name) for name in names]]
        if summed:
            powers = powers.sum(axis=1, keepdims=True)
            names = ("all fields",)
        if powers.any():
            powers = powers / powers.max()
        for name, power in zip(names, powers.T, strict=False):
            style = {"color": colour(labels.index(name)), "ls": dash(index), "lw": 1}
            axes.semilogy(frequencies, np.maximum(power, _LEAST_POWER), **style)
    axes.set(
        xlabel=f"frequency (cycles per {time_unit(results) or 'unit time'})",
        ylabel="power, relative to the peak",
        xlim=(0, None),
    )
    legend(axes, colour_entries(labels) + dash_entries(traces))
    return figure


def _periodogram(trace: Trace) -> _Periodogram:
    horizon = trace.time[-1]
    if trace.pulse is None:
        fields = trace.controls[:-1]
    else:
        fields = trace.pulse.averaged(np.linspace(0, horizon, len(trace.pulse.edges)))
    # A failed point has NaN for its fields, and perhaps for its times.
    interval = np.nan_to_num(horizon, nan=1) / len(fields)
    length = max(_PADDING * len(fields), _LEAST_PADDED_LENGTH)
    frequencies = np.fft.rfftfreq(length, interval)
    transform = np.fft.rfft(np.nan_to_num(fields), length, axis=0)
    if trace.pulse is not None:
        transform *= np.sinc(frequencies * interval)[:, None]
    return _Periodogram(frequencies, np.square(abs(transform)))


def was_refined(result: Result) -> TypeGuard[StoredRun]:
    return isinstance(result, StoredRun) and "refinement/attempt" in result.details


def refinement(results: Sequence[Result]) -> Figure:
    """The distance from the bound or ceiling, for the attempt that was kept and for the others."""
    figure, (axes,) = panels(1, 1, height=3.2)
    entries = []
    for index, run in enumerate(results):
        if not was_refined(run):
            raise InputError(f"{run.output or run.name}: this holds no record of a refinement.")
        target = run.figures["ceiling"] if run.bound is None else run.bound
        gaps = np.maximum(target - run.details["refinement/entanglement"], LEAST_GAP)
        attempt_of_iteration = run.details["refinement/attempt"]
        kept = run.details["refinement/kept"]
        kept_style = {"color": colour(index), "zorder": 3}
        other_style = {"color": colour(index), **_OTHER_ATTEMPT}
        for attempt, is_kept in enumerate(kept):
            style = kept_style if is_kept else other_style
            axes.semilogy(gaps[attempt_of_iteration == attempt], **style)
        label = _with_knots(result_label(run, results), run, attempts=kept == 1)
        entries.append(Entry(label, kept_style))
        if len(kept) > 1:
            label = _with_knots("other attempts", run, attempts=kept == 0)
            entries.append(Entry(label, other_style))
    axes.set(
        xlabel="iteration", ylabel=f"{measure_label(results)}:\ndistance from the bound or ceiling"
    )
    axes.set_xscale("symlog", linthresh=10, linscale=0.5)
    axes.set_xlim(0, None)
    legend(axes, entries)
    return figure


def _with_knots(label: str, run: StoredRun, attempts: Array) -> str:
    """The label, with how many knots these attempts had, if the pulse that was kept has any."""
    if knots_of(run) is None or "refinement/knots" not in run.details:
        return label
    counts = run.details["refinement/knots"][attempts]
    most = counted(counts.max(), "knot")
    if counts.min() < counts.max():
        return f"{label}, {counts.min()} to {most}"
    return f"{label}, {most}"
