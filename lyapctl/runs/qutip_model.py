"""A run as QuTiP objects: H(t) = Σ_k f_k(t) O_k, its jump operators, and how to integrate them.

QuTiP has absolute tolerances. It drops matrix entries below 1e-14, merges operators that agree to
1e-12 and sampled coefficients that agree to 1e-8, and takes a grid to be even if its steps agree
to 1e-8. So that none of this depends on the units, each operator is scaled to a largest entry of 1,
and each coefficient is a function, which QuTiP cannot look into.

Its default integrator also strides across a wait, and past a pulse at the end of it. DOP853 stops
at each of the times that it is given, so those include every slot's edge. They include a moment
just before it too, so that the step which meets the jump is too short to matter.
"""

import logging
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from lyapctl.arrays import Reals
from lyapctl.config.loader import settings_of, without_sweep
from lyapctl.dynamics.magnus import values_of
from lyapctl.dynamics.modulation import Modulation
from lyapctl.errors import InputError
from lyapctl.physics import operators
from lyapctl.physics.operators import Matrix
from lyapctl.problems.system import jumps_of, system_of
from lyapctl.runs.replays import config_of
from lyapctl.runs.single import run_in_memory
from lyapctl.storage.pulses import Pulse
from lyapctl.storage.runs import StoredRun

_TOLERANCE = 1e-11  # of a step; thousands of slots then still agree to 1e-7
_BEFORE_AN_EDGE = 32  # roundings of t; DOP853 refuses a step of fewer than 21
# After 1000 steps between two times, DOP853 gives up on a state that has decayed, as stiff. Such a
# state takes one step for each 6 radians.
_RADIANS_BETWEEN_TIMES = 1000
_MOST_TIMES_ADDED = 100_000  # each is a state in QuTiP's memory
_FEEDBACK_AGREEMENT = 1e-6  # between QuTiP's final state and the run's, in norm
_DENSER = 4  # times the samples at each try, which makes a cubic spline 256 times as exact
_MOST_SAMPLES = 2**17  # QuTiP takes some seconds over them
_MOST_SAMPLED_BYTES = 2**28  # of states
_log = logging.getLogger(__name__)


class _Objects(NamedTuple):
    hamiltonian: Any
    initial_state: Any
    final_state: Any
    c_ops: list[Any]


class QutipModel(_Objects):
    """Ready for `qutip.mesolve(hamiltonian, initial_state, times, c_ops, options=options)`.

    It unpacks as the four QuTiP objects; `times` and `options` are reached by name alone.
    """

    times: Reals
    options: dict[str, Any]

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            return getattr(self, key)
        return tuple.__getitem__(self, key)

    def _replace(self, **changes: Any) -> Self:
        """As a named tuple's, which would leave `times` and `options` behind."""
        changed = super()._replace(**changes)
        vars(changed).update(vars(self))
        return changed


@dataclass(frozen=True, eq=False)
class _Piecewise:
    """A polynomial in t - starts[i] on each interval i. Lists are quicker here than arrays."""

    starts: list[float]
    end: float
    coefficients: list[list[float]]  # for each interval, from the highest power down

    def __call__(self, t: float) -> float:
        t = min(max(t, 0.0), self.end)
        interval = bisect_right(self.starts, t) - 1
        elapsed = t - self.starts[interval]
        value = 0.0
        for coefficient in self.coefficients[interval]:
            value = value * elapsed + coefficient
        return value


class _Modulated:
    """The f_k(u(t), t) of a pulse. QuTiP asks for each in turn, so the last time's are kept."""

    def __init__(self, modulation: Modulation, pulse: Pulse) -> None:
        self._modulation = modulation
        self._pulse = pulse
        self._latest: dict[float, Reals] = {}

    def coefficient(self, k: int, t: float) -> float:
        values = self._latest.get(t)
        if values is None:
            edges = self._pulse.edges
            time = np.array([min(max(t, 0.0), edges[-1])])
            fields = self._pulse.amplitudes[edges[1:-1].searchsorted(time, side="right")]
            values = self._modulation.coefficients(fields, time).values[0]
            self._latest = {t: values}
        return float(values[k])


class _Term(NamedTuple):
    """f(t) O."""

    operator: Matrix
    coefficient: Callable[[float], float]
    peak: float  # the greatest |f|


@dataclass(frozen=True, eq=False)
class _Scaled:
    """A class, unlike a lambda, can be pickled for QuTiP's parallel solvers."""

    factor: float
    function: Callable[[float], float]

    def __call__(self, t: float) -> float:
        return self.factor * self.function(t)


