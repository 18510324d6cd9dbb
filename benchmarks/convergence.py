"""How often each method reaches the maximum. Prints the figures of docs/paper.md as Markdown."""

import logging
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import lyapctl
from benchmarks.problems import problem

CONFIGS = Path(__file__).parent.parent / "configs"
PAPER_LAW = {"frame": "interaction", "kick": "none"}


def report(label: str, gaps: np.ndarray, within: float = 1e-6) -> None:
    share = f"{(abs(gaps) <= within).sum():,} of {len(gaps):,} within {within:g}"
    print(f"| {label} | {share} | {np.median(abs(gaps)):.0e} | {abs(gaps).max():.0e} |", flush=True)


def over_seeds(
    config: Any, repeats: int, judged: str = "final_entanglement", **changes: Any
) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        loaded = lyapctl.load_config(config, changes | {"sweep.repeats": repeats})
        result = lyapctl.sweep(loaded, Path(folder, "sweep.h5"))
        return result["bound"] - result[judged]


def over_spectra(config: Any, count: int, judged: str = "final_entanglement") -> np.ndarray:
    """Spectra uniform on the simplex, if they can be entangled, each with its own seed."""
    spectra = np.sort(np.random.default_rng(1).dirichlet(np.ones(4), 5 * count))
    best = spectra[:, 3] - spectra[:, 1] - 2 * np.sqrt(spectra[:, 2] * spectra[:, 0])

    def gap(seed: int, spectrum: np.ndarray) -> float:
        result = lyapctl.run(
            config | {"initial_state": {"spectrum": spectrum}, "seed": seed, "samples": 2}
        )
        return result.bound - result.figures[judged]

    with ThreadPoolExecutor() as pool:
        return np.array(list(pool.map(gap, range(count), spectra[best > 0])))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    kets, mixed = (problem(name).config(1e-9) | {"frame": "readout"} for name in "AB")
    print("| Case | Reach the bound | Median gap | Worst gap |\n| --- | --- | --- | --- |")
    for judged, frame in (
        ("final_objective", "rotating frame"),
        ("final_entanglement", "laboratory"),
    ):
        gaps = over_seeds(kets | PAPER_LAW, 10_000, judged, horizon=200)
        report(f"Kets, the paper's law, horizon 200, {frame}", gaps)
    report("Kets, bias, horizon 200", over_seeds(kets, 10_000, horizon=200, bias="auto"))
    report(
        "`00`, kick and no bias, horizon 200",
        over_seeds(kets, 1000, horizon=200, initial_state="00"),
    )
    gaps = over_spectra(mixed | PAPER_LAW | {"horizon": 10_000}, 300, "final_objective")
    report("Random spectra, the paper's law, horizon 10,000, rotating frame", gaps)
    gaps = over_spectra(mixed | {"bias": "auto", "gain": 50, "horizon": 1000}, 300)
    report("Random spectra, bias, gain 50, horizon 1000", gaps)
    gaps = over_spectra(mixed | {"horizon": 2, "slot": 0.2, "refine": True}, 300)
    report("Random spectra, refined, horizon 2, slot 0.2", gaps, 1e-9)
    for spectrum in ([0.5, 0.3, 0.2, 0], [0.8, 0.2, 0, 0]):
        gaps = over_seeds(mixed, 40, initial_state={"spectrum": spectrum}, bias="auto", horizon=100)
        report(f"Spectrum {spectrum}, bias, horizon 100", gaps, 1e-4)
    report("`table2.yaml`, 20 seeds", over_seeds(CONFIGS / "table2.yaml", 20))
    for name in ("local_bell", "ghz", "transmons"):
        report(f"`{name}.yaml`, 10 seeds", over_seeds(CONFIGS / f"{name}.yaml", 10))
