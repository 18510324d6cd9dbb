"""Brings what a config only refers to, such as files and QuTiP objects, into the config itself."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lyapctl import caps
from lyapctl.config.fields import is_none
from lyapctl.config.trees import values_in
from lyapctl.errors import InputError, Key
from lyapctl.physics.operators import DENSE_UP_TO
from lyapctl.storage.files import read_npy, read_text
from lyapctl.storage.knots import knots_of
from lyapctl.storage.pulse_files import read_pulse
from lyapctl.storage.results import load_result
from lyapctl.storage.runs import StoredRun


def with_files(value: Any, folder: Path, key: Key = ()) -> Any:
    """A copy made of dicts and lists, with the content of each file in place of its name."""
    if len(key) > caps.YAML_DEPTH:
        raise InputError(f"passes the limit of {caps.YAML_DEPTH} nested levels.", key[:1])
    if isinstance(value, dict):
        return {str(k): with_files(item, folder, (*key, str(k))) for k, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [with_files(item, folder, (*key, i)) for i, item in enumerate(value)]
    if isinstance(value, np.generic | np.ndarray):
        return np.array(value) if value.ndim else value.item()
    return _from_text(str(value), folder, key) if isinstance(value, str | Path) else value


def with_arrays(tree: dict[str, Any]) -> tuple[dict[str, Any], list[tuple[int, ...]]]:
    """The tree with arrays for QuTiP and SciPy objects, and the dims that the former have."""
    converted: dict[str, Any] = _converted(tree, ())
    found = [tuple(each.dims[0]) for each in values_in(tree) if _is_qutip(each)]
    found = [dims for dims in found if len(dims) > 1]
    if found and tree.get("dims") is None:
        converted["dims"] = list(found[0])
    return converted, found


def _converted(value: Any, key: Key) -> Any:
    if isinstance(value, dict):
        return {name: _converted(item, (*key, name)) for name, item in value.items()}
    if isinstance(value, np.ndarray):
        _check_size(value, key)
    if isinstance(value, list):
        return [_converted(item, (*key, i)) for i, item in enumerate(value)]
    if callable(value) and not _is_qutip(value):  # a QobjEvo, or a coefficient in QuTiP's list form
        raise InputError("depends on time, which only an expression may, as in cos(w*t)*X0.", key)
    if _is_qutip(value):
        if not (value.isoper or value.isket):
            raise InputError(f"must be a QuTiP operator or ket, not a {value.type}.", key)
        value = value.to("csr").data_as("csr_matrix")
    return _from_sparse(value.tocoo()) if hasattr(value, "tocoo") else value


def _check_size(array: np.ndarray[Any, Any], key: Key) -> None:
    """Before any work is spent on it. A large operator takes three numbers an entry."""
    by_entry = key[0] != "initial_state" and array.ndim == 2 and len(array) > DENSE_UP_TO
    numbers = 3 * np.count_nonzero(array) if by_entry else array.size
    if numbers > caps.INLINED_NUMBERS:
        raise InputError(
            f"takes {numbers:,} numbers to store in the result; the limit is "
            f"{caps.INLINED_NUMBERS:,}. Write it as an expression.",
            key,
        )


def _is_qutip(value: Any) -> bool:
    return hasattr(value, "isoper") and hasattr(value, "data_as")


def _from_sparse(matrix: Any) -> Any:
    if min(matrix.shape) <= DENSE_UP_TO or len(set(matrix.shape)) > 1:
        return matrix.toarray()
    parts = matrix.row.tolist(), matrix.col.tolist(), matrix.data.tolist()
    return {"size": matrix.shape[0], "entries": [list(entry) for entry in zip(*parts, strict=True)]}


def _from_text(text: str, folder: Path, key: Key) -> Any:
    named = ".".join(part for part in key if isinstance(part, str))
    try:
        if named.removeprefix("sweep.over.") in ("pulse", "refine.start") and not is_none(text):
            return _pulse_in(folder / Path(text).expanduser(), with_knots=named.endswith("start"))
        if named.removeprefix("sweep.over.") == "device" and text.lower().endswith(".json"):
            return {"json": read_text(folder / Path(text).expanduser()).strip()}
        if named.split(".")[-1] == "file" and text.lower().endswith(".npy"):
            return read_npy(folder / Path(text).expanduser())
    except (InputError, RuntimeError) as error:  # the second is for a ~user who does not exist
        raise InputError(f"cannot be used: {error}", key) from None
    return text


def _pulse_in(path: Path, with_knots: bool) -> dict[str, Any]:
    if path.suffix.lower() not in (".h5", ".hdf5"):
        return {"csv": read_pulse(path).as_csv(with_unit=True)}
    result = load_result(path)
    if not isinstance(result, StoredRun) or result.pulse is None or result.status == "failed":
        raise InputError(f"{path}: this is not a run with slots. `lyapctl export` makes a pulse.")
    pulse = replace(result.pulse, time_unit=result.time_unit)
    inlined: dict[str, Any] = {"csv": pulse.as_csv(with_unit=True)}
    knots = knots_of(result)
    if with_knots and knots is not None:
        counts = Counter(result.control_names[control] for control in knots.control)
        inlined |= {"shape": knots.shape, "knots": dict(counts)}
    return inlined
