"""Prints the benchmarks as Markdown. Name any of `SECTIONS` to run only those."""

import json
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from importlib.metadata import version
from pathlib import Path

from benchmarks.problems import LABORATORY, problem
from benchmarks.pulses import GRADIENTS

ROOT = Path(__file__).parent.parent
SOLVERS = ("lyapctl", "SciPy", "QuTiP", "Diffrax")
CORES = sorted(os.sched_getaffinity(0))
# Some machines pin OpenBLAS to an old kernel, which would slow the peers. Some keep no bytecode,
# which would slow every start.
ENVIRONMENT = {
    key: value
    for key, value in os.environ.items()
    if not key.startswith(("OPENBLAS_", "PYTHONDONTWRITEBYTECODE"))
}


def python(*arguments: object, cores: int = 1, **environment: str) -> tuple[str, float, float]:
    """Run Python on some cores. Returns its output, its seconds and its peak memory in MB."""
    began = time.perf_counter()
    with tempfile.TemporaryFile("w+") as errors:
        process = subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
            cwd=ROOT,
            env=ENVIRONMENT | environment,
            preexec_fn=lambda: os.sched_setaffinity(0, CORES[:cores]),
        )
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        errors.seek(0)
        if status:
            sys.exit(errors.read())
    return output, time.perf_counter() - began, usage.ru_maxrss / 1024


def table(title: str, *headings: str) -> None:
    print(f"\n### {title}\n")
    row(*headings)
    row(*["---"] * len(headings))


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def compare(name: str, folder: Path) -> dict[str, dict[str, float]]:
    arguments = "-m", "benchmarks.measure", name, folder / f"{name}.npz"
    python(*arguments)
    return {solver: json.loads(python(*arguments, solver)[0]) for solver in SOLVERS}


def sweeps(name: str, folder: Path) -> None:
    table(f"Problem {name}", "Solver", "Tolerance", "Worst error", "Starts", "ms each", "Ratio")
    found = compare(name, folder)
    for solver, each in found.items():
        accuracy = f"{each['tolerance']:.0e}", f"{each['error']:.1e}"
        ratio = each["seconds"] / found["lyapctl"]["seconds"]
        row(
            solver,
            *accuracy,
            f"{each['points']:,}",
            f"{each['seconds'] * 1e3:.3g}",
            f"{ratio:,.0f}×",
        )


def sizes(folder: Path) -> None:
    table("Problem C: seconds, peak MB and error", "Qubits", *SOLVERS)
    for qubits in (4, 6, 8, 10):
        found = compare(f"C{qubits}", folder).values()
        row(
            qubits,
            *(f"{r['seconds']:.3g} s, {r['memory']:.0f} MB, {r['error']:.0e}" for r in found),
        )


def against(title: str, section: str, cases: dict[str, object], peers: tuple[str, ...]) -> None:
    table(title, "Case", "lyapctl", *peers)
    for label, case in cases.items():
        own, *others = (
            json.loads(python("-m", "benchmarks.pulses", section, case, solver)[0])["seconds"]
            for solver in ("lyapctl", *peers)
        )
        row(
            label,
            f"{own * 1e3:.3g} ms",
            *(f"{each * 1e3:.3g} ms, {each / own:.1f}×" for each in others),
        )


def first_runs(folder: Path) -> None:
    table(
        "F: `lyapctl run`, in seconds on two cores",
        "Example",
        "Empty cache",
        "Compiled",
        "Compiling",
    )
    for name in ("bell", "mems", "transmons", *LABORATORY):
        run = ["-m", "lyapctl", "run", f"configs/{name}.yaml", "-o", folder / f"{name}.h5"]
        if name in LABORATORY:
            run += ["--set", "refine.shape=steps"]
        cold, warm = (
            python(*run, cores=2, LYAPCTL_CACHE_DIR=str(folder / name))[1] for _ in range(2)
        )
        row(f"`{name}`", f"{cold:.1f}", f"{warm:.1f}", f"{cold - warm:.1f}")


