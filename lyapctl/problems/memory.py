"""Roughly how much memory an experiment takes, in bytes.

A point is one run of a parameter sweep, and an attempt is GRAPE from one start. A slot is an
interval in which the fields are constant. It is cut into substeps if H depends on the time.
"""

from lyapctl import caps
from lyapctl.design.scorers import search_tolerance
from lyapctl.dynamics.exponential import MOST_TERMS
from lyapctl.errors import InputError
from lyapctl.problems.experiment import Experiment
from lyapctl.problems.substeps import check_substeps, substeps_of

_COMPLEX = 16
_REAL = 8
# Besides its state and fields, a sample has four numbers: the time, two measures and the trace.
_READINGS = 4
# An operator's entry takes this much for its value, its indices, and copies while it is sorted.
_PER_ENTRY = 64
# L-BFGS-B takes this much for a variable's 30 steps and 30 gradients, and for work space.
_PER_VARIABLE = 600


def bytes_per_point(experiment: Experiment) -> int:
    """Return the memory to solve one point, and to keep its samples."""
    problem = experiment.template
    space = experiment.space
    sample = _state_bytes(experiment) + _REAL * (problem.system.controls + _READINGS)
    if space.mixed:  # the solver gives a factor W of ρ = WW†, and the result holds ρ too
        sample += _COMPLEX * space.dimension**2
    total = problem.solver.samples * sample + _operator_bytes(experiment)
    if problem.depends_on_time:  # two runs are compared, which makes a third array
        total += 2 * problem.solver.samples * sample
    if experiment.coupled_frame:
        total += _PER_ENTRY * space.dimension**2
    return total + _slots(experiment) * _REAL * problem.system.controls


def bytes_per_attempt(experiment: Experiment) -> int:
    """A gradient keeps the state at each slot or substep, and each term of one or two series."""
    slots = _slots(experiment)
    halves = 2 * substeps_of(experiment, search_tolerance(experiment.template))
    series = MOST_TERMS if experiment.template.noisy else 2 * MOST_TERMS
    states = int((slots + halves + series) * _state_bytes(experiment) * _share_kept(experiment))
    optimiser = slots * experiment.template.system.controls * _PER_VARIABLE
    return states + optimiser + _operator_bytes(experiment)


def attempts_at_once(experiment: Experiment, cores: int) -> int:
    """Return how many attempts fit beside the best finished one, which is kept so it can go on."""
    return max(1, min(cores, caps.TRAJECTORY_BYTES // bytes_per_attempt(experiment) - 1))


def check_memory(experiment: Experiment) -> None:
    """Refuse an experiment that would not fit, and name the key to change."""
    check_substeps(experiment)
    for_samples = bytes_per_point(experiment)
    for_search = 0
    if experiment.refinement is not None:
        held = min(2, experiment.refinement.attempts)
        for_search = held * bytes_per_attempt(experiment)
    needed = for_samples + for_search
    if needed <= caps.TRAJECTORY_BYTES:
        return
    key = "samples" if for_samples > for_search else "slot"
    remedy = "Store fewer samples" if key == "samples" else "Use longer slots"
    if key == "slot" and experiment.template.depends_on_time:  # then the substeps fill it
        key = "horizon"
        remedy = "Shorten it"
    if experiment.ensemble:
        remedy += ", or give the ensemble fewer members"
    raise InputError(
        f"would take {needed / 2**30:.3g} GiB; the limit is {caps.TRAJECTORY_BYTES >> 30} GiB. "
        f"{remedy}.",
        (key,),
    )


def _state_bytes(experiment: Experiment) -> int:
    return _COMPLEX * experiment.space.dimension * experiment.space.columns


def _operator_bytes(experiment: Experiment) -> int:
    entries = len(experiment.template.system.hamiltonians.rows)
    return int(_PER_ENTRY * entries * experiment.space.columns * _share_kept(experiment))


def _share_kept(experiment: Experiment) -> float:
    """Of the states, by the subspace. It is counted on only where a run could not do without it."""
    size = experiment.space.dimension
    if size <= caps.CONTINUOUS_DIMENSION or experiment.subspace is None:
        return 1.0
    return experiment.subspace.size / size


def _slots(experiment: Experiment) -> int:
    edges = experiment.template.drive.edges
    return 0 if edges is None else len(edges) - 1
