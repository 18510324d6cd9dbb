"""What a run reached, what it made and what that cost, as labelled lines of text."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lyapctl.physics.parts import describe
from lyapctl.physics.weyl import nearest_gate
from lyapctl.report.gates import nearest_in_words
from lyapctl.report.labels import counted, measure_label, measured_part, time_unit
from lyapctl.report.points import is_gate, known, nearest_bell
from lyapctl.storage.knots import Knots, constants_of, knots_of, peak_beside
from lyapctl.storage.runs import StoredRun

VISIBLE_CHANGE = 1e-6  # in entanglement: the default max_gap, so less is not worth a remark
_SAME_IN_BOTH_FRAMES = 1e-9  # a smaller difference between the frames is the solver's error
_MOST_CONSTANTS = 6  # more would not fit on a line


class Fact(NamedTuple):
    label: str
    text: str


class BellState(NamedTuple):
    name: str
    fidelity: float


def run_facts(run: StoredRun) -> list[Fact]:
    """For a run that has not failed."""
    return [reached(run), *_on_entanglement(run), *_on_state(run), *_on_fields(run)]


def reached(run: StoredRun) -> Fact:
    """The final entanglement, and its distance from the best."""
    final = run.final_entanglement
    if run.gap is not None:
        distance = f"bound {run.bound:.9g}, gap {max(run.gap, 0):.1e}"
    elif run.ceiling is not None:
        distance = f"ceiling {run.ceiling:.9g}, {max(run.ceiling - final, 0):.1e} below it"
    else:
        distance = "no bound is known"
    return Fact(measure_label([run]), f"{final:.12f} ({distance})")


def on_finer_model(run: StoredRun) -> Fact | None:
    """The least that the pulse reaches on any finer model, and on which."""
    least = figure_of(run, "finer_entanglement")
    if least is None:
        return None
    worst = np.nanargmin(run.details["finer/final_entanglement"])
    return Fact("on a finer model", f"{least:.12f} ({run.details['finer/change'][worst]})")


def gate_made(run: StoredRun) -> Fact | None:
    """The named gate that is nearest, if the run made one on two qubits."""
    if not is_gate(run) or run.reading.levels != (2, 2) or run.status == "failed":
        return None
    return Fact("nearest gate", nearest_in_words(nearest_gate(run.details["kraus"])))


def final_bell_state(run: StoredRun) -> BellState | None:
    if run.dims != (2, 2):
        return None
    nearest = nearest_bell(run.state[-1:])
    name = str(nearest.names[0])
    return None if name == "other" else BellState(name, nearest.fidelities[0])


def subspace_in_words(dimension: int) -> str:
    return f"a subspace of dimension {dimension:,}, by symmetry or a conserved number"


def figure_of(run: StoredRun, name: str) -> float | None:
    """None if the figure does not apply to this run, or if the file is too old to hold it."""
    value: float | None = known(run.figures.get(name))
    return value


def _on_entanglement(run: StoredRun) -> Iterator[Fact]:
    text = f"{measured_part(run)} ({describe(run.dims)})"
    if re.search("^basis: dressed$", run.config, re.MULTILINE):
        text += ", in the dressed basis"
    yield Fact("measured", text)

    subspace = figure_of(run, "subspace_dimension")
    if subspace is not None:
        yield Fact("propagated in", subspace_in_words(int(subspace)))

    objective = run.figures["final_objective"]
    if abs(objective - run.final_entanglement) > _SAME_IN_BOTH_FRAMES:
        yield Fact("in the rotating frame", f"{objective:.12f}")

    finer = on_finer_model(run)
    if finer:
        yield finer

    purity = figure_of(run, "mean_purity")
    if purity is not None:
        text = f"{purity:.10f}"
        least_known = figure_of(run, "least_known_purity")
        if least_known:
            text += f" (the least known is {least_known:.10f}, which is no bound)"
        yield Fact("mean purity", text)

    if figure_of(run, "worst_member") is not None:
        names = run.details["ensemble/member"]
        values = run.details["ensemble/final_entanglement"]
        worst = values.argmin()
        text = f"{values[worst]:.12f}, of {len(names)} in the mixture: {names[worst]}"
        yield Fact("worst member", text)

    before = figure_of(run, "feedback_entanglement")
    if before is not None:
        text = f"{before:.12f}, then {run.figures['refine_iterations']:.0f} iterations"
        attempts = figure_of(run, "refine_attempts")
        if attempts is not None and attempts > 1:
            text += f", in the best of {attempts:.0f} attempts"
        yield Fact("before refinement", text)


def _on_state(run: StoredRun) -> Iterator[Fact]:
    gate = gate_made(run)
    if gate:
        yield gate

    bell = final_bell_state(run)
    if bell:
        yield Fact("final state", f"Bell state {bell.name}, fidelity {bell.fidelity:.9f}")

    leakage = figure_of(run, "final_leakage")
    if leakage is not None and run.leakage is not None:
        peak = figure_of(run, "peak_leakage")
        if peak is None:
            at_most = f"{run.leakage.max():.1e} at most in the samples"
        else:
            at_most = f"{peak:.1e} at most"
        yield Fact("leakage", f"{leakage:.1e} at the end, {at_most}")

    arrival = figure_of(run, "time_to_goal")
    if arrival is not None:
        text = f"{arrival:.4g} of {_duration(run)}"
        if run.status == "frame_only":
            text += ", in the rotating frame"
        elif _coasts(run, arrival):
            text += "; the state then coasts, and is maximal at the horizon"
        yield Fact("time to goal", text)


def _duration(run: StoredRun) -> str:
    unit = time_unit([run])
    return f"{run.time[-1]:.6g} {unit}" if unit else f"{run.time[-1]:.6g}"


def _coasts(run: StoredRun, arrival: float) -> bool:
    """Whether the drift still changes the laboratory's entanglement once the law has finished."""
    later = run.time >= arrival
    return bool(np.abs(run.objective[later] - run.entanglement[later]).max() > VISIBLE_CHANGE)