def attempts(folder: Path) -> None:
    table(
        "Attempts: `lyapctl.run` on `ame7`, which uses all twelve", "Cores", "Seconds", "Speed-up"
    )
    arguments = "-m", "benchmarks.pulses", "attempts", "ame7", "lyapctl"
    found = [json.loads(python(*arguments, cores=cores)[0])["seconds"] for cores in (1, 2)]
    for cores, seconds in enumerate(found, 1):
        row(cores, f"{seconds:.1f}", f"{found[0] / seconds:.2f}×")


def lyapctl(command: str, folder: Path, cores: int = 1, **changes: object) -> tuple[float, float]:
    """Seconds and MB for a whole command on problem A."""
    (folder / "a.yaml").write_text(json.dumps(problem("A").config(1e-9) | changes))
    arguments = command, folder / "a.yaml", "-o", folder / "a.h5", "--force"
    return python("-m", "lyapctl", *arguments, cores=cores)[1:]


def scaling(folder: Path) -> None:
    table(
        "Cores: `lyapctl sweep` on 1,000,000 starts of A", "Cores", "Seconds", "Peak MB", "Speed-up"
    )
    lyapctl("sweep", folder, sweep={"repeats": 8})
    found = [lyapctl("sweep", folder, cores, sweep={"repeats": 10**6}) for cores in (1, 2)]
    for cores, (seconds, memory) in enumerate(found, 1):
        row(cores, f"{seconds:.1f}", f"{memory:.0f}", f"{found[0][0] / seconds:.2f}×")
    seconds, memory = python("-m", "lyapctl", "report", folder / "a.h5")[1:]
    print(f"\n`lyapctl report` on that file: {seconds:.1f} s and {memory:.0f} MB.")


def commands(folder: Path) -> None:
    table("Whole commands, start-up included", "Command", "Seconds")
    run = "-m", "lyapctl", "run", "configs/bell.yaml", "-o", folder / "bell.h5"
    cache = {"LYAPCTL_CACHE_DIR": str(folder / "cache")}
    row("`lyapctl run configs/bell.yaml`, first time", f"{python(*run, **cache)[1]:.2f}")
    for label, arguments in {
        "the same, compiled": run,
        "the same run as a QuTiP script": ("benchmarks/bell_in_qutip.py",),
        "`lyapctl validate configs/bell.yaml`": ("-m", "lyapctl", "validate", "configs/bell.yaml"),
        "`lyapctl --help`": ("-m", "lyapctl", "--help"),
    }.items():
        row(label, f"{min(python(*arguments, **cache)[1] for _ in range(5)):.2f}")


def growth(folder: Path) -> None:
    table("Ten times the work, on A", "What grows", "From", "Seconds", "MB", "Time ratio")
    noisy = {"bias": "auto", "noise": [{"site": 0, "t1": 10}]}  # so that the state never rests
    cases = {
        "samples": ("run", 200_000, lambda n: {"samples": n}),
        "horizon, with noise": ("run", 1_000, lambda n: noisy | {"horizon": n}),
        "slots, with noise": ("run", 20_000, lambda n: noisy | {"slot": 20 / n}),
        "repeats": ("sweep", 20_000, lambda n: {"sweep": {"repeats": n}}),
        "axis values": (
            "sweep",
            2_000,
            lambda n: {"sweep": {"over": {"gain": {"start": 4, "stop": 6, "count": n}}}},
        ),
    }
    for label, (command, size, changes) in cases.items():
        _, small, large = (lyapctl(command, folder, **changes(n)) for n in (8, size, 10 * size))
        seconds, memory = f"{small[0]:.2f} → {large[0]:.2f}", f"{small[1]:.0f} → {large[1]:.0f}"
        row(label, f"{size:,}", seconds, memory, f"{large[0] / small[0]:.1f}×")


def sized(job: str, *case: object, cores: int = 1, **environment: str) -> dict[str, float]:
    """One of the jobs in `sizes.py`, with its process's seconds and peak memory."""
    paths = {"PYTHONPATH": str(ROOT)} | environment
    output, clock, memory = python("benchmarks/sizes.py", job, *case, cores=cores, **paths)
    return json.loads(output) | {"clock": clock, "memory": memory}


