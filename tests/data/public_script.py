"""A user's program, written against 1.0.0. It uses every public name, and prints JSON.

`release_1.json` beside it is what it printed on 854ee30. Never record that file again.
"""

import json
import logging

import numpy as np

import lyapctl

LOCAL = {"drift": "ZZ + 0.3*Z0", "controls": {"x0": "X0", "y0": "Y0", "x1": "X1", "y1": "Y1"}}
BASE = {
    "name": "kept",
    "hamiltonians": LOCAL,
    "measure": "concurrence",
    "gain": 2,
    "initial_state": "random",
    "horizon": 3,
    "samples": 4,
    "seed": 7,
}
QUTRITS = {
    "dims": [3, 3],
    "hamiltonians": {
        "drift": "n0*n1 - n0^2",
        "controls": ["a0 + adag0", "1j*(adag0 - a0)", "a1 + adag1"],
    },
    "measure": {"kind": "concurrence", "levels": 2},
}
CHAIN = {"hamiltonians": {"drift": "ZZI + IZZ", "controls": ["X0", "Y1", "X1", "X2"]}}
NOISE = {"noise": [{"site": 0, "t1": 30, "t2": 20}, {"operator": "a1", "rate": 0.01}]}
CHANGES = {
    "plain": {},
    "kicked": {"initial_state": "|00>", "bias": "auto"},
    "paper": {"frame": "interaction", "kick": "none", "measure": "entropy"},
    "mixed": {"initial_state": {"spectrum": [0.7, 0.2, 0.1, 0]}, "bias": [0.3, 0, 0, 0.2]},
    "noisy": NOISE | {"measure": "negativity"},
    "held": {"slot": 0.07, "feedback": "tanh", "max_amplitude": 1, "stop_early": True},
    "bang": {"slot": 0.1, "feedback": "bang_bang", "max_amplitude": [1, 0.5, 1, 0.5]},
    "leaky": QUTRITS | {"slot": 0.1, "gain": 0.5},
    "leaky and mixed": QUTRITS | {"initial_state": {"spectrum": [0.9, 0.1] + [0] * 7}},
    "three": CHAIN | {"measure": "gme_concurrence", "bias": "auto"},
    "refined": {
        "slot": 0.5,
        "max_amplitude": 1,
        "refine": {"zero_ends": True, "max_iterations": 5, "energy_weight": 1e-3},
    },
    "refined with noise": NOISE | {"slot": 0.5, "refine": {"max_iterations": 4}},
}
FIGURES = ("final_objective", "initial_entanglement", "peak_amplitude", "pulse_energy", "kicked")


def numbers(array):
    return [np.real(array).ravel().tolist(), np.imag(array).ravel().tolist()]


def one_run(changes):
    config = lyapctl.load_config(BASE, changes)
    assert isinstance(config, lyapctl.Config)
    made = lyapctl.run(config, "run.h5", force=True)
    run = lyapctl.load_result(made.output)
    assert isinstance(run, lyapctl.RunResult)
    return {
        "words": [config.name, config.to_yaml(), run.name, run.config, run.status],
        "types": [type(run.reason).__name__, type(run.notes).__name__, sorted(run.hamiltonians)],
        "judged": [run.final_entanglement, run.bound, run.gap],
        "figures": [run.figures[name] for name in FIGURES],
        "series": numbers([run.time, run.entanglement, run.objective]),
        "fields": numbers([*run.controls, run.bias]),
        "state": numbers([run.state[-1][:4], run.final_steered_state[:4]]),
        "leakage": None if run.leakage is None else run.leakage.tolist(),
        "pulse": run.pulse and [run.pulse.edges[:7].tolist(), run.pulse.amplitudes[:6].tolist()],
    }


def one_sweep():
    config = BASE | {"sweep": {"over": {"gain": [1, 5], "bias": ["none", "auto"]}, "repeats": 2}}
    swept = lyapctl.sweep(config, "sweep.h5", force=True, workers=1, scheduler=None)
    assert isinstance(swept, lyapctl.SweepResult)
    return {
        "sizes": [swept.points, swept.repeats, swept.statuses, swept.output.name],
        "axes": {key: values.tolist() for key, values in swept.axes.items()},
        "has": [name in swept.columns for name in ("bound", "seed", "status", "gain")],
        "columns": [swept[name].tolist() for name in ("final_entanglement", "gap", "seed")],
        "read": numbers(swept.read("points/final_state", slice(2))),
    }


def refusal():
    try:
        lyapctl.load_config(BASE, {"gain": -1})
    except lyapctl.InputError as error:
        return isinstance(error, ValueError)


if __name__ == "__main__":
    logging.getLogger("lyapctl").setLevel(logging.ERROR)
    found = {name: one_run(changes) for name, changes in CHANGES.items()}
    found |= {"sweep": one_sweep(), "refusal": refusal(), "version": bool(lyapctl.__version__)}
    print(json.dumps(found))
