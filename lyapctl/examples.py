"""The configs that come with lyapctl."""

import fnmatch
from pathlib import Path

from lyapctl.errors import InputError, quoted, suggestion

_PACKAGE = Path(__file__).parent
# Shell patterns, in the order that `lyapctl init` lists them.
_GROUPS = {
    "First steps": ("local_bell", "bell", "ghz", "mems", "gains"),
    "Laboratory problems": (
        "ions",
        "cavity",
        "spin_chain",
        "rydberg_pair",
        "rydberg_ghz",
        "twisting",
        "waveguide",
        "cross*",
        "two_cavities",
        "nmr",
        "transmons*",
    ),
    "Gates and squeezing": ("*_cz", "*_gate", "squeezing"),
    "Neutral-atom machines": ("pasqal*", "aquila*"),
    "The most entangled states": ("ame*",),
    "The paper's tables and figures": ("table*", "fig*"),
}


def groups() -> dict[str, list[Path]]:
    found = examples()
    return {
        title: [found[name] for pattern in patterns for name in fnmatch.filter(found, pattern)]
        for title, patterns in _GROUPS.items()
    }


def examples() -> dict[str, Path]:
    """A wheel carries configs/ inside the package; in a checkout it stands beside it."""
    folder = _PACKAGE / "configs"
    if not folder.is_dir():
        folder = _PACKAGE.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def example(name: str) -> Path:
    found = examples()
    name = name.removesuffix(".yaml")
    if name not in found:
        raise InputError(f"there is no example called {quoted(name)}. {suggestion(name, found)}")
    return found[name]


def headline(path: Path) -> str:
    """An example's first line, which is a comment."""
    return path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")


def example_files(path: Path) -> list[Path]:
    """An example, and any pulse file that it plays."""
    text = path.read_text(encoding="utf-8")
    return [path, *(pulse for pulse in path.parent.glob("*.csv") if f"pulse: {pulse.name}" in text)]
