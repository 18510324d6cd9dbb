"""Times symmetric registers and large noisy systems: `python -m benchmarks.sizes JOB ARGUMENTS`.

Times are of the processor, so they hold on a busy machine.
"""

import json
import math
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

SLOT = 0.005  # of the noisy system, in µs
PATIENCE = 2.0  # seconds, after which a job is not timed again


def ring(atoms: int, spacing: float = 8.1) -> dict[str, Any]:
    """Rydberg atoms under one laser, in rad/µs, µs and µm. The goal is 0.99 of the ceiling."""
    coupling = "5.42e6*(sin(pi/N)/(spacing*sin(pi*(m - k)/N)))^6"
    return {
        "parameters": {"N": atoms, "spacing": spacing},
        "hamiltonians": {
            "drift": f"sum({coupling}*n(k)*n(m) for k=0..N-2 for m=k+1..N-1)",
            "controls": {"rabi": "sum(X(k)/2 for k=0..N-1)", "detuning": "-sum(n(k) for k=0..N-1)"},
        },
        "measure": {"kind": "fisher_information", "generator": "sum((-1)^k*n(k) for k=0..N-1)"},
        "initial_state": "|0>^N",
        "horizon": 4,
        "min_amplitude": [0, -125],
        "max_amplitude": [15.8, 125],
        "max_gap": 0.01 * atoms**2,
        "refine": True,
    }


def stabilisation(levels: int, slots: int) -> dict[str, Any]:
    """Two qubits and a lossy cavity, after Leghtas and others (arXiv:1303.3819)."""
    return {
        "dims": [2, 2, levels],
        "hamiltonians": {
            "drift": "2*pi*(10*Z0 + 9.5*Z1)*n2/2",
            "controls": ["2*pi*(a2 + adag2)", "2*pi*(X0 + X1)", "2*pi*(X0 - X1)", "2*pi*(Y0 - Y1)"],
        },
        "noise": [
            {"operator": "a2", "rate": 4 * math.pi},
            *({"site": site, "t1": 50, "t2": 50} for site in (0, 1)),
        ],
        "measure": {"kind": "fidelity", "target": "|01> - |10>", "sites": [0, 1]},
        "initial_state": "|000>",
        "horizon": slots * SLOT,
        "slot": SLOT,
    }


def stabilising_pulse(slots: int) -> np.ndarray:
    turns = 2 * np.pi * 9.75 * SLOT * (np.arange(slots) + 0.5)
    return np.stack([4 * np.cos(turns), np.ones(slots), np.cos(4 * turns), np.sin(4 * turns)], 1)


def least_time(work: Callable[[], Any]) -> float:
    seconds = []
    while sum(seconds) < PATIENCE and len(seconds) < 20:
        began = time.process_time()
        work()
        seconds.append(time.process_time() - began)
    return min(seconds)


def problem_of(config: dict[str, Any] | Path) -> Any:
    from lyapctl.config.loader import load_config, settings_of
    from lyapctl.problems.build import build
    from lyapctl.problems.experiment import batch

    return batch([build(settings_of(load_config(config)))], [np.array([0])])


def scoring(problem: Any, pulse: np.ndarray) -> Callable[[], Any]:
    """Its kernels are compiled by the time that it is returned."""
    from lyapctl.dynamics.adjoint import PulseScorer

    scorer = PulseScorer(problem, np.diff(problem.drive.edges), abs(pulse))
    return lambda: scorer(pulse)


def ring_gradient(atoms: int, slots: int) -> dict[str, float]:
    """At a sweep of the detuning. Two slight flaws leave the second ring with no symmetry."""
    exact = ring(atoms)
    flawed = ring(atoms)
    flawed["hamiltonians"]["drift"] += " + 1e-6*(n0 + 2*n1)"
    seconds = {}
    for name, config in (("reduced", exact), ("whole", flawed)):
        problem = problem_of(config | {"slot": 4 / slots})
        progress = np.linspace(0, 1, slots)
        pulse = np.stack([12 * np.sin(np.pi * progress), 60 * progress - 30], axis=1)
        seconds[name] = least_time(scoring(problem, pulse))
    return seconds


def ring_design(atoms: int, spacing: float, seed: int, output: str) -> dict[str, float]:
    """From the config to the result's file."""
    import lyapctl

    began = time.process_time()
    result = lyapctl.run(ring(atoms, spacing) | {"seed": seed}, output, force=True)
    return {"share": result.final_entanglement / atoms**2, "seconds": time.process_time() - began}


def plain_replay(atoms: int, spacing: float, output: str) -> dict[str, float]:
    """A designed pulse in the whole space, with SciPy alone."""
    import h5py
    from scipy import sparse
    from scipy.sparse.linalg import expm_multiply

    states = np.arange(2**atoms)
    excited = (states[:, None] >> np.arange(atoms)) & 1
    places = spacing * np.exp(2j * np.pi * np.arange(atoms) / atoms) / (2 * np.sin(np.pi / atoms))
    couplings = np.triu(5.42e6 / (abs(places[:, None] - places) + np.eye(atoms)) ** 6, 1)
    energies = ((excited @ couplings) * excited).sum(axis=1)
    flipped = (states[:, None] ^ (1 << np.arange(atoms))).ravel()
    flips = sparse.csr_array((np.full(len(flipped), 0.5), (states.repeat(atoms), flipped)))
    with h5py.File(output) as file:
        durations = np.diff(file["pulse/edges"])
        fields = file["pulse/amplitudes"][:]
    ket = np.eye(1, 2**atoms, dtype=complex)[0]
    for duration, (rabi, detuning) in zip(durations, fields, strict=True):
        diagonal = sparse.diags_array(energies - detuning * excited.sum(axis=1))
        ket = expm_multiply(-1j * duration * (diagonal + rabi * flips), ket)
    staggered = excited @ (-1) ** np.arange(atoms)
    variance = abs(ket) ** 2 @ staggered**2 - (abs(ket) ** 2 @ staggered) ** 2
    return {"share": 4 * variance / atoms**2}


