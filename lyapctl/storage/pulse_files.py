"""Reading and writing pulse files, as text or NPZ."""

import io
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from lyapctl import caps
from lyapctl.errors import InputError, quoted
from lyapctl.storage.files import read_bytes, read_text, write_file
from lyapctl.storage.pulse_text import parse_text
from lyapctl.storage.pulses import Pulse, PulseFile, listed, pulse_of_slots


def write_pulse(pulse: Pulse, path: Path) -> None:
    if path.suffix.lower() == ".csv":
        write_file(path, pulse.as_csv())
        return
    archive = io.BytesIO()
    np.savez(archive, edges=pulse.edges, amplitudes=pulse.amplitudes, names=np.array(pulse.names))
    write_file(path, archive.getvalue())


def read_pulse(path: Path) -> PulseFile:
    if path.suffix.lower() == ".npz":
        return _read_archive(path)
    text = read_text(path)
    if path.suffix.lower() == ".json" and text.lstrip().startswith("{"):
        raise InputError(
            f"{path}: a device's program is not read as a pulse. `lyapctl export` replays one as "
            "it writes it. To replay the design, give its result file."
        )
    return parse_text(text, str(path))


def _read_archive(path: Path) -> Pulse:
    content = io.BytesIO(read_bytes(path))
    try:
        if sum(item.file_size for item in zipfile.ZipFile(content).infolist()) > caps.FILE_BYTES:
            raise ValueError(f"unpacked, it passes the limit of {caps.FILE_BYTES >> 20} MiB")
        content.seek(0)
        with np.load(content, allow_pickle=False) as archive:
            edges = archive["edges"].astype(float, casting="safe")
            amplitudes = archive["amplitudes"].astype(float, casting="safe")
            names = tuple(map(str, archive["names"]))
            unread = [key for key in archive.files if key not in ("edges", "amplitudes", "names")]
        if edges.ndim != 1 or amplitudes.shape != (len(edges) - 1, len(names)):
            raise ValueError("the shapes of edges, amplitudes and names do not agree")
    except Exception as error:  # zipfile, zlib and NumPy each raise their own kinds
        raise InputError(f"{path}: this is not a pulse archive: {error}.") from None
    table = np.column_stack([edges[:-1], edges[1:], amplitudes])
    pulse = pulse_of_slots(table, names, str(path), [f" slot {slot}" for slot in range(len(table))])
    if unread:
        note = f"These arrays of the pulse file were not read: {listed(map(quoted, unread))}."
        return replace(pulse, notes=(note,))
    return pulse
