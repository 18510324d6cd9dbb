"""Panels of the populations of basis states, and of the leakage, against time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm

from lyapctl.arrays import Reals
from lyapctl.errors import InputError
from lyapctl.physics import states
from lyapctl.physics.parts import Part
from lyapctl.physics.terms import basis_labels
from lyapctl.report.curves import Curve, colour_entries, colour_map, dash_entries, plot_by_trace
from lyapctl.report.points import is_gate, varies_measured_part
from lyapctl.report.style import COLOURS, colour, dash, legend
from lyapctl.report.traces import Trace
from lyapctl.storage.results import Result

Populations = dict[str, Reals]  # the history of each basis state, by its label
_EVER_OCCUPIED = 1e-4  # a population that never passes this lies on the axis, and is left out
_OCCUPIED_AT_THE_END = 1e-3  # if more states than colours end above this, lines cannot show them
_WEIGHT_OF_A_PEAK = 0.01  # the end counts most, but a state that was passed through counts too
_LINE_THICKNESS = 2e-3  # populations as close as this hide one another
_SHORT_DASHES = (0, (2, 2))


def populations(axes: Axes, traces: list[Trace]) -> None:
    """Of the sites that the measure reads."""
    histories = [_populations(trace) for trace in traces]
    occupied = _occupied_states(histories)
    title = "population"
    if all(is_gate(trace.result) for trace in traces):
        title += ",\nmean over inputs"
    if len(traces) == 1:
        at_the_end = sum(histories[0][label][-1] > _OCCUPIED_AT_THE_END for label in occupied)
        if at_the_end > len(COLOURS):
            square_root = PowerNorm(gamma=0.5, vmin=0)
            colour_map(axes, traces[0].time, histories[0], title, cmap="Blues", norm=square_root)
            return

    labels = sorted(occupied[: len(COLOURS)])
    for index, (trace, history) in enumerate(zip(traces, histories, strict=True)):
        drawn: list[Reals] = []
        for position, label in enumerate(labels):
            if label not in history:
                continue
            values = history[label]
            hides_another = any(np.allclose(values, each, atol=_LINE_THICKNESS) for each in drawn)
            dashes = _SHORT_DASHES if hides_another and len(traces) == 1 else dash(index)
            axes.plot(trace.time, values, color=colour(position), ls=dashes)
            drawn.append(values)
    if len(labels) < len(occupied):
        title += f"\n({len(labels)} largest of {len(occupied)} occupied)"
    axes.set_ylabel(title)
    axes.update_datalim([(0, 0)])  # or constant populations would be drawn to rounding error
    axes.autoscale_view()
    legend(axes, colour_entries(labels) + dash_entries(traces))


def _populations(trace: Trace) -> Populations:
    whole = states.populations(trace.state)
    part = Part.of(trace.result.dims, trace.result.reading.sites)
    if whole.shape[1] != part.indices.size:  # a sweep whose points differ in size
        return {f"state {i}": values for i, values in enumerate(whole.T)}
    summed_over_traced_sites = whole[:, part.indices].sum(axis=2)
    return dict(zip(basis_labels(part.levels), summed_over_traced_sites.T, strict=True))


def _occupied_states(histories: list[Populations]) -> list[str]:
    """Their labels, with the state that most deserves a line first."""
    importance: dict[str, float] = {}
    for history in histories:
        for label, values in history.items():
            computed = values[~np.isnan(values)]  # a failed run ends in NaN
            peak = computed.max(initial=0)
            if peak > _EVER_OCCUPIED:
                so_far = importance.get(label, 0)
                importance[label] = max(so_far, computed[-1], _WEIGHT_OF_A_PEAK * peak)
    return sorted(importance, key=lambda label: importance[label], reverse=True)


def leakage(axes: Axes, traces: list[Trace]) -> None:
    """The population outside the levels that the measure reads."""
    entries = plot_by_trace(axes, traces, [_leakage(trace) for trace in traces])
    axes.set(ylabel="leakage", ylim=(0, None))
    if len(traces) > 1:
        legend(axes, entries)


def can_leak(result: Result) -> bool:
    return _leaked_states(result) is not None


def _leakage(trace: Trace) -> Curve:
    leaked = _leaked_states(trace.result)
    whole = states.populations(trace.state)
    if leaked is None or len(leaked) != whole.shape[1]:
        raise InputError(
            f"{trace.result.name}: there is no leakage to draw, as the measure has no levels."
        )
    return Curve(trace.time, whole @ leaked)


def _leaked_states(result: Result) -> Reals | None:
    """1 for each basis state that the measure leaves out."""
    if varies_measured_part(result):
        return None
    return Part(result.dims, result.reading.sites, result.reading.levels).leaked
