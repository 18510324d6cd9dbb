"""Opens a result file of either kind."""

from os import PathLike
from pathlib import Path

from lyapctl.storage.hdf5 import reading
from lyapctl.storage.runs import StoredRun, read_run
from lyapctl.storage.sweeps import StoredSweep, read_sweep

Result = StoredRun | StoredSweep


def load_result(path: str | PathLike[str]) -> Result:
    """Open the file that a run or a sweep wrote."""
    with reading(Path(path)) as file:
        kind = file.attrs["kind"]
    if kind == "run":
        return read_run(Path(path))
    return read_sweep(Path(path))
