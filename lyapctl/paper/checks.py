"""What each reproduced table or figure has to show. Each check reads result files only."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lyapctl.physics.states import BELL_NAMES, as_density_matrices, bell_fidelities, populations
from lyapctl.physics.tilde import TildeDecomposition, tilde_decomposition
from lyapctl.report.points import column, nearest_bell
from lyapctl.storage.rows import Array
from lyapctl.storage.sweeps import StoredSweep

Sweeps = Sequence[StoredSweep]
GAP, REGULARITY = 1e-6, 1e-3
_TABLE_1 = ("bell00", "bell01") * 2 + ("bell10", "bell11") * 2  # the paper's final states


class Finding(NamedTuple):
    met: bool | np.bool_
    text: str


def table1(sweeps: Sweeps) -> Finding:
    return _ends_in(sweeps[0], _TABLE_1, "the paper's Bell state")


def table2(sweeps: Sweeps) -> Finding:
    gap = abs(column(sweeps[0], "gap")).max()
    irregularity = np.max([each.irregularity for each in _decompositions(sweeps[0])])
    reached = (_objective_gaps(sweeps[1]) <= GAP).sum()
    return Finding(
        gap <= GAP and irregularity <= REGULARITY,
        f"worst gap {gap:.1e} (allowed {GAP:g}), worst departure from the regularities "
        f"{irregularity:.1e} (allowed {REGULARITY:g}); the paper's own law reaches the bound "
        f"in {reached} of {sweeps[1].points} rows",
    )


def table3(sweeps: Sweeps) -> Finding:
    maximal, stuck = (
        (np.array([each.irregularity for each in _decompositions(sweep)]) > REGULARITY) & chosen
        for sweep, chosen in zip(
            sweeps,
            (_objective_gaps(sweeps[0]) <= GAP, _objective_gaps(sweeps[1]) > GAP),
            strict=True,
        )
    )
    return Finding(
        maximal.any() and stuck.any(),
        f"the regularities are broken by {maximal.sum()} true maxima "
        f"and {stuck.sum()} false equilibria",
    )


def fig1(sweeps: Sweeps) -> Finding:
    return _ends_in(sweeps[0], ("bell00",) * sweeps[0].points, "bell00")


def fig2(sweeps: Sweeps) -> Finding:
    sweep = sweeps[0]
    strengths = abs(sweep.read("trajectories/controls")).max(axis=2)
    order = np.nan_to_num(strengths).argmax(axis=1).argsort()
    names, peaks = sweep.axes["measure"][order], sweep["peak_amplitude"][order]
    listed = ", ".join(f"{name} (peak {peak:.2f})" for name, peak in zip(names, peaks, strict=True))
    met = names[0] == "entropy" and sweep.statuses == {"converged": sweep.points}
    return Finding(met, f"the fields act in the order {listed}")


def fig3(sweeps: Sweeps) -> Finding:
    inside, edges = (nearest_bell(sweep["final_state"])[0] for sweep in sweeps)
    weights = bell_fidelities(sweeps[1]["initial_state"])
    on_bell_edge = np.maximum(weights[:, :2].sum(axis=1), weights[:, 2:].sum(axis=1)) > 1 - 1e-12
    tested = on_bell_edge & (weights.max(axis=1) > 0.5 + 1e-9)
    agree = edges[tested] == np.array(BELL_NAMES)[weights.argmax(axis=1)][tested]
    bell_states = (inside != "other").sum()
    return Finding(
        agree.all() and bell_states < len(inside) / 2,
        f"{agree.sum()} of {tested.sum()} starts on the bell00–bell01 and bell10–bell11 "
        f"edges end in the nearer Bell state; {bell_states} "
        f"of {len(inside):,} random starts end in one",
    )


def fig4(sweeps: Sweeps) -> Finding:
    final, gap = populations(sweeps[0]["final_state"]), _objective_gaps(sweeps[0]).max()
    imbalance = abs(final - final[:, ::-1]).max()
    return Finding(
        gap <= GAP and imbalance <= REGULARITY and final.min() > REGULARITY,
        f"worst rotating-frame gap {gap:.1e}; the populations pair up within {imbalance:.1e}",
    )


def fig5(sweeps: Sweeps) -> Finding:
    gaps = _objective_gaps(sweeps[0]).reshape(len(sweeps[0].axes["bias"]), -1).max(axis=1)
    return Finding(
        gaps[0] <= GAP,
        f"worst rotating-frame gap {gaps[0]:.1e} with a bias, "
        f"and {gaps[-1]:.1e} with the paper's own law",
    )


def fig6(sweeps: Sweeps) -> Finding:
    gap = _objective_gaps(sweeps[0]).max()
    return Finding(
        gap <= GAP, f"worst rotating-frame gap {gap:.1e}, over both measures and both starts"
    )


def _ends_in(sweep: StoredSweep, expected: Sequence[str], called: str) -> Finding:
    names, fidelities = nearest_bell(sweep["final_state"])
    right = sum(name == wanted for name, wanted in zip(names, expected, strict=False))
    shortfall = abs(1 - fidelities).max()
    return Finding(
        right == len(expected) == len(names) and shortfall <= GAP,
        f"{right} of {len(expected)} end in {called}; worst 1 − fidelity {shortfall:.1e}",
    )


def _objective_gaps(sweep: StoredSweep) -> Array:
    return np.asarray(abs(sweep["bound"] - sweep["final_objective"]))


def _decompositions(sweep: StoredSweep) -> list[TildeDecomposition]:
    return [tilde_decomposition(rho) for rho in as_density_matrices(sweep["final_steered_state"])]
