"""Roughly how much memory an experiment takes, in bytes."""

from lyapctl import caps
from lyapctl.design.scorers import search_tolerance
from lyapctl.dynamics.exponential import MOST_TERMS
from lyapctl.errors import InputError
from lyapctl.problems.experiment import Experiment
from lyapctl.problems.substeps import check_substeps, substeps_of

_COMPLEX = 16
_REAL = 8
_READINGS = 4  # that a sample has besides its state and fields: the time, two measures, the trace
_PER_ENTRY = 64  # of an operator: its value and indices, and the copies made while it is sorted
_PER_VARIABLE = 600  # L-BFGS-B's memory of 30 steps and 30 gradients, and its work space


def bytes_per_point(experiment: Experiment) -> int:
    """To solve one point, with its samples."""
    problem = experiment.template
    space = experiment.space
    sample = _state_bytes(experiment) + _REAL * (problem.system.controls + _READINGS)
    if space.mixed:  # the solver gives a factor, and the result holds ρ too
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
    """As many as fit, beside the best finished one, which is kept so that it can go on."""
    return max(1, min(cores, caps.TRAJECTORY_BYTES // bytes_per_attempt(experiment) - 1))


def check_memory(experiment: Experiment) -> None:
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
