"""Reads a machine from Pulser's device JSON, which `Device.to_abstract_repr()` writes."""

import json
import math
from functools import lru_cache
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from lyapctl.devices.layouts import Layouts
from lyapctl.devices.pulser import PulserMachine
from lyapctl.errors import InputError, dotted

# C₆ for each Rydberg level, which is all that a file gives. Read from Pulser 1.9.1 on 2026-12-21.
_C6_FILE = Path(__file__).with_name("c6.json")
_LONGEST_NS = 100_000  # for a machine that states no limit: past any Rydberg state's useful life
_MOST_TRAPS = 10_000  # that a file may ask for

_Positive = Annotated[float, Field(ge=1e-3, le=1e6)]
_Count = Annotated[int, Field(ge=1, le=10**12)]
_Share = Annotated[float, Field(ge=0, le=1)]


class _Part(BaseModel):
    """Keys that lyapctl has no use for are passed over. Defaults are Pulser's."""

    model_config = ConfigDict(strict=True, allow_inf_nan=False, defer_build=True)


class _Channel(_Part):
    id: str
    basis: str
    addressing: str
    max_amp: _Positive | None
    max_abs_detuning: _Positive | None
    clock_period: _Count
    min_duration: _Count
    max_duration: _Count | None
    mod_bandwidth: _Positive | None
    min_avg_amp: float = 0.0


class _Layout(_Part):
    coordinates: Annotated[list[list[float]], Field(min_length=1)]


class _Device(_Part):
    name: Annotated[str, Field(pattern=r"^[^\x00-\x1f\x7f-\x9f]{1,200}$")]
    is_virtual: bool
    rydberg_level: int
    min_atom_distance: Annotated[float, Field(ge=0, le=1e6)]
    max_atom_num: _Count | None
    max_radial_distance: _Positive | None
    max_sequence_duration: _Count | None = None
    channels: list[_Channel]
    requires_layout: bool = True
    accepts_new_layouts: bool = True
    min_layout_filling: _Share = 0.0
    max_layout_filling: Annotated[float, Field(ge=0.01, le=1)] = 0.5
    min_layout_traps: Annotated[int, Field(ge=1, le=_MOST_TRAPS)] = 1
    max_layout_traps: _Count | None = None
    pre_calibrated_layouts: list[_Layout] = Field(default_factory=list)


@lru_cache(maxsize=8)
def read_pulser_device(document: str, source: str) -> PulserMachine:
    device = _parsed(document)
    wanted = ("ground-rydberg", "Global")
    channel = next((c for c in device.channels if (c.basis, c.addressing) == wanted), None)
    if channel is None:
        raise InputError("has no global channel for the ground-rydberg transition.")
    if (
        device.is_virtual
        or device.max_atom_num is None
        or device.max_radial_distance is None
        or channel.max_amp is None
        or channel.max_abs_detuning is None
    ):
        raise InputError("is a virtual device, which has no machine's limits. Give a real one.")
    c6 = json.loads(_C6_FILE.read_text(encoding="utf-8")).get(str(device.rydberg_level))
    if c6 is None:
        raise InputError(f"has rydberg_level {device.rydberg_level}; it must be from 50 to 100.")
    longest_ns = min(
        device.max_sequence_duration or _LONGEST_NS, channel.max_duration or _LONGEST_NS
    )
    return PulserMachine(
        name=device.name,
        source=source,
        c6=c6,
        max_rabi=channel.max_amp,
        max_detuning=channel.max_abs_detuning,
        clock_ns=channel.clock_period,
        shortest_ns=channel.min_duration,
        longest_ns=longest_ns,
        min_distance=device.min_atom_distance,
        most_atoms=device.max_atom_num,
        document=document,
        channel_id=channel.id,
        bandwidth=None if channel.mod_bandwidth is None else channel.mod_bandwidth / 2,
        min_mean_rabi=channel.min_avg_amp,
        radius=device.max_radial_distance,
        layouts=_layouts(device) if device.requires_layout else None,
    )


def _parsed(document: str) -> _Device:
    try:
        return _Device.model_validate_json(document)
    except ValidationError as failure:
        first = failure.errors()[0]
    place = f"{dotted(first['loc'])}: " if first["loc"] else ""
    raise InputError(
        f"is not Pulser's device JSON, as to_abstract_repr() writes it. {place}{first['msg']}."
    )


def _layouts(device: _Device) -> Layouts:
    calibrated = None
    if not device.accepts_new_layouts:
        calibrated = tuple(
            np.array(layout.coordinates)
            for layout in device.pre_calibrated_layouts
            if all(len(trap) == 2 for trap in layout.coordinates)  # atoms lie in a plane here
        )
    return Layouts(
        min_filling=device.min_layout_filling,
        max_filling=device.max_layout_filling,
        fewest_traps=device.min_layout_traps,
        most_traps=device.max_layout_traps or math.inf,
        calibrated=calibrated,
    )