def symmetry(folder: Path) -> None:
    table("G: one value and gradient on a ring", "Atoms", "Slots", "Reduced", "Whole", "Ratio")
    for atoms, slots in ((8, 140), (12, 140), (12, 1400), (14, 140)):
        found = sized("ring_gradient", atoms, slots)
        times = (f"{found[name] * 1e3:,.1f} ms" for name in ("reduced", "whole"))
        row(atoms, f"{slots:,}", *times, f"{found['whole'] / found['reduced']:.0f}×")


def rings(folder: Path) -> None:
    headings = "Share of the ceiling", "Plain replay", "Seconds", "Processor's", "Peak MB"
    table("H: a staggered GHZ state, on two cores", "Atoms", "Spacing", "Seed", *headings)
    cases = [(16, 8.1, seed) for seed in range(5)] + [(16, 7.2, 0), (16, 9, 0), (20, 8.1, 0)]
    for atoms, spacing, seed in cases:
        output = json.dumps(str(folder / "ring.h5"))
        found = sized("ring_design", atoms, spacing, seed, output, cores=2)
        replayed = ""
        if atoms == 16 and seed == 0:
            replayed = f"{sized('plain_replay', atoms, spacing, output)['share']:.9f}"
        costs = (f"{found[name]:,.0f}" for name in ("clock", "seconds", "memory"))
        row(atoms, spacing, seed, f"{found['share']:.9f}", replayed, *costs)


def noise(folder: Path) -> None:
    table("I: a noisy value and gradient", "Dimension", "Slots", "lyapctl", "dynamiqs", "Its error")
    for levels, slots in ((6, 100), (16, 100), (64, 10)):
        found = sized("noisy_gradient", levels, slots)
        peer = f"{found['peer']:.3g} s, {found['peer'] / found['seconds']:.1f}×"
        row(4 * levels, slots, f"{found['seconds']:.3g} s", peer, f"{found['error']:.0e}")
    steps = "replay", "feedback", "finer"
    table("The other steps, in gradients", "Dimension", "Slots", "Gradient", "Peak MB", *steps)
    cases = [(9, 60, ("transmons_replay",))]
    for levels, slots in ((6, 100), (12, 100), (12, 1000), (16, 100)):
        cases.append((4 * levels, slots, ("noisy_replay", levels, slots)))
    for dimension, slots, job in cases:
        found = sized(*job)
        ratios = (f"{found[step] / found['gradient']:.2f}" for step in steps)
        row(dimension, slots, f"{found['gradient']:.3g} s", f"{found['memory']:.0f}", *ratios)


def slotted(folder: Path) -> None:
    """Set LYAPCTL_OLD to the folder of another release, to time that too."""
    table("J: A with 1,000 slots", "Release", "ms each")
    row("this one", f"{sized('slotted_sweep', 2000)['seconds'] * 1e3:.3g}")
    old = os.environ.get("LYAPCTL_OLD")
    if old:
        found = sized("slotted_sweep", 2000, PYTHONPATH=os.pathsep.join([old, str(ROOT)]))
        row(old, f"{found['seconds'] * 1e3:.3g}")


SECTIONS = {
    "A": lambda folder: sweeps("A", folder),
    "B": lambda folder: sweeps("B", folder),
    "C": sizes,
    "D": lambda folder: against(
        "D: from a config to a pulse", "D", {"Bell": 2, "GHZ": 3}, ("qutip-qtrl", "JAX")
    ),
    "E": lambda folder: against(
        "E: one value and gradient", "E", {k: k for k in GRADIENTS}, ("JAX",)
    ),
    "F": first_runs,
    "G": symmetry,
    "H": rings,
    "I": noise,
    "J": slotted,
    "attempts": attempts,
    "cores": scaling,
    "commands": commands,
    "growth": growth,
}

if __name__ == "__main__":
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    packages = ", ".join(f"{p} {version(p)}" for p in ("numba", "scipy", "qutip", "diffrax", "jax"))
    print(f"{processor[1] if processor else platform.machine()}, {len(CORES)} cores; ", end="")
    print(f"Python {platform.python_version()}, {packages}.")
    with tempfile.TemporaryDirectory() as scratch:
        for section in sys.argv[1:] or SECTIONS:
            SECTIONS[section](Path(scratch))
