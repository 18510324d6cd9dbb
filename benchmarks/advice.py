"""How often each remedy helps. Prints the table of docs/advice.md as Markdown.

Each random problem that ends short of its target is run again with each remedy that its reason
offers, one at a time. A remedy has helped if that closes at least half of the gap, or converges.
"""

import argparse
import logging
import re
import time
from collections import Counter
from collections.abc import Callable

import lyapctl
from benchmarks.stalled_problems import Config, stalled_problem

FIRST_SEED = 10_000  # the conditions in lyapctl/runs/remedies.py were chosen on seeds below it
PROBLEMS = 1500  # about two minutes of one core
QUICK_DESIGN = {"shape": "steps", "attempts": 2, "max_iterations": 100}


def _refining(config: Config, **options: object) -> Config:
    return config | {"refine": config["refine"] | options}


def _with_horizon(config: Config, horizon: float) -> Config:
    """A design keeps its number of slots, so that any gain is the horizon's alone."""
    if "refine" in config:
        config = config | {"slot": config["slot"] * horizon / config["horizon"]}
    return config | {"horizon": horizon}


def _lower_weights(config: Config, reason: str) -> Config:
    lowered = {key: value / 10 for key, value in config["refine"].items() if "weight" in key}
    return _refining(config, **lowered)


def _named_horizon(config: Config, reason: str) -> Config:
    return _with_horizon(config, float(re.findall(r"such as ([\d.e+-]*\d)", reason)[0]))


def _from_the_pulse(config: Config, reason: str) -> Config:
    return config | {"pulse": None, "refine": {"start": config["pulse"], "max_iterations": 100}}


# The words of each remedy, and the config that follows them.
REMEDIES: dict[str, Callable[[Config, str], Config]] = {
    "a horizon well past that": _named_horizon,
    "a longer horizon": lambda config, _: _with_horizon(config, 2 * config["horizon"]),
    "wider limits": lambda config, _: config | {"max_amplitude": 3 * config["max_amplitude"]},
    "a shorter slot": lambda config, _: config | {"slot": config["slot"] / 4},
    "lower weights": _lower_weights,
    "a higher refine.max_iterations": lambda config, _: _refining(
        config, max_iterations=10 * config["refine"]["max_iterations"]
    ),
    "refine.attempts: 12": lambda config, _: _refining(config, attempts=12),
    "refine: true": lambda config, _: config | {"refine": QUICK_DESIGN},
    "bias: auto": lambda config, _: config | {"bias": "auto"},
    "kick: auto": lambda config, _: config | {"kick": "auto"},
    "refine.start": _from_the_pulse,
}


def kind_of_run(config: Config) -> str:
    if "pulse" in config:
        return "A replay"
    return "Refinement" if "refine" in config else "Feedback"


def gap_of(result: lyapctl.RunResult) -> float:
    target = result.ceiling if result.bound is None else result.bound
    return target - result.final_entanglement


def helps(config: Config, before: lyapctl.RunResult, remedy: str) -> bool:
    after = lyapctl.run(REMEDIES[remedy](config, before.reason))
    return after.status == "converged" or gap_of(after) <= gap_of(before) / 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--problems", type=int, default=PROBLEMS)
    options = parser.parse_args()
    logging.disable(logging.WARNING)

    offered: Counter[str] = Counter()
    helped: Counter[str] = Counter()
    problems: Counter[str] = Counter()
    for seed in range(options.first_seed, options.first_seed + options.problems):
        config = stalled_problem(seed)
        before = lyapctl.run(config)
        if before.status not in ("stalled", "unfinished"):
            continue
        _, _, advice = before.reason.partition(" Try ")
        remedies = [remedy for remedy in REMEDIES if remedy in advice]
        if advice and len(remedies) != len(advice.split(", or ")):
            raise SystemExit(f"Seed {seed} has a remedy that no trial follows: {advice}")
        worked = [remedy for remedy in remedies if helps(config, before, remedy)]
        offered.update(f"{kind_of_run(config)} | {remedy}" for remedy in remedies)
        helped.update(f"{kind_of_run(config)} | {remedy}" for remedy in worked)
        problems.update(short=1, advised=int(bool(remedies)), helped=int(bool(worked)))

    print("| After | Remedy | Offered | Helped | Share |\n|---|---|---|---|---|")
    for row, count in sorted(offered.items()):
        print(f"| {row} | {count} | {helped[row]} | {helped[row] / count:.0%} |")
    print(
        f"\nOf {options.problems} problems, {problems['short']} ended short, "
        f"{problems['advised']} were offered a remedy, and {problems['helped']} were helped by at "
        f"least one. That took {time.process_time():.0f} s of CPU."
    )


if __name__ == "__main__":
    main()
