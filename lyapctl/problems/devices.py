"""Holds a design to the rules of its device, before any work is spent on it.

A given pulse is only replayed, so it may ask what would happen beyond those rules.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.config.atoms import Atoms, Pattern
from lyapctl.config.model import Settings
from lyapctl.config.refining import Refine
from lyapctl.design.low_pass import LowPass
from lyapctl.design.waveform import Shaping
from lyapctl.devices.braket import BraketMachine
from lyapctl.devices.machine import CONTROLS, NS_PER_US, BrokenRule, Machine
from lyapctl.devices.pulser import SETTLED, PulserMachine
from lyapctl.dynamics.problem import Limits
from lyapctl.errors import InputError, under
from lyapctl.problems.limits import limits_of, zero_ends_of

_ROUNDING = 1e-12  # a share by which 2*pi*2 MHz may pass 4π
_SPACINGS = np.arange(1, 4001) / 100  # in µm, among which one that would do is looked for
_FEWEST_SLOTS = 3  # between a filter's silent ends, so that one is whole wherever the edges fall


def check_device(settings: Settings) -> None:
    """All but the horizon, which a given start may be left to set."""
    if settings.device is None or settings.pulse:
        return
    machine = settings.device.machine
    if settings.refine is None:
        raise InputError(
            "cannot be turned off on a device: feedback alone keeps none of its rules.", ("refine",)
        )
    with under("atoms"):
        _check_atoms(machine, settings.atoms)
    _check_limits(machine, limits_of(settings))
    if settings.measure.reads_gate and isinstance(machine, PulserMachine) and machine.bandwidth:
        raise InputError(
            f"cannot read a gate on {machine.name}. Its filter starts the fields some time before "
            "the sequence, and only the ground state is at rest in that time. Design a state, or "
            "write the Hamiltonian out in place of the device.",
            ("measure",),
        )
    with under("refine"):
        if isinstance(machine, BraketMachine):
            _check_lines(machine, settings, settings.refine)
        elif isinstance(machine, PulserMachine):
            _check_filter(machine, settings.refine)


def check_horizon(settings: Settings, limits: Limits, horizon: float) -> None:
    if settings.device is None:
        return
    machine = settings.device.machine
    clock = machine.clock_ns
    fewest_ticks = math.ceil(max(machine.shortest_ns, _least_ns(settings, limits)) / clock)
    ticks = horizon * NS_PER_US / clock
    nearest = min(max(round(ticks), fewest_ticks), machine.longest_ns // clock)
    if nearest < fewest_ticks:
        raise InputError("allows no pulse that is long enough to rise and fall.", ("device",))
    if not math.isclose(ticks, nearest, rel_tol=1e-9):
        raise InputError(
            f"is {horizon:.9g} us, but on {machine.name} it must be {machine.rule_on_length}, and "
            f"at least {fewest_ticks * clock} ns for the fields to rise and fall. The nearest that "
            f"would do is {nearest * clock / NS_PER_US:g} us.",
            ("horizon",),
        )


def low_pass_of(settings: Settings, bandwidth: float, limits: Limits) -> LowPass:
    """On a device, the fields settle by the horizon, so that its emulator stops there too."""
    low_pass = LowPass(bandwidth)
    if settings.device is None:
        return low_pass
    from scipy.special import ndtri

    strongest = max(abs(limits.lower).max(), abs(limits.upper).max(), 2 * SETTLED)
    return replace(low_pass, settling=-low_pass.sigma * float(ndtri(SETTLED / strongest)))


def for_device(shaping: Shaping, settings: Settings, limits: Limits, edges: Reals) -> Shaping:
    """A machine that plays straight lines takes only so many knots, and has no slots."""
    if settings.device is None or not isinstance(settings.device.machine, BraketMachine):
        return shaping
    length_ns = round(edges[-1] * NS_PER_US)
    slots = shaping.active_slots(edges).sum(axis=0).tolist()
    most = []
    for control, interval_ns in enumerate(_intervals_ns(settings.device.machine, limits)):
        points = length_ns // interval_ns + 1
        knots = points - 2 if shaping.zero_ends[control] else points
        most.append(min(knots, slots[control]))
    if min(most) < 1:
        raise InputError("leaves the fields no slot to act in. Give a shorter slot.")
    return replace(shaping, most_knots=tuple(most), slot_is_given=False)


def _intervals_ns(machine: BraketMachine, limits: Limits) -> list[int]:
    """For each control, the least time between knots at which no slew can bind."""
    spans = (limits.upper[0] - limits.lower[0]).tolist()
    return [machine.safe_interval_ns(control, span) for control, span in enumerate(spans)]


def _least_ns(settings: Settings, limits: Limits) -> float:
    """The time that the fields need to rise and to fall."""
    assert settings.device and settings.refine
    machine = settings.device.machine
    if isinstance(machine, BraketMachine):
        intervals = np.array(_intervals_ns(machine, limits))
        return 2 * int(intervals[list(zero_ends_of(settings, settings.refine))].max())
    if not settings.refine.bandwidth:
        return 0
    low_pass = low_pass_of(settings, settings.refine.bandwidth, limits)
    return NS_PER_US * (low_pass.rise_and_fall + _FEWEST_SLOTS * (settings.slot or 0))


def _check_atoms(machine: Machine, atoms: Atoms) -> None:
    try:
        machine.placed(atoms.positions)
    except BrokenRule as broken:
        remedy = _nearest_spacing(machine, atoms) if isinstance(atoms, Pattern) else ""
        raise InputError(f"breaks a rule of {machine.name}: {broken}{remedy}") from None


def _nearest_spacing(machine: Machine, pattern: Pattern) -> str:
    at_unit_spacing = pattern.positions / pattern.spacing
    for spacing in sorted(_SPACINGS.tolist(), key=lambda each: abs(each - pattern.spacing)):
        with suppress(BrokenRule):
            machine.placed(spacing * at_unit_spacing)
            return f" The nearest spacing that would do is {spacing:g}."
    return " No spacing would do for this many atoms."


def _check_limits(machine: Machine, limits: Limits) -> None:
    least = (0.0, -machine.max_detuning)
    greatest = (machine.max_rabi, machine.max_detuning)
    for key, sign, given, allowed in (
        ("max_amplitude", 1, limits.upper[0], greatest),
        ("min_amplitude", -1, limits.lower[0], least),
    ):
        for name, value, limit in zip(CONTROLS, given, allowed, strict=True):
            if sign * (value - limit) > _ROUNDING * abs(limit):
                raise InputError(
                    f"is {value:.9g} for {name}, past the {limit:.9g} rad/us that {machine.name} "
                    "allows. A device's limit may be tightened, but not loosened.",
                    (key,),
                )


def _check_lines(machine: BraketMachine, settings: Settings, options: Refine) -> None:
    if options.shape != "linear":
        raise InputError(f"must be linear: {machine.name} plays straight lines.", ("shape",))
    if options.bandwidth:
        raise InputError(
            f"has no meaning on {machine.name}, which plays straight lines with no filter. For a "
            "slower pulse, give fewer knots.",
            ("bandwidth",),
        )
    if options.shortest:
        raise InputError(
            f"cannot be used on {machine.name}, where a shorter pulse may have fewer knots. Sweep "
            "the horizon instead.",
            ("shortest",),
        )
    with under("zero_ends"):
        if not zero_ends_of(settings, options)[CONTROLS.index("rabi")]:
            raise InputError(f"must include rabi, which {machine.name} starts and ends at 0.")


def _check_filter(machine: PulserMachine, options: Refine) -> None:
    if machine.bandwidth and (options.bandwidth or math.inf) > machine.bandwidth * (1 + _ROUNDING):
        raise InputError(
            f"must be at most {machine.bandwidth:g} MHz, which is half the mod_bandwidth of "
            f"{machine.name}. A device's limit may be tightened, but not loosened.",
            ("bandwidth",),
        )
