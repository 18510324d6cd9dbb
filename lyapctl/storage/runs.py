"""The result of one run, and its file."""

import math
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from lyapctl.arrays import Complexes, Reals
from lyapctl.physics.operators import OperatorStack
from lyapctl.storage.hdf5 import Header, creating, read_header, reading, texts
from lyapctl.storage.pulses import Pulse
from lyapctl.storage.rows import SERIES, gap_in

_DENSE_UP_TO = 128
_ARRAYS = (*SERIES, "final_steered_state", "bias")


@dataclass(frozen=True, eq=False, repr=False)
class RunResult(Header):
    """One run. The arrays are the datasets of the same names; docs/formats.md describes them."""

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

    @property
    def final_entanglement(self) -> float:
        return self.figures["final_entanglement"]

    @property
    def bound(self) -> float | None:
        return None if math.isnan(self.figures["bound"]) else self.figures["bound"]

    @property
    def gap(self) -> float | None:
        gap = gap_in(self.figures.__getitem__)
        return None if math.isnan(gap) else gap

    def __repr__(self) -> str:
        return f"<RunResult {self.name!r}: {self.status}, {self.measure} {self.final_entanglement}>"


def hamiltonian_datasets(stack: OperatorStack) -> dict[str, Any]:
    if stack.size <= _DENSE_UP_TO:
        matrices = stack.dense()
        return {"drift": matrices[0], "controls": matrices[1:]}
    return {
        "operator": stack.owners,
        "row": stack.rows,
        "column": stack.columns,
        "value": stack.values[0],
    }


def write_run(result: RunResult, path: Path) -> None:
    header = Header(**{field.name: getattr(result, field.name) for field in fields(Header)})
    with creating(path, "run", header) as file:
        file.attrs.update(status=result.status, reason=result.reason, notes=texts(result.notes))
        file.update({name: getattr(result, name) for name in _ARRAYS} | result.figures)
        file.create_group("hamiltonians").update(result.hamiltonians)
        if result.leakage is not None:
            file["leakage"] = result.leakage
        if result.pulse is not None:
            file["pulse/edges"], file["pulse/amplitudes"] = (
                result.pulse.edges,
                result.pulse.amplitudes,
            )


def read_run(path: Path) -> RunResult:
    with reading(path) as file:
        header = read_header(file)
        pulse = None
        if "pulse" in file:
            pulse = Pulse(
                file["pulse/edges"][()], file["pulse/amplitudes"][()], header["control_names"]
            )
        scalars = [name for name, item in file.items() if getattr(item, "shape", None) == ()]
        return RunResult(
            **header,
            **{name: file[name][()] for name in _ARRAYS},
            status=str(file.attrs["status"]),
            reason=str(file.attrs["reason"]),
            notes=tuple(file.attrs["notes"]),
            leakage=file["leakage"][()] if "leakage" in file else None,
            pulse=pulse,
            hamiltonians={name: item[()] for name, item in file["hamiltonians"].items()},
            figures={
                name: float(file[name][()]) for name in ("final_entanglement", "bound", *scalars)
            },
            output=path,
        )
