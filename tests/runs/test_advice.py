"""Each piece of advice is followed, and the result must improve."""

import re

import numpy as np
import oracle
import pytest
from scipy.optimize import minimize
from support import KET, MIXED, PAPER_LAW, example, run

import lyapctl

DRIVES = ["X0", "Y0", "X1", "Y1"]
LOCAL = KET | {"hamiltonians": {"drift": "ZZ", "controls": DRIVES}, "initial_state": "00"}
HELD = LOCAL | {"horizon": 1.5, "slot": 0.25, "refine": True}
SIX = ["X(k) for k=0..2", "Y(k) for k=0..2"]
FOUR = {"drift": "Z0*Z1 + Z2*Z3", "controls": ["X(k) for k=0..3", "Y(k) for k=0..3"]}
APART = {
    "hamiltonians": FOUR,
    "measure": "gme_concurrence",
    "initial_state": "0000",
    "gain": 1,
    "horizon": 20,
    "bias": "auto",
}
WEAK = {
    "hamiltonians": {"drift": "2*pi*(250e6*Z0 + 62e6*Z1 + 50*Z0*Z1)", "controls": ["X0", "X1"]},
    "initial_state": "|++>",
    "gain": 1e-3,
    "horizon": 1e-9,
}
TRAPPED = LOCAL | {
    "kick": "none",
    "hamiltonians": {"drift": "ZZ", "controls": DRIVES},
    "horizon": 2,
    "slot": 0.2,
    "refine": True,
}
NOISY = {"noise": [{"site": 0, "t1": 1000}]}
DETUNED = {"drift": "ZZ + 2*Z0 + 3*Z1", "controls": ["X0", "X1"]}

ADVICE = {
    "frame: readout": (KET | PAPER_LAW, {"frame": "readout"}),
    "kick: auto": (
        KET | PAPER_LAW | {"initial_state": "00", "bias": "auto"},
        {"kick": "auto", "frame": "readout"},
    ),
    "died out. Try bias: auto": (MIXED | {"horizon": 500}, {"bias": "auto"}),
    "died out. .*refine: true": (MIXED | {"horizon": 100, "gain": 50}, {"refine": True}),
    "came first. Try refine: true": (LOCAL | {"horizon": 1.5}, {"refine": True}),
    "too coarse .*refine: true": (KET | {"slot": 0.5}, {"refine": True}),
    "noise. Try refine: true": (
        LOCAL | {"horizon": 5, "noise": [{"site": 0, "t1": 10}]},
        {"refine": {"max_iterations": 100}},
    ),
    "higher refine.max_iterations": (HELD | {"refine": {"max_iterations": 1}}, {"refine": True}),
    "at least about 0.785. Try a horizon well past that, such as 2.4": (
        HELD | NOISY | {"horizon": 0.3, "slot": 0.03},
        {"horizon": 2.4},
    ),
    "a shorter slot": (
        HELD | {"hamiltonians": DETUNED, "slot": 0.75, "max_amplitude": 2},
        {"slot": 0.1},
    ),
    "wider limits": (HELD | {"max_amplitude": 0.5}, {"max_amplitude": 2}),
    "lower weights": (
        HELD | {"refine": {"energy_weight": 0.05}},
        {"refine": {"energy_weight": 0.005}},
    ),
    "refine.attempts: 12": (TRAPPED, {"refine": {"attempts": 12}}),
    r"sites 0, 1 .*such as Z0\*Z2": (
        APART,
        {"hamiltonians": FOUR | {"drift": FOUR["drift"] + " + Z0*Z2"}},
    ),
    "too short for the coupling.*0.0025.*such as 0.0075": (
        KET | WEAK,
        {"horizon": 0.0075, "slot": 0.0075, "solver": {"max_steps": 1e7}, "gain": 1e-9},
    ),
    "raise solver.max_steps": (KET | {"solver": {"max_steps": 10}}, {"solver": {}}),
    "stiff .*lower them": (
        KET | {"hamiltonians": {"drift": "1e9*ZZ", "controls": ["XI"]}, "slot": 1},
        LOCAL | {"slot": 0.01},
    ),
}


@pytest.mark.parametrize("words", ADVICE)
def test_following_the_advice_helps(words):
    config, remedy = ADVICE[words]
    before, after = run(config, samples=2), run(config | remedy, samples=2)
    assert re.search(words, before.reason), before.reason
    assert after.final_entanglement > np.nan_to_num(before.final_entanglement) + 1e-6


