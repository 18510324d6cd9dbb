"""Reading and writing pulse files, as text or NPZ."""

import io
import zipfile
from pathlib import Path

import numpy as np

from lyapctl import caps
from lyapctl.errors import InputError
from lyapctl.storage.files import read_bytes, read_text, write_file
from lyapctl.storage.pulse_text import parse_text
from lyapctl.storage.pulses import Pulse, PulseFile, checked


def write_pulse(pulse: Pulse, path: Path) -> None:
    if path.suffix.lower() == ".csv":
        write_file(path, pulse.as_csv())
        return
    archive = io.BytesIO()
    np.savez(archive, edges=pulse.edges, amplitudes=pulse.amplitudes, names=np.array(pulse.names))
    write_file(path, archive.getvalue())


def read_pulse(path: Path) -> PulseFile:
    if path.suffix.lower() != ".npz":
        return parse_text(read_text(path), str(path))
    content = io.BytesIO(read_bytes(path))
    try:
        if sum(item.file_size for item in zipfile.ZipFile(content).infolist()) > caps.FILE_BYTES:
            raise ValueError(f"unpacked, it passes the limit of {caps.FILE_BYTES >> 20} MiB")
        content.seek(0)
        with np.load(content, allow_pickle=False) as archive:
            edges, amplitudes = (
                archive[key].astype(float, casting="safe") for key in ("edges", "amplitudes")
            )
            names = tuple(map(str, archive["names"]))
        if edges.ndim != 1 or amplitudes.shape != (len(edges) - 1, len(names)):
            raise ValueError("the shapes of edges, amplitudes and names do not agree")
    except Exception as error:  # zipfile, zlib and NumPy each raise their own kinds
        raise InputError(f"{path}: this is not a pulse archive: {error}.") from None
    table = np.column_stack([edges[:-1], edges[1:], amplitudes])
    return checked(table, names, str(path), [f" slot {slot}" for slot in range(len(table))])
