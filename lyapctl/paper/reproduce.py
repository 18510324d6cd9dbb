"""Which configs and which report make each of the paper's tables and figures."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from lyapctl.config.loader import load_config
from lyapctl.errors import choose
from lyapctl.examples import example
from lyapctl.paper import checks
from lyapctl.paper.checks import Finding, Sweeps
from lyapctl.progress import Progress
from lyapctl.report.formats import as_latex, as_markdown
from lyapctl.report.tables import make_table
from lyapctl.storage.files import write_file
from lyapctl.storage.sweeps import StoredSweep
from lyapctl.sweeps.sweeping import sweep_and_save


class Item(NamedTuple):
    configs: tuple[str, ...]
    kind: str  # of table or figure
    check: Callable[[Sweeps], Finding]
    until: float | None = None  # the last time that a figure shows


ITEMS = {
    "table1": Item(("table1",), "bell", checks.table1),
    "table2": Item(("table2", "table2_paper_law"), "tilde", checks.table2),
    "table3": Item(("table3", "table3_paper_law"), "tilde", checks.table3),
    "fig1": Item(("fig1",), "populations", checks.fig1),
    "fig2": Item(("fig1",), "fields", checks.fig2),
    "fig3": Item(("fig3", "fig3_edges"), "tetrahedron", checks.fig3),
    "fig4": Item(("fig4",), "populations", checks.fig4, until=2.5),
    "fig5": Item(("fig5",), "objective", checks.fig5, until=40),
    "fig6": Item(("fig6",), "effort", checks.fig6, until=8),
}


class Reproduced(NamedTuple):
    name: str
    finding: Finding
    files: list[Path]


def reproduce(
    target: str, folder: Path, overrides: Mapping[str, Any], force: bool, progress: Progress
) -> Iterator[Reproduced]:
    """Make one item, or all of them."""
    targets = {name: [name] for name in ITEMS} | {"all": list(ITEMS)}
    names = choose("the item", target, targets)
    # All are loaded first, so that a bad override is refused before anything runs.
    configs = {
        config: load_config(example(config), overrides)
        for name in names
        for config in ITEMS[name].configs
    }
    done: dict[str, StoredSweep] = {}
    for name in names:
        item = ITEMS[name]
        for config in item.configs:
            if config not in done:
                path = folder / f"{config}.h5"
                done[config] = sweep_and_save(configs[config], path, force, progress=progress)
        sweeps = [done[config] for config in item.configs]
        write = _write_figure if name.startswith("fig") else _write_table
        files = write(name, item, sweeps, folder)
        yield Reproduced(name, _checked(item, sweeps), files)


def _checked(item: Item, sweeps: Sweeps) -> Finding:
    failed = sum(sweep.statuses.get("failed", 0) for sweep in sweeps)
    if failed:
        return Finding(False, f"{failed} points failed")
    return item.check(sweeps)


def _write_figure(name: str, item: Item, sweeps: Sweeps, folder: Path) -> list[Path]:
    from lyapctl.report.figures import save_figure  # matplotlib is slow to import

    path = folder / f"{name}.png"
    save_figure(sweeps, item.kind, path, item.until)
    return [path]


def _write_table(name: str, item: Item, sweeps: Sweeps, folder: Path) -> list[Path]:
    table = make_table(sweeps, item.kind)
    files = {folder / f"{name}.md": as_markdown(table), folder / f"{name}.tex": as_latex(table)}
    for path, text in files.items():
        write_file(path, text)
    return list(files)