def test_a_replayed_pulse_can_be_improved_as_advised():
    pulse = {"csv": "t_start,t_end,u0,u1,u2,u3\n0,1,1,0,1,0\n1,2,0,1,0,0"}
    before = run(LOCAL, pulse=pulse)
    assert "refine.start" in before.reason
    assert (
        run(LOCAL, refine={"start": pulse}, horizon=None).final_entanglement
        > before.final_entanglement + 0.01
    )


@pytest.mark.parametrize("gain", [1e-7, 1e5])
def test_a_gain_that_is_far_off_gets_a_better_one(gain):
    before = run(LOCAL, gain=gain, bias="auto")
    better = re.search(r"too (high|low).*try gain: (\S+)\.$", before.notes[0])[2]
    after = run(LOCAL, gain=better, bias="auto")
    assert after.status == "converged" and not after.notes
    assert (
        before.status != "converged"
        or before.figures["pulse_energy"] > 100 * after.figures["pulse_energy"]
    )


def test_a_looser_tolerance_is_named_and_mended():
    loose, tight = (run(KET, solver={"tolerance": each}) for each in (1e-3, 1e-9))
    assert "Lower solver.tolerance" in loose.notes[0] and not tight.notes


def test_what_would_not_help_is_not_said():
    chain = {
        "hamiltonians": {"drift": "Z0*Z1 + Z1*Z2", "controls": SIX},
        "measure": "gme_concurrence",
    }
    system = chain["hamiltonians"] | {"controls": ["X0", "Y0", "X1", "Y1", "X2", "Y2"]}
    dipping = run(
        KET | chain,
        hamiltonians=system,
        seed=219353378159637,
        gain=1,
        horizon=5,
        bias="auto",
        slot=0.01,
    )
    assert dipping.figures["objective_fall"] > 1e-3 and not dipping.notes
    assert dipping.reason.startswith("The horizon came first")
    assert not run(KET | WEAK).notes
    assert "shorter horizon" not in run(HELD | NOISY, horizon=0.3, slot=0.03).reason
    assert (
        "cannot entangle"
        not in run(
            LOCAL,
            hamiltonians={"controls": DRIVES},
            noise=[{"operator": "a0 + a1", "rate": 1}],
            horizon=1,
        ).reason
    )


def test_refinement_of_a_minimum_ends_where_slsqp_finds_no_more():
    system = {"drift": "Z0*Z1 + 0.5*Z1*Z2", "controls": SIX}
    config = KET | {"hamiltonians": system, "measure": "gme_concurrence", "gain": 1, "bias": "auto"}
    result = run(config, horizon=0.7, slot=0.175, max_amplitude=2, refine=True)

    def margins(point):
        fields = point[1:].reshape(4, 6)
        final = oracle.play(
            result.state[0], *result.hamiltonians.values(), result.pulse.edges, fields
        )
        return np.sqrt(2 - 2 * oracle.purities(final, (2, 2, 2), 1)) - point[0]

    start = np.append(result.final_entanglement, result.pulse.amplitudes)
    found = minimize(
        lambda point: -point[0],
        start,
        method="SLSQP",
        bounds=[(-2, 2)] * 25,
        constraints={"type": "ineq", "fun": margins},
    )
    assert -found.fun < result.final_entanglement + 1e-5


def test_a_result_at_the_ceiling_is_converged():
    result = lyapctl.run(example("spin_chain"))
    assert (result.status, result.bound, result.ceiling) == ("converged", None, 1)


def test_a_conserved_number_is_named():
    system = {"drift": "n0^2 + n1^2", "controls": ["adag0*a1 + h.c."]}
    measure = {"kind": "fisher_information", "generator": "(n0 - n1)/2"}
    config = {"parameters": {"N": 2}, "dims": [4, 4], "hamiltonians": system, "measure": measure}
    result = run(config, initial_state={"product": ["N", 0]}, horizon=5, refine={"attempts": 2})
    assert result.final_entanglement == pytest.approx(4) and "at most 3 of the 16" in result.reason
    assert result.reason.endswith("cannot pass 4. This result reaches that.")


def test_a_conserved_number_that_allows_the_bound_is_not_named():
    system = {"drift": "X0*X1 + Y0*Y1", "controls": ["Z0"]}
    config = HELD | {"hamiltonians": system, "initial_state": "01"}
    assert "conserved" not in run(config, horizon=0.2, slot=0.05).reason
    assert run(config).status == "converged"


def test_a_small_cost_is_not_blamed_for_a_short_horizon():
    config = {
        "dims": [3, 2],
        "hamiltonians": {"drift": "-2*n0*(n0 - 1) + 0.5*n0*n1", "controls": ["a0 + adag0", "X1"]},
        "measure": {"kind": "concurrence", "levels": 2},
        "initial_state": "|00>",
        "max_amplitude": 1,
        "refine": {"leakage_weight": 1e-3, "attempts": 2, "max_iterations": 100},
    }
    reason = run(config, horizon=2).reason
    assert "such as 9.4" in reason and "weights" not in reason
    assert run(config, horizon=9.4).final_entanglement > 0.999