def noisy_gradient(levels: int, slots: int) -> dict[str, float]:
    pulse = stabilising_pulse(slots)
    own = scoring(problem_of(stabilisation(levels, slots)), pulse)
    found = {}
    seconds = least_time(lambda: found.update(own=own().gradient))
    peer = with_dynamiqs(levels, pulse)
    peer_seconds = least_time(lambda: found.update(peer=peer()))
    error = abs(found["peer"] - found["own"]).max() / abs(found["own"]).max()
    return {"seconds": seconds, "peer": peer_seconds, "error": float(error)}


def with_dynamiqs(levels: int, pulse: np.ndarray) -> Callable[[], np.ndarray]:
    """Sparse operators, Tsit5 at 1e-8 and double precision, compiled beforehand under `jit`."""
    import dynamiqs as dq
    import jax

    dq.set_precision("double")
    dq.set_progress_meter(False)

    def on_site(site: int, operator: Any) -> Any:
        factors = [dq.eye(2), dq.eye(2), dq.eye(levels)]
        factors[site] = operator
        return dq.tensor(*factors)

    x0, y0, z0, a0 = (
        on_site(0, each) for each in (dq.sigmax(), dq.sigmay(), dq.sigmaz(), dq.destroy(2))
    )
    x1, y1, z1, a1 = (
        on_site(1, each) for each in (dq.sigmax(), dq.sigmay(), dq.sigmaz(), dq.destroy(2))
    )
    a = on_site(2, dq.destroy(levels))
    drift = np.pi * (10 * z0 + 9.5 * z1) @ a.dag() @ a
    controls = [2 * np.pi * each for each in (a + a.dag(), x0 + x1, x0 - x1, y0 - y1)]
    jumps = [math.sqrt(4 * math.pi) * a]
    jumps += [math.sqrt(1 / 50) * each for each in (a0, a0.dag() @ a0, a1, a1.dag() @ a1)]
    start = dq.fock_dm((2, 2, levels), (0, 0, 0))
    singlet = np.array([0, 1, -1, 0]) / math.sqrt(2)
    projector = np.kron(np.outer(singlet, singlet), np.eye(levels))
    edges = SLOT * np.arange(len(pulse) + 1)

    def fidelity(fields: Any) -> Any:
        hamiltonian = drift
        for k, control in enumerate(controls):
            hamiltonian = hamiltonian + dq.pwc(edges, fields[:, k], control)
        method = dq.method.Tsit5(rtol=1e-8, atol=1e-8)
        final = dq.mesolve(hamiltonian, jumps, start, edges[[0, -1]], method=method).final_state
        return (projector * final.to_jax()).sum().real

    both = jax.jit(jax.value_and_grad(fidelity)).lower(pulse).compile()
    return lambda: np.asarray(both(pulse)[1])


def noisy_replay(levels: int, slots: int) -> dict[str, float]:
    concurrence = {"measure": {"kind": "concurrence", "sites": [0, 1]}, "max_amplitude": 4}
    problem = problem_of(stabilisation(levels, slots) | concurrence)
    return other_steps(problem, stabilising_pulse(slots))


def transmons_replay() -> dict[str, float]:
    """A system so small that its samples cost more than its propagation."""
    problem = problem_of(Path(__file__).parent.parent / "configs" / "transmons_noisy.yaml")
    return other_steps(problem, 0.1 * np.sin(np.arange(240)).reshape(60, 4))


def other_steps(problem: Any, pulse: np.ndarray) -> dict[str, float]:
    """Each of a design's other steps, beside one of its gradients."""
    from lyapctl.design.finer import final_value
    from lyapctl.dynamics.problem import Playback
    from lyapctl.dynamics.solve import solve
    from lyapctl.dynamics.watch import Watch

    played = problem.driven_by(Playback(problem.drive.edges, pulse))
    jobs = {
        "gradient": scoring(problem, pulse),
        "replay": lambda: solve(played, Watch()).state,
        "feedback": lambda: solve(problem.for_its_end(), Watch()),
        "finer": lambda: final_value(played, Watch()),
    }
    for job in jobs.values():
        job()  # which leaves out compiling
    return {name: least_time(job) for name, job in jobs.items()}


def slotted_sweep(starts: int) -> dict[str, float]:
    """Problem A with held fields. It uses only what every release has, so any can be timed."""
    import lyapctl
    from benchmarks.problems import problem

    def swept(repeats: int) -> None:
        config = problem("A").config(1e-9) | {"slot": 0.02, "sweep": {"repeats": repeats}}
        with tempfile.TemporaryDirectory() as folder:
            lyapctl.sweep(config, output=Path(folder, "sweep.h5"), workers=1)

    swept(8)
    return {"seconds": least_time(lambda: swept(starts)) / starts}


JOBS = (
    ring_gradient,
    ring_design,
    plain_replay,
    noisy_gradient,
    noisy_replay,
    transmons_replay,
    slotted_sweep,
)

if __name__ == "__main__":
    name, *arguments = sys.argv[1:]
    (job,) = (each for each in JOBS if each.__name__ == name)
    print(json.dumps(job(*map(json.loads, arguments))))