def _on_fields(run: StoredRun) -> Iterator[Fact]:
    parts = [f"peak amplitude {run.figures['peak_amplitude']:.6g}"]
    modulus = figure_of(run, "peak_modulus")
    if modulus is not None:
        parts.append(f"peak modulus {modulus:.6g}")
    parts.append(f"pulse energy {run.figures['pulse_energy']:.6g}")
    if figure_of(run, "kicked"):
        parts.append("started by a kick")
    yield Fact("fields", ", ".join(parts))
    yield from _on_constants(run)

    if run.pulse:
        slots = counted(len(run.pulse.amplitudes), "slot")
        text = f"{_duration(run)}, in {slots}"
        knots = knots_of(run)
        if knots:
            text += f", {_knots_in_words(knots, run)}"
        yield Fact("duration", text)

    gain_was_chosen = re.search("^gain: auto$", run.config, re.MULTILINE)
    was_refined = figure_of(run, "feedback_entanglement") is not None
    if gain_was_chosen and not was_refined:
        gains = dict.fromkeys(f"{gain:.3g}" for gain in run.details["chosen_gain"] if gain > 0)
        if gains:
            yield Fact("chosen gain", ", ".join(gains))


def _on_constants(run: StoredRun) -> Iterator[Fact]:
    """A frequency would otherwise stand for the peak amplitude, and hide the true one."""
    constants = constants_of(run)
    if not 0 < len(constants) <= _MOST_CONSTANTS:
        return
    text = ", ".join(f"{name} = {value:.9g}" for name, value in constants.items())
    peak = peak_beside(constants, run)
    if peak is not None:
        text += f"; the other fields peak at {peak:.6g}"
    yield Fact("constant", text)


def _knots_in_words(knots: Knots, run: StoredRun) -> str:
    knots_of_each_field = np.bincount(knots.control)
    most = int(knots_of_each_field.max())
    if len(constants_of(run)) == len(run.control_names):
        return "constant fields"
    if knots_of_each_field.min() < most:
        return f"from up to {counted(most, 'knot')}"
    return f"from {counted(most, 'knot')}"
