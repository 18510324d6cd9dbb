"""A program written against 1.2.0, for what that release added. release_3.json is its output.

Each case gives a pulse or a start, since a self-tuned design does not promise its very pulse.
"""

import json

import lyapctl

PULSE = {"csv": "t_start,t_end,x,v\n0,10,0.1,0.02\n10,20,-0.05,0.1\n20,30,0.15,0.07"}
BASE = {
    "time_unit": "ns",
    "parameters": {"s": 1, "f": ["100 MHz", "30 MHz"]},
    "dims": [3, 2],
    "hamiltonians": {
        "fields": ["x", "v"],
        "total": "2*pi*(f[0]*n0 + f[1]*n_1 - 50 MHz*n0*(n0 - 1) + 4 MHz*exp(9*v)*(a0*adag1 + h.c.))"
        " + s*x*cos(2*pi*f[0]*t)*(a0 + adag0)",
    },
    "measure": {"kind": "entangling_power", "levels": 2},
    "max_amplitude": {"x": 0.2, "v": 0.15},
    "samples": 3,
}
PLAYED = {"pulse": PULSE}
BRIEF = {"start": PULSE, "max_iterations": 3}
STATE = {"initial_state": {"product": [{"coherent": 0.2}, {"spin": [1, 0.5]}]}}
ATOMS = {
    "atoms": {"chain": 3, "spacing": 7},
    "measure": {"kind": "fisher_information", "generator": "n0 - n1 + n2"},
    "samples": 3,
    "refine": {
        "start": {"csv": "t_start,t_end,rabi,detuning\n0,0.2,5,-3\n0.2,0.4,4,6"},
        "knots": 2,
        "max_iterations": 3,
    },
}
CASES = {
    "gate": BASE | PLAYED,
    "dressed and noisy": BASE | PLAYED | {"basis": "dressed", "noise": [{"site": 0, "t1": "1 us"}]},
    "spread": BASE | PLAYED | {"ensemble": {"over": {"parameters.s": {"normal": [1, 0.05]}}}},
    "named gate": BASE
    | PLAYED
    | {"measure": {"kind": "fidelity", "target": "cz", "up_to": "phases", "levels": 2}},
    "squeezing": BASE | PLAYED | STATE | {"measure": {"kind": "spin_squeezing", "levels": 2}},
    "smooth": BASE | {"slot": 2, "refine": BRIEF | {"shape": "smooth", "knots": {"x": 3, "v": 1}}},
    "linear": BASE
    | {"slot": 2, "refine": BRIEF | {"shape": "linear", "knots": 2, "zero_ends": ["v"]}},
    "aquila": ATOMS | {"device": "aquila"},
    "analog": ATOMS | {"device": "analog", "refine": ATOMS["refine"] | {"shape": "smooth"}},
}

found = {}
for name, config in CASES.items():
    result = lyapctl.run(config)
    found[name] = {
        "config": result.config,
        "status": result.status,
        "final_entanglement": result.final_entanglement,
        "some fields": result.pulse.amplitudes[::7].tolist(),
        "gate": None if result.gate is None else abs(result.gate).tolist(),
    }
    if "refine" in config:
        found[name]["knots"] = result.figures["knots"]
        found[name]["finer_entanglement"] = result.figures["finer_entanglement"]
print(json.dumps(found))
