"""Each solver as a function from initial states to final laboratory states.

Mixed states go in and out as factors W of ρ = WW†, except for lyapctl, which draws its own.
"""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.problems import GAIN, Problem, operator

Solve = Callable[[np.ndarray], np.ndarray]


def _closed_loop(problem: Problem, xp: Any, shape: tuple[int, ...]) -> tuple[Any, Any, Any]:
    """The frame's phases, the fields with their terms, and the rotating-frame equation."""
    rates = -1j * problem.energies().reshape(-1, *[1] * (len(shape) - 1))
    act, count = problem.control_action(xp), len(problem.controls)

    def phases(t: float) -> Any:
        return xp.exp(rates * t)

    def feedback(turn: Any, state: Any) -> tuple[Any, Any]:
        pushed = act(turn * state).reshape(count, -1)
        gradient = (turn * problem.gradient(xp, state)).ravel()
        return GAIN * (pushed @ gradient.conj()).imag, pushed

    def slope(t: float, flat: Any) -> Any:
        turn = phases(t)
        fields, pushed = feedback(turn, flat.reshape(shape))
        return (-1j * turn.conj() * (fields @ pushed).reshape(shape)).ravel()

    return phases, feedback, slope


def with_scipy(problem: Problem, tolerance: float, shape: tuple[int, ...]) -> Solve:
    from scipy.integrate import solve_ivp

    phases, _, slope = _closed_loop(problem, np, shape)
    options = {"method": "DOP853", "rtol": tolerance, "atol": tolerance}

    def one(start: np.ndarray) -> np.ndarray:
        solution = solve_ivp(slope, (0, problem.horizon), start.ravel(), **options)
        return phases(problem.horizon) * solution.y[:, -1].reshape(shape)

    return lambda starts: np.array([one(start) for start in starts])


def with_qutip(problem: Problem, tolerance: float, shape: tuple[int, ...]) -> Solve:
    import qutip

    phases, feedback, _ = _closed_loop(problem, np, shape)
    latest: dict[str, Any] = {}

    def coefficient(k: int) -> Callable[..., float]:
        def field(t: float, state: Any) -> float:
            if k == 0 or latest.get("t") != t:  # all the fields come from one evaluation
                turn = phases(t)
                steered = turn.conj() * state.to_array().reshape(shape)
                latest.update(t=t, fields=feedback(turn, steered)[0])
            return latest["fields"][k]

        return field

    terms = [[qutip.Qobj(operator(h)), coefficient(k)] for k, h in enumerate(problem.controls)]
    default = qutip.data.Dense(np.eye(shape[0], dtype=complex)[:, : np.prod(shape[1:], dtype=int)])
    state = qutip.SESolver.StateFeedback(default=default, raw_data=True)
    hamiltonian = qutip.QobjEvo(
        [qutip.Qobj(operator(problem.drift)), *terms], args={"state": state}
    )
    options = {"method": "dop853", "rtol": tolerance, "atol": tolerance, "nsteps": 10**7}
    solver = qutip.SESolver(hamiltonian, options=options | {"normalize_output": False})

    def one(start: np.ndarray) -> np.ndarray:
        return solver.run(qutip.Qobj(start), [0, problem.horizon]).final_state.full().reshape(shape)

    return lambda starts: np.array([one(start) for start in starts])


def with_diffrax(problem: Problem, tolerance: float, shape: tuple[int, ...]) -> Solve:
    import diffrax
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    phases, _, slope = _closed_loop(problem, jnp, shape)

    def real_slope(t: float, parts: Any, args: None) -> Any:  # Diffrax warns against complex states
        change = slope(t, jax.lax.complex(parts[0], parts[1]))
        return jnp.stack([change.real, change.imag])

    def one(start: Any) -> Any:
        solution = diffrax.diffeqsolve(
            diffrax.ODETerm(real_slope),
            diffrax.Dopri8(),
            t0=0.0,
            t1=problem.horizon,
            dt0=None,
            y0=jnp.stack([start.real.ravel(), start.imag.ravel()]),
            stepsize_controller=diffrax.PIDController(rtol=tolerance, atol=tolerance),
            adjoint=diffrax.ForwardMode(),  # keeps no checkpoints
            max_steps=100_000,
        )
        return phases(problem.horizon) * jax.lax.complex(*solution.ys[0]).reshape(shape)

    many = jax.jit(jax.vmap(one))
    return lambda starts: np.asarray(many(starts))


def lyapctl_sweep(problem: Problem, tolerance: float, points: int, keep: int) -> list[np.ndarray]:
    """The real sweep, from config to HDF5 file. Returns some initial and final states."""
    import lyapctl

    with tempfile.TemporaryDirectory() as folder:
        config = problem.config(tolerance) | {"sweep": {"repeats": points}}
        result = lyapctl.sweep(config, Path(folder, "bench.h5"), workers=1)
        return [result.read(f"points/{end}_state", slice(keep)) for end in ("initial", "final")]


PEERS = {"SciPy": with_scipy, "QuTiP": with_qutip, "Diffrax": with_diffrax}
