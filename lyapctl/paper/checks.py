"""What each reproduced table or figure has to show. Each check reads result files only.

A check is given the sweeps of its item's configs, in the order that `reproduce.ITEMS` lists them.
"The regularities" are the paper's pattern of p_k and E_c(Y_k) at the maximum.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lyapctl.physics.states import BELL_NAMES, as_density_matrices, bell_fidelities, populations
from lyapctl.physics.tilde import tilde_decomposition
from lyapctl.report.points import nearest_bell
from lyapctl.storage.rows import Array
from lyapctl.storage.sweeps import StoredSweep

Sweeps = Sequence[StoredSweep]
MAX_GAP = 1e-6  # the default max_gap of a run
# Near a maximum the gap is quadratic in the error of the state, so a pattern in the state can be
# asked to hold only to √MAX_GAP.
MAX_DEPARTURE = 1e-3
# The final state of each row, as the paper prints them.
_TABLE_1 = ("bell00", "bell01", "bell00", "bell01", "bell10", "bell11", "bell10", "bell11")


class Finding(NamedTuple):
    met: bool | np.bool_
    text: str


def table1(sweeps: Sweeps) -> Finding:
    """Each start ends in the Bell state that the paper gives."""
    (sweep,) = sweeps
    return _ends_in(sweep, _TABLE_1, "the paper's Bell state")


def table2(sweeps: Sweeps) -> Finding:
    """With a bias, every spectrum reaches its bound, and has the regularities there."""
    biased, paper_law = sweeps
    gap = abs(biased["gap"]).max()
    irregularity = _irregularities(biased).max()
    reached = (_rotating_frame_gaps(paper_law) <= MAX_GAP).sum()
    return Finding(
        gap <= MAX_GAP and irregularity <= MAX_DEPARTURE,
        f"worst gap {gap:.1e} (allowed {MAX_GAP:g}), worst departure from the regularities "
        f"{irregularity:.1e} (allowed {MAX_DEPARTURE:g}); the paper's own law reaches the bound "
        f"in {reached} of {paper_law.points} rows",
    )


def table3(sweeps: Sweeps) -> Finding:
    """The regularities are broken both at true maxima and at false equilibria."""
    biased, paper_law = sweeps
    is_maximal = _rotating_frame_gaps(biased) <= MAX_GAP
    is_stuck = _rotating_frame_gaps(paper_law) > MAX_GAP
    maxima = (is_maximal & (_irregularities(biased) > MAX_DEPARTURE)).sum()
    equilibria = (is_stuck & (_irregularities(paper_law) > MAX_DEPARTURE)).sum()
    return Finding(
        maxima > 0 and equilibria > 0,
        f"the regularities are broken by {maxima} true maxima and {equilibria} false equilibria",
    )


def fig1(sweeps: Sweeps) -> Finding:
    """Every measure leads to bell00."""
    (sweep,) = sweeps
    return _ends_in(sweep, ["bell00"] * sweep.points, "bell00")


def fig2(sweeps: Sweeps) -> Finding:
    """Every measure converges, and the entropy's fields are the first to peak."""
    (sweep,) = sweeps
    strongest_field = abs(sweep.read("trajectories/controls")).max(axis=2)
    sample_of_peak = np.nan_to_num(strongest_field).argmax(axis=1)
    order = sample_of_peak.argsort()
    names = sweep.axes["measure"][order]
    peaks = sweep["peak_amplitude"][order]
    listed = ", ".join(f"{name} (peak {peak:.2f})" for name, peak in zip(names, peaks, strict=True))
    met = names[0] == "entropy" and sweep.statuses == {"converged": sweep.points}
    return Finding(met, f"the fields act in the order {listed}")


def fig3(sweeps: Sweeps) -> Finding:
    """Starts on two edges of the tetrahedron end in the nearer corner; most others end in none."""
    inside, edges = sweeps
    weights = bell_fidelities(edges["initial_state"])
    weight_on_an_edge = np.maximum(weights[:, :2].sum(axis=1), weights[:, 2:].sum(axis=1))
    on_an_edge = weight_on_an_edge > 1 - 1e-12
    off_its_midpoint = weights.max(axis=1) > 0.5 + 1e-9
    tested = on_an_edge & off_its_midpoint
    nearer_corner = np.array(BELL_NAMES)[weights.argmax(axis=1)]
    agree = nearest_bell(edges["final_state"]).names[tested] == nearer_corner[tested]
    bell_states = (nearest_bell(inside["final_state"]).names != "other").sum()
    return Finding(
        agree.all() and bell_states < inside.points / 2,
        f"{agree.sum()} of {tested.sum()} starts on the bell00–bell01 and bell10–bell11 "
        f"edges end in the nearer Bell state; {bell_states} "
        f"of {inside.points:,} random starts end in one",
    )


def fig4(sweeps: Sweeps) -> Finding:
    """The maximum is reached with all four states occupied, 00 as 11 and 01 as 10."""
    (sweep,) = sweeps
    gap = _rotating_frame_gaps(sweep).max()
    final = populations(sweep["final_state"])
    imbalance = abs(final - final[:, ::-1]).max()
    return Finding(
        gap <= MAX_GAP and imbalance <= MAX_DEPARTURE and final.min() > MAX_DEPARTURE,
        f"worst rotating-frame gap {gap:.1e}; the populations pair up within {imbalance:.1e}",
    )


def fig5(sweeps: Sweeps) -> Finding:
    """With a bias, every start reaches the bound of its spectrum."""
    (sweep,) = sweeps
    gaps_by_bias = _rotating_frame_gaps(sweep).reshape(len(sweep.axes["bias"]), -1)
    biased = gaps_by_bias[0].max()
    paper_law = gaps_by_bias[-1].max()
    return Finding(
        biased <= MAX_GAP,
        f"worst rotating-frame gap {biased:.1e} with a bias, "
        f"and {paper_law:.1e} with the paper's own law",
    )


def fig6(sweeps: Sweeps) -> Finding:
    """Both multipartite measures reach 1."""
    (sweep,) = sweeps
    gap = _rotating_frame_gaps(sweep).max()
    return Finding(
        gap <= MAX_GAP, f"worst rotating-frame gap {gap:.1e}, over both measures and both starts"
    )


def _ends_in(sweep: StoredSweep, expected: Sequence[str], called: str) -> Finding:
    nearest = nearest_bell(sweep["final_state"])
    right = sum(name == wanted for name, wanted in zip(nearest.names, expected, strict=False))
    infidelity = abs(1 - nearest.fidelities).max()
    return Finding(
        right == len(expected) == sweep.points and infidelity <= MAX_GAP,
        f"{right} of {len(expected)} end in {called}; worst 1 − fidelity {infidelity:.1e}",
    )


def _rotating_frame_gaps(sweep: StoredSweep) -> Array:
    return np.asarray(abs(sweep["bound"] - sweep["final_objective"]))


def _irregularities(sweep: StoredSweep) -> Array:
    """How far each final state departs from the regularities."""
    states = as_density_matrices(sweep["final_steered_state"])
    return np.array([tilde_decomposition(rho).irregularity for rho in states])
