"""Aquila's rules and physics, read from a Braket program. It shares no code with the package."""

import json
from fractions import Fraction
from itertools import combinations, pairwise

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

NANO = Fraction(1, 10**9)
MICRO = Fraction(1, 10**6)
# The least and the greatest value, the step and the slew, in SI units.
AQUILA_FIELDS = {
    "amplitude": (0, 15_800_000, 400, 250 * 10**12),
    "detuning": (-125 * 10**6, 125 * 10**6, Fraction(1, 5), 2500 * 10**12),
    "phase": (0, 0, 1, 0),
}


def on_device(device, atoms, horizon, **others):
    """A config that asks for a GHZ state of the two alternating patterns."""
    count = len(atoms) if isinstance(atoms, list) else atoms.get("chain") or atoms["ring"]
    generator = f"sum((-1)^k*n(k) for k=0..{count - 1})"
    return {
        "device": device,
        "atoms": atoms,
        "measure": {"kind": "fisher_information", "generator": generator},
        "horizon": horizon,
        "max_gap": 1e-4 * count**2,
        **others,
    }


def read_braket(path):
    """The sites, and the (time, value) points of each field, as exact fractions."""
    program = json.loads(path.read_text())
    sites = [tuple(map(Fraction, site)) for site in program["setup"]["ahs_register"]["sites"]]
    (drive,) = program["hamiltonian"]["drivingFields"]
    points = {}
    for name in AQUILA_FIELDS:
        series = drive[name]["time_series"]
        pairs = zip(series["times"], series["values"], strict=True)
        points[name] = [(Fraction(time), Fraction(value)) for time, value in pairs]
    return sites, points


def broken_rules(path):
    sites, points = read_braket(path)
    xs, ys = zip(*sites, strict=True)
    pairs = [(a[0] - b[0], a[1] - b[1]) for a, b in combinations(sites, 2)]
    end = points["amplitude"][-1][0]
    holds = {
        "area": min(xs + ys) >= 0 and max(xs) <= 75 * MICRO and max(ys) <= 76 * MICRO,
        "position step": all(each % (10 * NANO) == 0 for each in xs + ys),
        "distance": all(dx**2 + dy**2 >= (4 * MICRO) ** 2 for dx, dy in pairs),
        "rows": all(dy == 0 or abs(dy) >= 4 * MICRO for _, dy in pairs),
        "length": end <= 4 * MICRO,
        "ends": points["amplitude"][0][1] == points["amplitude"][-1][1] == 0,
    }
    for name, (least, greatest, step, slew) in AQUILA_FIELDS.items():
        own = points[name]
        changes = [(b[0] - a[0], b[1] - a[1]) for a, b in pairwise(own)]
        holds |= {
            f"{name} span": own[0][0] == 0 and own[-1][0] == end,
            f"{name} clock": all(time % NANO == 0 for time, _ in own),
            f"{name} range": all(least <= value <= greatest for _, value in own),
            f"{name} step": all(value % step == 0 for _, value in own),
            f"{name} spacing": all(interval >= 50 * NANO for interval, _ in changes),
            f"{name} slew": all(abs(change) <= slew * interval for interval, change in changes),
        }
    return [rule for rule, kept in holds.items() if not kept]


def bits(count):
    """(states, atoms): 1 where an atom is excited. Atom 0 is the leftmost."""
    return np.arange(2**count)[:, None] >> np.arange(count)[::-1] & 1


def braket_final_ket(path):
    """By Runge–Kutta, from each corner of the fields to the next."""
    sites, points = read_braket(path)
    sites = 1e6 * np.array(sites, float)
    rabi, detuning = (
        (np.array(points[name], float) * [1e6, 1e-6]).T for name in ("amplitude", "detuning")
    )
    excited = bits(len(sites))
    energy = sum(
        5.42e6 / np.linalg.norm(sites[k] - sites[m]) ** 6 * excited[:, k] * excited[:, m]
        for k, m in combinations(range(len(sites)), 2)
    )
    states = np.arange(len(excited))
    flips = sum(
        sparse.csr_array((np.full(len(states), 0.5 + 0j), (states, states ^ 1 << k)))
        for k in range(len(sites))
    )
    total = excited.sum(axis=1)

    def rate(t, ket):
        diagonal = energy - np.interp(t, *detuning) * total
        return -1j * (diagonal * ket + np.interp(t, *rabi) * (flips @ ket))

    ket = (states == 0).astype(complex)
    for span in pairwise(np.union1d(rabi[0], detuning[0])):
        ket = solve_ivp(rate, span, ket, "DOP853", t_eval=span[1:], rtol=1e-9, atol=1e-11).y[:, 0]
    return ket


def staggered_share(ket):
    """The Fisher information of Σ (−1)^k n_k, as a share of its ceiling N²."""
    count = len(ket).bit_length() - 1
    staggered = bits(count) @ (-1) ** np.arange(count)
    weights = abs(ket) ** 2 / np.vdot(ket, ket).real
    return 4 * (weights @ staggered**2 - (weights @ staggered) ** 2) / count**2
