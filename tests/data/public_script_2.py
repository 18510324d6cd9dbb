"""A program written against 1.1.0, for what that release added. release_2.json is its output."""

import json

import lyapctl

BASE = {
    "parameters": {"s": 1},
    "dims": [3, 2, 2],
    "hamiltonians": {
        "drift": "n0*Z2 + 0.7*X1*X2 - 9*n0^2",
        "controls": {"x": "s*(a0 + h.c.)", "y": "s*(1j*adag0 + h.c.)", "z": "X2 + n0*Y1"},
    },
    "measure": {"kind": "concurrence", "levels": 2, "sites": [0, 2]},
    "initial_state": "|000> + |101> + 0.2*|210>",
    "horizon": 2,
    "max_amplitude": 1.2,
    "samples": 3,
}
START = {"csv": "t_start,t_end,x,y,z\n0,1,0.5,0,0.2\n1,2,-0.3,0.4,1"}
BRIEF = {"gain": 1, "refine": {"max_iterations": 4, "attempts": 2}}
CASES = {
    "tuned feedback": {"slot": 0.05},
    "chosen slots": BRIEF,
    "modulus and zero ends": BRIEF
    | {"max_modulus": [{"controls": ["x", "y"], "limit": 1}], "refine.zero_ends": True},
    "bandwidth and leakage": BRIEF | {"refine.bandwidth": 2, "refine.leakage_weight": 0.1},
    "ensemble": BRIEF | {"ensemble": {"over": {"parameters.s": [0.9, 1.1]}, "weights": [1, 2]}},
    "start": {"slot": 0.25, "refine": {"start": START, "max_iterations": 4}},
    "noisy replay": {"pulse": START, "noise": [{"site": 0, "t1": 9, "t2": 5}]},
    "fisher information": BRIEF | {"measure": {"kind": "fisher_information", "generator": "n0"}},
}

found = {}
for name, changes in CASES.items():
    result = lyapctl.run(lyapctl.load_config(BASE, changes))
    found[name] = {
        "config": result.config,
        "final_entanglement": result.final_entanglement,
        "ceiling": result.ceiling,
        "slots": len(result.pulse.amplitudes),
        "some fields": result.pulse.amplitudes[::7].tolist(),
    }
    if "ensemble" not in changes:
        hamiltonian, initial_state, final_state, c_ops = result.to_qutip()
        found[name]["qutip"] = [hamiltonian.dims, final_state.purity(), len(c_ops)]
print(json.dumps(found))