def test_a_large_cost_hides_no_other_remedy():
    options = {"energy_weight": 0.5, "max_iterations": 10}
    reason = run(HELD, refine=options, bias=[2, 0, 2, 0], horizon=2).reason
    assert "lower weights" in reason and "refine.max_iterations" in reason


def test_entanglement_with_a_traced_site_needs_no_coupling():
    config = {
        "dims": [2, 2, 2],
        "hamiltonians": {"drift": "X1*X2 + Y1*Y2", "controls": ["Z1"]},
        "measure": {"kind": "concurrence", "sites": [0, 1]},
        "initial_state": "|000> + |101>",
        "refine": {"attempts": 2},
    }
    brief, longer = run(config, horizon=0.5), run(config, horizon=1.5)
    assert brief.reason.endswith("Try a longer horizon.") and "coupling" not in brief.reason
    assert longer.status == "converged" and not brief.notes and not longer.notes
    assert "cannot entangle site 0" in run(config, horizon=1.5, initial_state="001").notes[0]


def test_a_nearly_maximal_start_needs_little_time():
    system = {"drift": "0.01*ZZ", "controls": DRIVES}
    config = {"hamiltonians": system, "measure": "concurrence", "horizon": 8, "max_amplitude": 5}
    config["initial_state"] = "|00> + 0.9|11>"
    assert run(config).reason == "The horizon came first. Try refine: true."
    assert run(config, refine=True).status == "converged"


def test_the_members_of_an_ensemble_decide_what_is_coupled_and_what_acts():
    system = {"drift": "J*ZZ", "controls": ["J*X0", "X1"]}
    ensemble = {"over": {"parameters.J": [1, 1.0001]}}
    result = run(HELD, hamiltonians=system, parameters={"J": 0}, ensemble=ensemble, max_gap=1e-3)
    assert not [note for note in result.notes if re.search("cannot entangle|do nothing", note)]
    assert "coupling" not in result.reason


def test_a_large_bound_that_is_met_to_rounding_is_converged():
    config = {
        "hamiltonians": {"drift": "Z0*Z1 + Z1*Z2", "controls": ["X0", "X1", "X2"]},
        "measure": {"kind": "fisher_information", "generator": "2*pi*1e6*(Z0 + Z1 + Z2)/2"},
        "initial_state": "|000>",
    }
    result = run(config, horizon=4, max_amplitude=2, seed=1, refine=True)
    assert result.final_entanglement == pytest.approx((6e6 * np.pi) ** 2, rel=1e-13)
    assert (result.status, result.reason) == ("converged", "")


def test_the_starts_that_were_tried_are_counted():
    """Under noise, a search for the shortest pulse also tries its starts at shorter horizons."""
    config = HELD | {"noise": [{"site": 0, "t1": 5}], "horizon": 0.1, "slot": 0.1}
    result = run(config, refine={"attempts": 2, "shortest": True}, max_amplitude=1)
    assert result.figures["refine_attempts"] > 2
    assert f"the best of {result.figures['refine_attempts']:.0f} starts" in result.reason


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"initial_state": "|00> + |11>", "max_amplitude": 1}, "already maximal"),
        ({"initial_state": "|00> + 0.998|11>", "max_amplitude": 1}, "so near the target"),
        ({"max_modulus": [{"controls": [0], "limit": 1}]}, "they are: 1."),
    ],
)
def test_a_limit_that_is_given_is_not_asked_for(changes, words):
    system = {"drift": "ZZ", "controls": ["X0", "XY"]}
    config = {"hamiltonians": system, "measure": "concurrence", "initial_state": "00", "horizon": 2}
    result = run(config | changes, refine={"shortest": True, "attempts": 2})
    assert result.status == "converged"
    assert words in result.reason and "max_amplitude" not in result.reason


@pytest.mark.parametrize("changes", [{}, NOISY], ids=["a bound", "no bound"])
def test_running_out_of_iterations_is_unfinished(changes):
    refine = {"max_iterations": 2, "attempts": 1, "shape": "steps"}
    result = run(HELD | changes, gain="auto", refine=refine)
    assert result.status == "unfinished" and "ran out of iterations" in result.reason


def test_stalled_feedback_does_not_blame_the_horizon():
    result = run(KET | NOISY, horizon=0.1)
    assert result.status == "stalled" and "horizon" not in result.reason
