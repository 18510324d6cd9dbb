"""What the examples reach over ten seeds. Prints the tables of docs/laboratory.md as Markdown.

Name any of `SECTIONS` to run only those.
"""

import logging
import sys
import time
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import lyapctl
from benchmarks.problems import LABORATORY
from lyapctl.config.loader import settings_of
from lyapctl.dynamics.watch import Watch
from lyapctl.problems.limits import limits_of
from lyapctl.runs.changes import Changes
from lyapctl.runs.replays import config_of

CONFIGS = Path(__file__).parent.parent / "configs"
SEEDS = range(10)
GATES = {
    "silicon_cz": 1 - 1e-6,
    "rydberg_gate": 1 - 1e-6,
    "qutrit_gate": 1 - 1e-6,
    "parametric_cz": 0.9999,
    "squeezing": 10.3,
}
RECORDS = ("ame4", "ame5", "ame6", "ame4_qutrits", "ame7", "ame8")


class Timed(NamedTuple):
    result: lyapctl.RunResult
    seconds: float


def timed(name: str, seed: int, changes: dict[str, Any]) -> Timed:
    config = lyapctl.load_config(CONFIGS / f"{name}.yaml", changes | {"seed": seed})
    began = time.perf_counter()
    result = lyapctl.run(config)
    return Timed(result, time.perf_counter() - began)


def compile_for(name: str) -> None:
    timed(name, 0, {"refine.max_iterations": 1, "refine.attempts": 1, "refine.knots": 1})


@cache
def designs(name: str, shape: str) -> list[Timed]:
    compile_for(name)
    changes = {"samples": 2} if shape == "smooth" else {"samples": 2, "refine.shape": shape}
    return [timed(name, seed, changes) for seed in SEEDS]


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def spread(values: list[float]) -> str:
    low, high = min(values), max(values)
    return f"{low:.0f}" if low == high else f"{low:.0f} to {high:.0f}"


def reach(wanted: dict[str, float]) -> None:
    heading("Example", "Wanted", "Seeds that reach it", "Worst", "Knots", "Longest, s")
    for name, figure in wanted.items():
        results, seconds = zip(*designs(name, "smooth"), strict=True)
        values = [each.final_entanglement for each in results]
        row(
            f"`{name}`",
            f"{figure:.8g}",
            sum(value >= figure for value in values),
            f"{min(values):.7f}",
            spread([each.figures["knots"] for each in results]),
            f"{max(seconds):.0f}",
        )


def swing(result: lyapctl.RunResult) -> float:
    """Each field's total variation over half its range, averaged over the fields."""
    limits = limits_of(settings_of(config_of(result)))
    variation = abs(np.diff(result.pulse.amplitudes, axis=0)).sum(axis=0)
    return float((variation / ((limits.upper[0] - limits.lower[0]) / 2)).mean())


def loss(result: lyapctl.RunResult) -> float:
    """The worst share that is lost to an error of 1% in the clock or in one control."""
    changes = Changes(result, Watch())
    errors = [each for each in changes.errors(0.01) if each.label.startswith(("clock", "control"))]
    return 1 - min(map(changes.reached, errors)) / result.final_entanglement


def simplicity() -> None:
    heading("Example", "Knots", "Swing", "Loss", "Steps: slots", "Steps: swing", "Steps: loss")
    for name in LABORATORY:
        cells = []
        for shape in ("smooth", "steps"):
            results = [each.result for each in designs(name, shape)]
            cells.append(f"{np.median([each.figures['knots'] for each in results]):g}")
            cells.append(f"{np.median([swing(each) for each in results]):.3g}")
            cells.append(f"{np.median([loss(each) for each in results]):.1g}")
        row(f"`{name}`", *cells)


def records() -> None:
    heading("Example", "Least possible", "Worst", "Seeds within 1e-6", "Knots", "Longest, s")
    for name in RECORDS:
        results, seconds = zip(*designs(name, "smooth"), strict=True)
        first = results[0]
        purities = np.array([each.figures["mean_purity"] for each in results])
        least = first.figures["least_known_purity"]
        if first.bound is not None:
            least = 1 - (1 - purities[0]) * first.bound / first.final_entanglement
        row(
            f"`{name}`",
            f"{least:.8f}",
            f"{purities.max():.8f}",
            (purities < least + 1e-6).sum(),
            spread([each.figures["knots"] for each in results]),
            f"{max(seconds):.0f}",
        )


SECTIONS = {
    "states": lambda: reach(LABORATORY),
    "simplicity": simplicity,
    "gates": lambda: reach(GATES),
    "records": records,
}

if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
