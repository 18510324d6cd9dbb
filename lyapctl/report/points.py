"""A result seen as rows of points, whether it is a sweep or a single run."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lyapctl.errors import InputError
from lyapctl.physics.states import BELL_FIDELITY, BELL_NAMES, bell_fidelities
from lyapctl.storage.results import Result
from lyapctl.storage.rows import Array, gap_in
from lyapctl.storage.runs import StoredRun
from lyapctl.storage.sweeps import StoredSweep


def column(result: Result, name: str, rows: slice = slice(None)) -> Array:
    """One value per point. `gap` is the bound less the final entanglement."""
    if isinstance(result, StoredSweep):
        return result.column(name, rows)
    values: dict[str, Any] = {
        "status": result.status,
        "seed": result.seed,
        "gap": gap_in(result.figures.__getitem__),
        "initial_state": result.state[0],
        "final_state": result.state[-1],
        "final_steered_state": result.final_steered_state,
        "kraus": result.details.get("kraus"),
        **result.figures,
    }
    return np.array([values[name]])


def value_at(result: Result, name: str, point: int) -> Any:
    return column(result, name, slice(point, point + 1))[0]


def optional_column(result: Result, name: str) -> Array:
    """A figure that older files lack. It is NaN in those, as wherever it does not apply."""
    stored = result.columns if isinstance(result, StoredSweep) else result.figures
    if name in stored:
        return column(result, name)
    return np.full(point_count(result), np.nan)


def is_gate(result: Result) -> bool:
    """Whether its measure reads a gate, at some point if it is a sweep."""
    return "kraus" in (result.columns if isinstance(result, StoredSweep) else result.details)


def shortfall(result: Result) -> Array:
    """The gap or, where no bound is known, the distance below the ceiling."""
    gaps = column(result, "gap")
    below_ceiling = optional_column(result, "ceiling") - column(result, "final_entanglement")
    return np.where(np.isnan(gaps), below_ceiling, gaps)


def point_count(result: Result) -> int:
    return 1 if isinstance(result, StoredRun) else result.points


def grid_shape(sweep: StoredSweep) -> tuple[int, ...]:
    """The length of each axis, and then the number of repeats."""
    return *map(len, sweep.axes.values()), sweep.repeats


def axis_values(result: Result, point: int) -> dict[str, Any]:
    if isinstance(result, StoredRun):
        return {}
    *indices, _repeat = np.unravel_index(point, grid_shape(result))
    return {key: result.axes[key][index] for key, index in zip(result.axes, indices, strict=True)}


def varies_measure(result: Result) -> bool:
    if isinstance(result, StoredRun):
        return False
    return "measure" in result.axes or "measure.kind" in result.axes


def varies_measured_part(result: Result) -> bool:
    """Whether its points may differ in their sites, or in what the measure reads of them."""
    if isinstance(result, StoredRun):
        return False
    return any(key.startswith(("dims", "measure")) for key in result.axes)


def two_qubit_states(result: Result, name: str, purpose: str, rows: slice = slice(None)) -> Array:
    if is_gate(result):
        raise InputError(f"{result.output}: {purpose} is about states, and this is a gate.")
    states = column(result, name, rows)
    if result.dims != (2, 2) or states.shape[1] != 4:
        raise InputError(f"{result.output}: {purpose} needs two qubits.")
    return states


class NearestBell(NamedTuple):
    names: Array  # the Bell state that each state counts as, or "other"
    fidelities: Array  # with the nearest one, however far it is


def nearest_bell(states: Array) -> NearestBell:
    fidelities = bell_fidelities(states)
    best = fidelities.max(axis=1)
    names = np.array(BELL_NAMES)[np.nan_to_num(fidelities).argmax(axis=1)]
    return NearestBell(np.where(best >= BELL_FIDELITY, names, "other"), best)


def known(value: Any) -> Any:
    """A plain Python value, with None for NaN."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def sweeps_only(results: Sequence[Result], kind: str) -> list[StoredSweep]:
    sweeps = []
    for result in results:
        if not isinstance(result, StoredSweep):
            raise InputError(f"{result.output}: the kind {kind} needs a sweep, and this is a run.")
        sweeps.append(result)
    return sweeps
