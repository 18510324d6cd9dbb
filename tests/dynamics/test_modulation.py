"""Hamiltonians with coefficients f(u, t), built by hand and checked against QuTiP and calculus."""

from dataclasses import replace

import numpy as np
import pytest
import qutip

import lyapctl
from lyapctl import caps
from lyapctl.config.loader import settings_of
from lyapctl.design.objective import Objective, Task
from lyapctl.design.scorers import CheckedScorer, ModulatedScorer
from lyapctl.design.variables import Variables
from lyapctl.design.waveform import Shaping, Waveform
from lyapctl.dynamics.magnus import Substeps
from lyapctl.dynamics.modulated import TooManySubsteps
from lyapctl.dynamics.modulation import Coefficients, Modulation
from lyapctl.dynamics.problem import Playback
from lyapctl.dynamics.solve import solve
from lyapctl.dynamics.tones import field_radians, tone_radians
from lyapctl.dynamics.watch import Watch
from lyapctl.errors import InputError
from lyapctl.physics.operators import OperatorStack, pauli_string
from lyapctl.problems.build import build
from lyapctl.problems.resolutions import ConfigModels

OPERATORS = [
    3.0 * pauli_string("ZI") + 0.4 * pauli_string("ZZ"),
    pauli_string("XI"),
    pauli_string("XX") + pauli_string("IY"),
]
EDGES = np.array([0, 0.3, 0.7, 1.0, 1.6, 2.0])
PULSE = Playback(EDGES, np.random.default_rng(1).uniform(-1, 1, (5, 2)))
DECAY = 0.2


def coefficients(tone):
    """f = (x cos((tone + y) t), exp(y))."""

    def at(fields, times):
        x, y = fields.T
        phase = (tone + y) * times
        jacobian = [[np.cos(phase), -x * times * np.sin(phase)], [0 * x, np.exp(y)]]
        values = [x * np.cos(phase), np.exp(y)]
        return Coefficients(np.transpose(values), np.transpose(jacobian, (2, 0, 1)))

    return at


def timeless(fields, times):
    return coefficients(0.0)(fields, np.ones(len(fields)))


def modulated(*functions, noisy=False, **keys):
    """With a member for each function, if there are several."""
    config = {
        "hamiltonians": {"drift": "3*ZI + 0.4*ZZ", "controls": {"x": "XI", "y": "XX + IY"}},
        "initial_state": "00",
        "measure": "concurrence",
        "horizon": 2,
        "max_amplitude": 1,
        "samples": 8,
        "refine": True,
        **keys,
    }
    if noisy:
        config["noise"] = [{"operator": "a0", "rate": DECAY}]
    if len(functions) > 1:
        config["parameters"] = {"member": 0}
        config["hamiltonians"]["drift"] += " + 0*member*ZZ"
        config["ensemble"] = {"over": {"parameters.member": list(range(len(functions)))}}
    problem = ConfigModels.of(build(settings_of(lyapctl.load_config(config)))).written(0)
    systems = tuple(
        replace(each, modulation=Modulation(OperatorStack.of(OPERATORS), f, f is not timeless))
        for each, f in zip(problem.systems, functions, strict=True)
    )
    members = systems if problem.members else ()
    return replace(problem, system=systems[0], members=members, drive=PULSE)


def by_qutip(function, times, noisy=False):
    """ρ at these times, slot by slot."""
    operators = [qutip.Qobj(each) for each in OPERATORS]
    jumps = [qutip.Qobj(np.sqrt(DECAY) * np.kron([[0, 1], [0, 0]], np.eye(2)))] if noisy else []
    state = qutip.fock_dm(4, 0)
    found = {0.0: state.full()}
    options = {"method": "dop853", "atol": 1e-13, "rtol": 1e-13, "nsteps": 10**6}
    for start, end, fields in zip(EDGES, EDGES[1:], PULSE.amplitudes, strict=False):

        def term(k, fields=fields):
            return [operators[k + 1], lambda t: function(fields[None], np.array([t])).values[0, k]]

        stops = np.union1d([start, end], times[(times > start) & (times < end)])
        hamiltonian = [operators[0], term(0), term(1)]
        states = qutip.mesolve(hamiltonian, state, stops, jumps, options=options).states
        found |= {time: each.full() for time, each in zip(stops, states, strict=True)}
        state = states[-1]
    return np.array([found[time] for time in times])


def densities(solution):
    return solution.factors[0] @ solution.factors[0].conj().swapaxes(1, 2)


@pytest.mark.parametrize("tolerance", [1e-5, 1e-9])
@pytest.mark.parametrize("noisy", [False, True])
def test_every_sample_is_within_the_tolerance(noisy, tolerance):
    problem = modulated(coefficients(25.0), noisy=noisy, solver={"tolerance": tolerance})
    solution = solve(problem, Watch())
    errors = densities(solution) - by_qutip(coefficients(25.0), solution.time[0], noisy)
    # An error ε in a ket is one of up to √2 ε in its ρ. And the work is not far beyond the need.
    assert tolerance / 300 < np.linalg.norm(errors, axis=(1, 2)).max() < np.sqrt(2) * tolerance


