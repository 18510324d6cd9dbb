"""A result seen as rows of points, whether it is a sweep or a single run."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from lyapctl.errors import InputError
from lyapctl.physics.states import BELL_FIDELITY, BELL_NAMES, bell_fidelities
from lyapctl.storage.results import Result
from lyapctl.storage.rows import Array, gap_in
from lyapctl.storage.runs import StoredRun
from lyapctl.storage.sweeps import StoredSweep

_NAMES = {
    "entropy": "entropy (bits)",
    "renyi": "renyi (nats)",
    "gme_concurrence": "GME concurrence",
    "fisher_information": "Fisher information",
}


def column(result: Result, name: str, rows: slice = slice(None)) -> Array:
    """One value per point. `gap` is the bound less the final entanglement."""
    if isinstance(result, StoredSweep):
        return result.column(name, rows)
    own: dict[str, Any] = {
        "status": result.status,
        "seed": result.seed,
        "gap": gap_in(result.figures.__getitem__),
        "initial_state": result.state[0],
        "final_state": result.state[-1],
        "final_steered_state": result.final_steered_state,
    }
    return np.array([(own | result.figures)[name]])


def shortfall(result: Result) -> Array:
    """The gap or, where no bound is known, the distance below the ceiling."""
    gaps, stored = (
        column(result, "gap"),
        result.columns if isinstance(result, StoredSweep) else result.figures,
    )
    if "ceiling" not in stored:  # a file of format 1
        return gaps
    return np.where(
        np.isnan(gaps), column(result, "ceiling") - column(result, "final_entanglement"), gaps
    )


def point_count(result: Result) -> int:
    return 1 if isinstance(result, StoredRun) else result.points


def grid_shape(sweep: StoredSweep) -> tuple[int, ...]:
    return *map(len, sweep.axes.values()), sweep.repeats


def axis_values(result: Result, point: int) -> dict[str, Any]:
    if isinstance(result, StoredRun):
        return {}
    indices = np.unravel_index(point, grid_shape(result))
    return {key: values[i] for (key, values), i in zip(result.axes.items(), indices, strict=False)}


def shown(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def varies_measure(result: Result) -> bool:
    return isinstance(result, StoredSweep) and bool({"measure", "measure.kind"} & set(result.axes))


def varies_reading(result: Result) -> bool:
    """Whether its points may differ in their sites, or in what the measure reads of them."""
    axes = result.axes if isinstance(result, StoredSweep) else ()
    return any(key.startswith(("dims", "measure")) for key in axes)


def measure_name(kind: str) -> str:
    return _NAMES.get(kind) or kind.replace("_", " ")


def measure_label(results: Sequence[Result]) -> str:
    """The measure's name, if the results agree on one."""
    names = {measure_name(result.measure) for result in results}
    swept = any(map(varies_measure, results))
    return names.pop() if len(names) == 1 and not swept else "entanglement"


def result_label(result: Result, results: Sequence[Result]) -> str:
    """Its name or, if another has the same, its file's."""
    shared = sum(other.name == result.name for other in results) > 1
    return result.output.stem if shared and result.output else result.name


def two_qubit_states(result: Result, name: str, purpose: str, rows: slice = slice(None)) -> Array:
    states = column(result, name, rows)
    if result.dims != (2, 2) or states.shape[1] != 4:
        raise InputError(f"{result.output}: {purpose} needs two qubits.")
    return states


def nearest_bell(states: Array) -> tuple[Array, Array]:
    """For each state, the Bell state that it counts as (or "other") and the best fidelity."""
    fidelities = bell_fidelities(states)
    best = fidelities.max(axis=1)
    names = np.array(BELL_NAMES)[np.nan_to_num(fidelities).argmax(axis=1)]
    return np.where(best >= BELL_FIDELITY, names, "other"), best


def known(value: Any) -> Any:
    """A plain Python value, with None for NaN."""
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def sweeps_only(results: Sequence[Result], kind: str) -> list[StoredSweep]:
    for result in results:
        if not isinstance(result, StoredSweep):
            raise InputError(f"{result.output}: the kind {kind} needs a sweep, and this is a run.")
    return [result for result in results if isinstance(result, StoredSweep)]
