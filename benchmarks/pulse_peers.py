"""Pulse design as a user of JAX or qutip-qtrl would write it."""

from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np

FORMS = ("expm", "dense")  # ways to propagate in JAX; the fastest counts
Scorer = Callable[[np.ndarray], tuple[float, np.ndarray]]


def _jax() -> Any:
    import jax

    jax.config.update("jax_enable_x64", True)
    return jax


def _compiled(score: Callable[[Any], Any]) -> Scorer:
    both = _jax().jit(_jax().value_and_grad(score))
    return lambda pulse: tuple(map(np.asarray, both(pulse)))


def _evolved(
    slope_for: Callable[[Any], Any], state: Any, pulse: Any, slot: float, pieces: int, order: int
) -> Any:
    """By a Taylor series in each piece of each slot."""

    def piece(state: Any, fields: Any) -> tuple[Any, None]:
        slope, term = slope_for(fields), state
        for k in range(1, order + 1):
            term = slope(term) * (slot / pieces / k)
            state = state + term
        return state, None

    return _jax().lax.scan(piece, state, pulse.repeat(pieces, axis=0))[0]


def _final_ket(
    form: str, drift: Any, controls: list[Any], slot: float, *series: int
) -> Callable[[Any], Any]:
    jax, start = _jax(), np.eye(1, drift.shape[0], dtype=complex)[0]
    if form == "gather":  # the drift is diagonal, and X and Y on a site flip the same bit
        flips, values = (
            np.array([c.indices for c in controls[::2]]),
            np.array([c.data for c in controls]),
        )

        def slope_for(fields: Any) -> Any:
            weights = (fields[:, None] * values).reshape(len(flips), 2, -1).sum(axis=1)
            return lambda ket: -1j * (drift.diagonal() * ket + (weights * ket[flips]).sum(axis=0))

        return lambda pulse: _evolved(slope_for, start, pulse, slot, *series)

    stack = np.array([each.toarray() for each in controls])

    def generator(fields: Any) -> Any:
        return -1j * (drift.toarray() + jax.numpy.tensordot(fields, stack, 1))

    if form == "dense":
        return lambda pulse: _evolved(
            lambda fields: generator(fields).dot, start, pulse, slot, *series
        )

    def by_expm(pulse: Any) -> Any:
        steps = jax.vmap(jax.scipy.linalg.expm)(slot * generator(pulse))
        return jax.lax.scan(lambda ket, step: (step @ ket, None), start, steps)[0]

    return by_expm


def _mean_purity(ket: Any, qubits: int) -> Any:
    basis = np.arange(2**qubits).reshape((2,) * qubits)
    cuts = [cut for cut in combinations(range(qubits), qubits // 2) if qubits % 2 or 0 in cut]
    blocks = ket[
        np.array(
            [np.moveaxis(basis, cut, range(len(cut))).reshape(2 ** len(cut), -1) for cut in cuts]
        )
    ]
    reduced = blocks @ blocks.conj().swapaxes(1, 2)
    return (reduced.real**2 + reduced.imag**2).sum() / len(cuts)


def _concurrence(ket: Any, qubits: int) -> Any:
    """The generalized concurrence, for two or three qubits."""
    return (2 - 2 * _mean_purity(ket, qubits)) ** 0.5


def jax_chain(form: str, drift: Any, controls: list[Any], slot: float, *series: int) -> Scorer:
    final, qubits = _final_ket(form, drift, controls, slot, *series), len(controls) // 2
    return _compiled(
        lambda pulse: (1 - _mean_purity(final(pulse), qubits)) / (1 - 0.5 ** (qubits // 2))
    )


def jax_transmons(slot: float, *series: int) -> Scorer:
    jnp, lowering = _jax().numpy, np.diag(np.sqrt([1, 2]), 1)
    a, b = np.kron(lowering, np.eye(3)), np.kron(np.eye(3), lowering)
    m, n = a.T @ a, b.T @ b
    drift = 2 * np.pi * (0.1 * m - 0.15 * (m @ m - m + n @ n - n) + 0.01 * (a.T @ b + b.T @ a))
    drives = np.array([drive for c in (a, b) for drive in ((c + c.T) / 2, 1j * (c.T - c) / 2)])
    jumps = np.array([a, b, m * 2**0.5, n * 2**0.5]) / 30_000**0.5
    decay, flip = np.einsum("kji,kjl->il", jumps, jumps) / 2, np.fliplr(np.diag([-1, 1, 1, -1]))

    def slope_for(fields: Any) -> Any:
        damped = -1j * (drift + jnp.tensordot(fields, drives, 1)) - decay
        return lambda rho: (
            damped @ rho + rho @ damped.conj().T + (jumps @ rho @ jumps.swapaxes(1, 2)).sum(0)
        )

    def score(pulse: Any) -> Any:
        rho = _evolved(slope_for, np.diag(np.eye(9, dtype=complex)[0]), pulse, slot, *series)
        factor = jnp.linalg.cholesky(rho[np.ix_([0, 1, 3, 4], [0, 1, 3, 4])])
        return jnp.linalg.svd(factor.T @ flip @ factor, compute_uv=False) @ np.array(
            [1, -1, -1, -1]
        )

    return _compiled(score)


def cheapest(make: Callable[[int, int], Scorer], pulse: np.ndarray, exact: np.ndarray) -> Scorer:
    """The series with the fewest products whose gradient is right."""
    series = [(pieces, order) for pieces in (1, 2, 3) for order in range(12, 44, 4)]
    for pieces, order in sorted(series, key=np.prod):
        if abs((scorer := make(pieces, order))(pulse)[1] - exact).max() <= 1e-9 * max(
            1, abs(exact).max()
        ):
            return scorer
    raise RuntimeError("no series agrees with lyapctl")


def jax_design(
    form: str, drift: Any, controls: list[Any], slots: int, horizon: float, limit: float, gap: float
) -> Callable[[int], float]:
    from scipy.optimize import minimize

    final, qubits = _final_ket(form, drift, controls, horizon / slots, 1, 12), len(controls) // 2
    loss = _compiled(lambda flat: 1 - _concurrence(final(flat.reshape(slots, -1)), qubits))

    def stop(intermediate_result: Any) -> None:
        if intermediate_result.fun <= gap:
            raise StopIteration

    def attempt(seed: int) -> float:
        start = np.random.default_rng(seed).uniform(-limit, limit, slots * len(controls))
        options = {"bounds": [(-limit, limit)] * len(start), "options": {"ftol": 0, "gtol": 1e-12}}
        return minimize(loss, start, jac=True, method="L-BFGS-B", callback=stop, **options).fun

    return attempt


def qtrl_design(
    drift: Any, controls: list[Any], slots: int, horizon: float, limit: float, gap: float
) -> Callable[[int], float]:
    import qutip
    from qutip_qtrl.pulseoptim import optimize_pulse_unitary

    size, qubits = drift.shape[0], len(controls) // 2
    system = qutip.Qobj(drift.toarray()), [qutip.Qobj(each.toarray()) for each in controls]
    ends = qutip.basis(size, 0), (qutip.basis(size, 0) + qutip.basis(size, size - 1)).unit()

    def attempt(seed: int) -> float:
        np.random.seed(seed)
        found = optimize_pulse_unitary(
            *system, *ends, slots, horizon, amp_lbound=-limit, amp_ubound=limit,
            fid_err_targ=gap / 4, min_grad=1e-14, method_params={"accuracy_factor": 10},
        )  # fmt: skip
        return 1 - _concurrence(found.evo_full_final.full().ravel(), qubits)

    return attempt
