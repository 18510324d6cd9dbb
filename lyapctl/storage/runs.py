"""The result of one run, and its file."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lyapctl import caps
from lyapctl.arrays import Complexes, Reals
from lyapctl.physics.operators import OperatorStack
from lyapctl.storage.checksums import datasets_in
from lyapctl.storage.hdf5 import (
    Header,
    checked_values,
    creating,
    read_header,
    reading,
    store,
    texts,
)
from lyapctl.storage.pulses import Pulse
from lyapctl.storage.rows import SERIES, gap_in

_DENSE_UP_TO = 128  # part of the format: larger Hamiltonians are stored as their non-zero entries
_ARRAYS = (*SERIES, "final_steered_state", "bias")
_REQUIRED_FIGURES = ("final_entanglement", "bound")  # a file without them is damaged


@dataclass(frozen=True, eq=False, repr=False)
class StoredRun(Header):
    """What a run's file holds."""

    status: str
    reason: str
    notes: tuple[str, ...]
    time: Reals
    state: Complexes
    controls: Reals
    entanglement: Reals
    objective: Reals
    final_steered_state: Complexes
    bias: Reals
    leakage: Reals | None
    pulse: Pulse | None
    hamiltonians: dict[str, Any]
    figures: dict[str, float]  # the scalar datasets; NaN where one does not apply
    output: Path | None = None
    details: dict[str, Any] = field(default_factory=dict)  # every other dataset, by its path

    @property
    def final_entanglement(self) -> float:
        return self.figures["final_entanglement"]

    @property
    def bound(self) -> float | None:
        return None if math.isnan(self.figures["bound"]) else self.figures["bound"]

    @property
    def ceiling(self) -> float | None:
        """None in a file of format 1."""
        return self.figures.get("ceiling")

    @property
    def gap(self) -> float | None:
        gap = gap_in(self.figures.__getitem__)
        return None if math.isnan(gap) else float(gap)

    def __repr__(self) -> str:
        return f"<RunResult {self.name!r}: {self.status}, {self.measure} {self.final_entanglement}>"


class Case(NamedTuple):
    """One thing that is wrong with the system, in words, and what the pulse then reaches."""

    change: str
    final_entanglement: float


class Stress(NamedTuple):
    """What a run's pulse reaches with one thing wrong at a time, the worst first."""

    nominal: float
    cases: list[Case]
    notes: list[str]


def hamiltonian_datasets(stack: OperatorStack) -> dict[str, Any]:
    """Vast ones are left out. The stored config gives them again."""
    if len(stack.rows) > caps.STORED_ENTRIES:
        return {"entries": np.diff(stack.starts)}
    if stack.size <= _DENSE_UP_TO:
        matrices = stack.dense()
        return {"drift": matrices[0], "controls": matrices[1:]}
    return {
        "operator": stack.owners,
        "row": stack.rows,
        "column": stack.columns,
        "value": stack.values[0],
    }


def modulation_datasets(stack: OperatorStack, coefficients: Reals) -> dict[str, Any]:
    """Of H = O₀ + Σ f_k O_k, which has no drift and controls, given f at each sample."""
    if stack.size <= _DENSE_UP_TO:
        return {"operators": stack.dense(), "coefficients": coefficients}
    return hamiltonian_datasets(stack) | {"coefficients": coefficients}


def write_run(result: StoredRun, path: Path) -> None:
    arrays = {name: getattr(result, name) for name in _ARRAYS} | result.figures | result.details
    arrays |= {f"hamiltonians/{name}": each for name, each in result.hamiltonians.items()}
    if result.leakage is not None:
        arrays["leakage"] = result.leakage
    if result.pulse is not None:
        arrays |= {"pulse/edges": result.pulse.edges, "pulse/amplitudes": result.pulse.amplitudes}
    with creating(path, "run", result) as file:
        file.attrs.update(status=result.status, reason=result.reason, notes=texts(result.notes))
        store(file, arrays)


def read_run(path: Path) -> StoredRun:
    with reading(path) as file:
        header = read_header(file)
        # Each dataset is taken out of this as it finds its field; the rest are the details.
        unread = {each.name.removeprefix("/"): checked_values(each) for each in datasets_in(file)}
        pulse = None
        if "pulse" in file:
            pulse = Pulse(
                unread.pop("pulse/edges"), unread.pop("pulse/amplitudes"), header["control_names"]
            )
        figures = {name: float(unread.pop(name)) for name in _REQUIRED_FIGURES}
        scalars = [name for name, values in unread.items() if isinstance(values, float)]
        figures |= {name: float(unread.pop(name)) for name in scalars}
        arrays = {name: unread.pop(name) for name in _ARRAYS}
        leakage = unread.pop("leakage", None)
        hamiltonians = {name: unread.pop(f"hamiltonians/{name}") for name in file["hamiltonians"]}
        return StoredRun(
            **header,
            **arrays,
            status=str(file.attrs["status"]),
            reason=str(file.attrs["reason"]),
            notes=tuple(file.attrs["notes"]),
            leakage=leakage,
            pulse=pulse,
            hamiltonians=hamiltonians,
            figures=figures,
            output=path,
            details=unread,
        )
