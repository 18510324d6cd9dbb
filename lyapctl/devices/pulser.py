"""A machine that plays samples of 1 ns through a filter, and Pulser's sequences.

The filter is a Gaussian. As Pulser 1.7 and later apply it, it halves the power at half the device's
`mod_bandwidth`, so that frequency is its `refine.bandwidth`.
A sequence holds the filter's input, and the limits bind that input.
"""

import json
import math
from dataclasses import dataclass

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.devices.layouts import DECIMALS, Layouts, Register
from lyapctl.devices.machine import (
    NS_PER_US,
    BrokenRule,
    Machine,
    Played,
    Program,
    on_nanoseconds,
)
from lyapctl.storage.pulses import Pulse

SETTLED = 0.01  # rad/µs. Pulser's emulator runs on past a sequence until both fields are this low.
_RISE_TIME = 0.48 * math.sqrt(2)  # times 1/mod_bandwidth: by this the emulator pads each end
_CHANNEL = "global"
_TRUNCATION = 8  # in σ, where the Gaussian's weight is below rounding error


@dataclass(frozen=True)
class PulserMachine(Machine):
    document: str  # the device's JSON, which every sequence carries
    channel_id: str
    bandwidth: float | None  # in the sense of `refine.bandwidth`
    min_mean_rabi: float
    radius: float
    layouts: Layouts | None  # None if a register needs none

    def placed(self, positions: Reals) -> Reals:
        return self._register(positions).atoms

    def program(
        self, name: str, positions: Reals, commands: Pulse, bandwidth: float | None
    ) -> Program:
        """`bandwidth` is that of the filter which the commands were designed to pass."""
        # A length between two ticks is made up at the start, where the atoms are at rest.
        duration = commands.edges[-1]
        ticks = math.ceil(round(duration * NS_PER_US / self.clock_ns, 6))
        length_ns = max(ticks, math.ceil(self.shortest_ns / self.clock_ns)) * self.clock_ns
        samples = commands.averaged(duration + np.arange(-length_ns, 1) / NS_PER_US)
        # Gaussians add in variance, so a narrower filter is the machine's own after another one.
        extra_variance = _sigma_ns(bandwidth) ** 2 - _sigma_ns(self.bandwidth) ** 2
        if extra_variance > 0:
            samples = _filtered(samples, math.sqrt(extra_variance))
        # Averages can pass a limit by a rounding error, and Pulser allows none.
        least = np.minimum(commands.amplitudes.min(axis=0), 0)
        greatest = np.maximum(commands.amplitudes.max(axis=0), 0)
        samples = np.clip(np.round(samples, 9), least, greatest)
        rabi = np.clip(samples[:, 0], 0, self.max_rabi)
        # Pulser rounds a detuning to six decimals, and then compares it with the limit.
        max_detuning = math.floor(self.max_detuning * 1e6) / 1e6
        detuning = np.clip(samples[:, 1], -max_detuning, max_detuning)

        register = self._register(positions)
        pulse = {
            "op": "pulse",
            "channel": _CHANNEL,
            "protocol": "min-delay",
            "amplitude": {"kind": "custom", "samples": rabi.tolist()},
            "detuning": {"kind": "custom", "samples": detuning.tolist()},
            "phase": 0.0,
            "post_phase_shift": 0.0,
        }
        atoms = enumerate(register.atoms.tolist())
        program = {
            "version": "1",
            "name": name,
            "device": json.loads(self.document),
            "register": [{"name": f"q{site}", "x": x, "y": y} for site, (x, y) in atoms],
            "channels": {_CHANNEL: self.channel_id},
            "variables": {},
            "operations": [pulse],
            "measurement": "ground-rydberg",
        }
        if self.layouts:
            program["layout"] = {"coordinates": register.traps.tolist()}
        return program

    def check(self, program: Program) -> None:
        atoms = _positions_in(program)
        self._check_register(atoms)
        if self.layouts:
            self.layouts.check_filling(len(atoms), len(program["layout"]["coordinates"]))
        rabi, detuning = _samples_in(program).T
        self.check_length(len(rabi))
        self.check_ranges(rabi, detuning)
        if 0 < rabi.mean() < self.min_mean_rabi:
            raise BrokenRule(
                f"the mean of rabi must be at least {self.min_mean_rabi:.6g}, and is "
                f"{rabi.mean():.6g}. Design again with a shorter horizon."
            )

    def played(self, program: Program) -> Played:
        """As in the emulator, the fields begin before the sequence, and may outlast it."""
        fields = _samples_in(program)
        if self.bandwidth:
            rise_ns = round(NS_PER_US * _RISE_TIME / (2 * self.bandwidth))
            padded = np.pad(fields, ((rise_ns, rise_ns), (0, 0)))
            fields = _filtered(padded, _sigma_ns(self.bandwidth))
            end = len(fields) - rise_ns
            is_settled = abs(fields[end:]) <= SETTLED
            tail_ns = max(each.argmax() if each.any() else rise_ns for each in is_settled.T)
            fields = fields[: end + tail_ns]
        return Played(_positions_in(program), on_nanoseconds(*fields.T))

    def _register(self, positions: Reals) -> Register:
        atoms = np.round(positions, DECIMALS)
        self._check_register(atoms)
        if self.layouts is None:
            return Register(atoms, atoms)
        return self.layouts.around(atoms, self.min_distance, self.radius)

    def _check_register(self, atoms: Reals) -> None:
        self.check_atoms(atoms, tolerance=10**-DECIMALS)
        radii = np.linalg.norm(atoms, axis=1)
        if radii.max() > self.radius:
            raise BrokenRule(
                f"atoms must be within {self.radius:g} µm of the centre, [0, 0], and atom "
                f"{radii.argmax()} is {radii.max():.7g} µm from it."
            )


def _sigma_ns(bandwidth: float | None) -> float:
    if bandwidth is None:
        return 0.0
    return NS_PER_US * math.sqrt(math.log(2)) / (2 * math.pi * bandwidth)


def _filtered(samples: Reals, sigma_ns: float) -> Reals:
    from scipy.ndimage import gaussian_filter1d

    smooth = gaussian_filter1d(samples, sigma_ns, axis=0, mode="constant", truncate=_TRUNCATION)
    return np.asarray(smooth)


def _positions_in(program: Program) -> Reals:
    return np.array([[atom["x"], atom["y"]] for atom in program["register"]])


def _samples_in(program: Program) -> Reals:
    (pulse,) = program["operations"]
    return np.column_stack([pulse["amplitude"]["samples"], pulse["detuning"]["samples"]])