@pytest.mark.parametrize("noisy", [False, True])
def test_members_have_coefficients_of_their_own(noisy):
    functions = coefficients(6.0), coefficients(11.0), timeless
    solution = solve(modulated(*functions, noisy=noisy), Watch())
    expected = np.mean([by_qutip(each, solution.time[0], noisy) for each in functions], axis=0)
    assert abs(densities(solution) - expected).max() < 2e-9


def test_a_hamiltonian_without_t_takes_one_step_a_slot():
    solution = solve(modulated(timeless), Watch())
    assert abs(densities(solution) - by_qutip(timeless, solution.time[0])).max() < 1e-11
    assert (
        len(Substeps(modulated(timeless), EDGES, EDGES).lowered(PULSE.amplitudes).amplitudes) == 5
    )


def test_what_is_stored_is_the_real_fields():
    solution = solve(modulated(coefficients(6.0), samples=21), Watch())
    slots = np.repeat(range(5), [3, 4, 3, 6, 5])  # a sample on an edge opens the next slot
    assert np.array_equal(solution.controls[0], PULSE.amplitudes[slots])
    assert np.array_equal(solution.amplitudes[0], PULSE.amplitudes)
    assert solution.totals.peak_amplitude[0] == abs(PULSE.amplitudes).max()
    energy = np.diff(EDGES) @ (PULSE.amplitudes**2).sum(axis=1)
    assert solution.totals.pulse_energy[0] == pytest.approx(energy, rel=1e-14)


@pytest.mark.parametrize("knots", [(None, None), (4, 1)])
@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize(
    "functions",
    [[timeless], [coefficients(6.0)], [coefficients(6.0), coefficients(9.0)]],
    ids=["nonlinear", "tone", "ensemble"],
)
def test_the_gradient_matches_finite_differences(functions, noisy, knots):
    problem = modulated(*functions, noisy=noisy)
    waveform = Waveform(replace(Shaping.plain(2), shape="smooth"), EDGES, knots)
    variables = Variables(waveform, problem, PULSE.amplitudes)
    objective = Objective(Task(problem, waveform, ()), variables)
    point = 0.5 * variables.near(PULSE.amplitudes)
    direction = np.random.default_rng(2).normal(size=len(point)) * (variables.upper > 0)
    step = 1e-5 * direction
    slope = (objective(point + step).softened - objective(point - step).softened) / 2e-5
    assert abs(slope) > 1e-3
    assert objective(point).gradient @ direction == pytest.approx(slope, rel=1e-6)


def test_coefficients_far_beyond_the_first_pulses_are_not_clipped():
    problem = modulated(timeless)
    scorer = ModulatedScorer(problem, EDGES, EDGES, None)
    scorer(0 * PULSE.amplitudes)
    strong = Playback(EDGES, PULSE.amplitudes + np.array([0, 6]))
    expected = solve(problem.driven_by(strong), Watch()).entanglement[0, -1]
    assert scorer(strong.amplitudes).value == pytest.approx(expected, abs=1e-10)


def test_a_pulse_that_seems_to_converge_is_scored_on_enough_substeps():
    problem = modulated(coefficients(6.0), max_gap=0.01)
    far_off = Playback(EDGES, PULSE.amplitudes * [40, 1])  # for which the substeps were not chosen
    exact = solve(problem.driven_by(far_off), Watch()).entanglement[0, -1]
    assert abs(CheckedScorer(problem, EDGES, None)(far_off.amplitudes).value - exact) > 3e-3
    within_reach = replace(problem, goal=replace(problem.goal, bound=np.zeros(1)))
    assert abs(CheckedScorer(within_reach, EDGES, None)(far_off.amplitudes).value - exact) < 1.1e-3


def test_a_tone_and_a_frequency_are_recognised():
    problem = modulated(coefficients(500.0))
    assert tone_radians(problem, PULSE) == pytest.approx(1000, rel=0.1)
    strength, frequency = field_radians(problem, np.array([-1, -20]), np.array([1, 0]), 2.0)
    assert strength == pytest.approx(np.sqrt(12), rel=0.1)
    assert frequency == pytest.approx(20 * 2 / np.sqrt(3), rel=0.15)


def test_a_run_is_given_up_at_the_cap(monkeypatch):
    monkeypatch.setattr(caps, "SUBSTEPS", 200)
    solution = solve(modulated(coefficients(25.0)), Watch())
    assert isinstance(solution, TooManySubsteps) and solution.substeps_needed > 200
    assert np.isnan(solution.entanglement[0, -1]) and solution.totals.pulse_energy[0] == 0


def test_coefficients_that_are_not_finite_never_reach_the_propagator():
    vast = Playback(EDGES, PULSE.amplitudes + np.array([0, 1000]))
    with pytest.raises(InputError, match="not finite at t = 0"):
        solve(modulated(timeless).driven_by(vast), Watch())
