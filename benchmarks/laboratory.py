"""What the examples reach over ten seeds. Prints the tables of docs/laboratory.md as Markdown.

Name any of `SECTIONS` to run only those.
"""

import logging
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

import lyapctl
from benchmarks.problems import LABORATORY
from lyapctl.storage.pulses import Pulse

CONFIGS = Path(__file__).parent.parent / "configs"
SEEDS = range(10)
RECORDS = {
    **{f"`{name}`": (name, {}, SEEDS) for name in ("ame4", "ame5", "ame6", "ame4_qutrits")},
    "`ame7`": ("ame7", {}, SEEDS),
    "`ame8`": ("ame8", {}, SEEDS),
    "9 qubits, horizon 60": ("ame8", {"parameters.N": 9, "horizon": 60, "refine.attempts": 4}, [0]),
    "5 qutrits, horizon 30": ("ame4_qutrits", {"parameters.N": 5, "horizon": 30}, [0]),
    "4 ququarts, horizon 30": ("ame4_qutrits", {"dims": [4] * 4, "horizon": 30}, [0]),
}


def timed(name: str, seed: int, changes: dict[str, Any]) -> tuple[lyapctl.RunResult, float]:
    began = time.perf_counter()
    result = lyapctl.run(lyapctl.load_config(CONFIGS / f"{name}.yaml", changes | {"seed": seed}))
    return result, time.perf_counter() - began


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def reaching(results: list[lyapctl.RunResult], name: str) -> int:
    return sum(each.final_entanglement >= LABORATORY[name] for each in results)


def untuned() -> None:
    heading("Example", "Wanted", "Seeds that reach it", "Worst", "Longest, s")
    for name, wanted in LABORATORY.items():
        timed(name, 0, {"refine.max_iterations": 1, "refine.attempts": 1})  # compiles
        results, seconds = zip(*(timed(name, seed, {}) for seed in SEEDS), strict=True)
        worst = min(each.final_entanglement for each in results)
        row(
            f"`{name}`",
            f"{wanted:.8g}",
            reaching(results, name),
            f"{worst:.7f}",
            f"{max(seconds):.1f}",
        )
    for atoms in (6, 8):
        result, seconds = timed("rydberg_ghz", 0, {"parameters.N": atoms})
        row(
            f"`rydberg_ghz`, {atoms} atoms",
            atoms**2,
            "one tried",
            f"{result.final_entanglement:.7f}",
            f"{seconds:.1f}",
        )


def random_pulse(like: lyapctl.RunResult, seed: int) -> dict[str, str]:
    """Uniform within ± the peak amplitude of a designed pulse; the limits then cut it down."""
    draws = np.random.default_rng(seed).uniform(-1, 1, like.pulse.amplitudes.shape)
    fields = draws * abs(like.pulse.amplitudes).max(axis=0)
    return {"csv": Pulse(like.pulse.edges, fields, like.control_names).as_csv()}


def starts() -> None:
    heading("Example", "Feedback alone", "Refined from feedback", "Refined from a random pulse")
    once = {"refine.attempts": 1, "refine.shortest": False, "samples": 2}
    for name in LABORATORY:
        alone = [
            timed(name, seed, {"refine": False, "ensemble": None, "samples": 2})[0]
            for seed in SEEDS
        ]
        fed = [timed(name, seed, once)[0] for seed in SEEDS]
        blind = [
            timed(name, seed, once | {"refine.start": random_pulse(fed[seed], seed)})[0]
            for seed in SEEDS
        ]
        cells = [f"{np.median([each.final_entanglement for each in alone]):.4f}"]
        for results in (fed, blind):
            median = np.median([each.final_entanglement for each in results])
            iterations = np.median([each.figures["refine_iterations"] for each in results])
            cells.append(f"{median:.4f}; {reaching(results, name)} of 10; {iterations:.0f}")
        row(f"`{name}`", *cells)


def records() -> None:
    heading("Case", "Least possible", "Best", "Seeds within 1e-7", "Longest, s")
    for label, (name, changes, seeds) in RECORDS.items():
        results, seconds = zip(*(timed(name, seed, changes) for seed in seeds), strict=True)
        first, purities = results[0], np.array([each.figures["mean_purity"] for each in results])
        least = first.figures["least_known_purity"]
        if first.bound is not None:
            least = 1 - (1 - purities[0]) * first.bound / first.final_entanglement
        near = f"{(purities < least + 1e-7).sum()} of {len(results)}"
        row(label, f"{least:.8f}", f"{purities.min():.8f}", near, f"{max(seconds):.0f}")


SECTIONS = {"untuned": untuned, "starts": starts, "records": records}

if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for section in sys.argv[1:] or SECTIONS:
        SECTIONS[section]()