def qutip_model(run: StoredRun) -> QutipModel:
    """Continuous feedback is checked in QuTiP, and run again with more samples if it needs them."""
    if run.status == "failed":
        raise InputError(f"{run.name}: this run failed, so it has no whole pulse.")
    settings = settings_of(config_of(run))
    if settings.ensemble:
        raise InputError(
            f"{run.name}: an ensemble has no one Hamiltonian. Replay this result as the pulse "
            "of one member, by setting the ensemble's keys, and convert that."
        )
    system = system_of(settings, run.dims, [])
    drift, *controls = system.operators.matrices()
    jumps = jumps_of(settings, run.dims)

    def model_of(
        times: Reals, fields: Sequence[Callable[[float], float]], peaks: Reals
    ) -> QutipModel:
        terms = [_Term(drift, _one, 1.0), *map(_Term, controls, fields, peaks)]
        return _model(run, terms, jumps, times)

    if run.pulse and system.modulation:
        modulated = _Modulated(system.modulation, run.pulse)
        sampled_values = values_of(system, run.controls, run.time)
        coefficients = [partial(modulated.coefficient, k) for k in range(len(controls))]
        return model_of(run.pulse.edges, coefficients, abs(sampled_values).max(axis=0))
    if run.pulse:
        edges = run.pulse.edges
        fields = [_held(edges, field) for field in run.pulse.amplitudes.T]
        return model_of(edges, fields, abs(run.pulse.amplitudes).max(axis=0))

    # Continuous fields are known only at the samples, which may be too few to follow them.
    most_samples = min(_MOST_SAMPLES, _MOST_SAMPLED_BYTES // run.state[0].nbytes)
    sampled = run
    while True:
        fields = [_spline(sampled.time, field) for field in sampled.controls.T]
        model = model_of(sampled.time, fields, abs(sampled.controls).max(axis=0))
        miss = _miss(model)
        if miss <= _FEEDBACK_AGREEMENT:
            return model
        samples = _DENSER * (len(sampled.time) - 1) + 1
        if samples > most_samples:
            _log.warning(
                "Even %d samples do not follow this feedback: QuTiP's final state is %.1e from the "
                "run's. Give the config a slot, or a lower gain.",
                len(sampled.time),
                miss,
            )
            return model
        sampled = _with_samples(run, samples)


def _one(t: float) -> float:
    return 1.0


def _held(edges: Reals, values: Reals) -> _Piecewise:
    return _Piecewise(edges[:-1].tolist(), float(edges[-1]), values[:, None].tolist())


def _spline(times: Reals, values: Reals) -> _Piecewise:
    from scipy.interpolate import CubicSpline

    # Fitted in units of the duration, where its equations are well conditioned.
    duration = float(times[-1])
    coefficients = CubicSpline(times / duration, values).c.T / duration ** np.arange(3.0, -1, -1)
    return _Piecewise(times[:-1].tolist(), duration, coefficients.tolist())


def _with_samples(run: StoredRun, samples: int) -> StoredRun:
    return run_in_memory(without_sweep(config_of(run, {"samples": samples})))


def _miss(model: QutipModel) -> float:
    """How far QuTiP ends from the run's final state."""
    import qutip

    options = model.options | {"store_states": False, "store_final_state": True}
    found = qutip.mesolve(
        model.hamiltonian, model.initial_state, model.times, model.c_ops, options=options
    ).final_state
    return float(np.linalg.norm(found.full() - model.final_state.full()))


def _model(run: StoredRun, terms: list[_Term], jumps: list[Matrix], stops: Reals) -> QutipModel:
    """`stops` are the times between which every coefficient is smooth."""
    import qutip

    dims = list(run.dims)
    duration = float(stops[-1])

    def as_state(array: Any) -> Any:
        return qutip.Qobj(array, dims=[dims, dims if array.ndim == 2 else [1] * len(dims)])

    def as_operator(matrix: Matrix) -> Any:
        return qutip.Qobj(matrix, dims=[dims, dims]).to("csr")  # QuTiP is quick on sparse ones

    def as_pair(matrix: Matrix, coefficient: Callable[[float], float]) -> list[Any]:
        size = float(abs(matrix).max()) or 1.0
        return [as_operator(matrix / size), _Scaled(size, coefficient)]

    def as_jump(matrix: Matrix) -> Any:
        """A plain operator, unless its rates are so low that QuTiP would drop some that matter."""
        dropped_below = 2 * qutip.settings.core["auto_tidyup_atol"]  # a rate enters halved
        _, _, entries = operators.entries(matrix)
        if dropped_below * duration > _TOLERANCE and (abs(entries) ** 2 < dropped_below).any():
            return qutip.QobjEvo([as_pair(matrix, _one)])
        return as_operator(matrix)

    model = QutipModel(
        hamiltonian=qutip.QobjEvo([as_pair(term.operator, term.coefficient) for term in terms]),
        initial_state=as_state(run.state[0]),
        final_state=as_state(run.state[-1]),
        c_ops=[as_jump(jump) for jump in jumps],
    )
    norms = [_norm(term.operator) for term in terms]
    decay = sum(_norm(jump) * _norm(operators.adjoint(jump)) for jump in jumps)
    model.times = _divided(stops, terms, norms, decay)
    if run.pulse:
        edges = run.pulse.edges[1:-1]
        model.times = np.union1d(model.times, edges - _BEFORE_AN_EDGE * np.spacing(edges))
    fastest = sum(term.peak * norm for term, norm in zip(terms, norms, strict=True))
    # After a very long wait, the rounding of t is itself a phase, and no step can do better.
    tolerance = max(_TOLERANCE, float(np.spacing(duration) * fastest))
    model.options = {
        "method": "dop853",
        "atol": tolerance,
        "rtol": tolerance,
        "nsteps": 10**9,  # no limit
        # Left to itself, it tries a step of 1e-6 in a wait, whatever the unit of time.
        "first_step": float(np.median(np.diff(stops))),
    }
    return model


def _norm(matrix: Matrix) -> float:
    """The greatest sum of a row, which no eigenvalue passes."""
    return float(abs(matrix).sum(axis=1).max())


def _divided(stops: Reals, terms: list[_Term], norms: list[float], decay: float) -> Reals:
    """With more times between any two that are many radians apart."""
    rates = np.full(len(stops) - 1, float(decay))
    for term, norm in zip(terms, norms, strict=True):
        rates += norm * np.abs([term.coefficient(start) for start in stops[:-1].tolist()])
    radians = rates * np.diff(stops)
    apart = max(_RADIANS_BETWEEN_TIMES, radians.sum() / _MOST_TIMES_ADDED)
    added = [
        np.linspace(stops[slot], stops[slot + 1], int(radians[slot] / apart) + 2)
        for slot in np.flatnonzero(radians > apart)
    ]
    return np.unique(np.concatenate([stops, *added]))
