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
DECAYING = HELD | {
    "initial_state": "|++>",
    "noise": [{"site": 0, "t2": 2}],
    "horizon": 1,
    "max_amplitude": 0.01,
}

ADVICE = {
    "frame: readout": (KET | PAPER_LAW, {"frame": "readout"}),
    "kick: auto": (
        KET | PAPER_LAW | {"initial_state": "00", "bias": "auto"},
        {"kick": "auto", "frame": "readout"},
    ),
    "died out. Try bias: auto": (MIXED | {"horizon": 500}, {"bias": "auto"}),
    "died out. .*refine: true": (MIXED | {"horizon": 100, "gain": 50}, {"refine": True}),
    "came first. Try refine: true": (LOCAL | {"horizon": 1.5}, {"refine": True}),
    "came first. .*a longer horizon": (LOCAL | {"horizon": 1.5}, {"horizon": 6}),
    "too coarse. Shorten it": (KET | {"slot": 0.5}, {"slot": 0.02}),
    "too coarse. .*refine: true": (KET | {"slot": 0.5}, {"refine": True}),
    "noise. Try refine: true": (
        LOCAL | {"horizon": 5, "noise": [{"site": 0, "t1": 10}]},
        {"refine": {"max_iterations": 100}},
    ),
    "higher refine.max_iterations": (HELD | {"refine": {"max_iterations": 1}}, {"refine": True}),
    "improving. Try a longer horizon": (
        HELD | NOISY | {"horizon": 0.3, "slot": 0.03},
        {"horizon": 1},
    ),
    "a shorter horizon": (DECAYING, {"horizon": 0.7}),
    "a shorter slot": (HELD | {"slot": 0.5, "horizon": 1}, {"slot": 0.1}),
    "wider limits": (HELD | {"max_amplitude": 0.5}, {"max_amplitude": 2}),
    "lower weights": (
        HELD | {"refine": {"energy_weight": 0.05}},
        {"refine": {"energy_weight": 0.005}},
    ),
    "refine.attempts: 12": (TRAPPED, {"refine": {"attempts": 12}}),
    "bias: auto with other seeds": (TRAPPED, {"bias": "auto", "seed": 1}),
    r"sites 0, 1 .*such as Z0\*Z2": (
        APART,
        {"hamiltonians": FOUR | {"drift": FOUR["drift"] + " + Z0*Z2"}},
    ),
    "too short for the coupling.*0.0032": (
        KET | WEAK,
        {"horizon": 0.0032, "slot": 0.0032, "solver": {"max_steps": 1e7}, "gain": 1e-9},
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
    assert result.final_entanglement == pytest.approx(4) and "only 3 of the 16" in result.reason
