"""Imports go one way, and the numerics know nothing of the outer libraries."""

import ast
from graphlib import TopologicalSorter

import pytest
from support import ROOT

import lyapctl

PACKAGE = ROOT / "lyapctl"
NUMERICS = {"compiled", "physics", "measures", "dynamics"}
BUILT = NUMERICS | {"expressions", "config", "storage", "devices", "design", "problems"}
MAY_IMPORT = {
    "compiled": {"numba", "llvmlite"},
    "physics": set(),
    "expressions": {"physics"},
    "measures": {"compiled", "physics"},
    "dynamics": {"compiled", "physics", "measures"},
    "design": NUMERICS,
    "storage": {"physics", "h5py", "llvmlite", "yaml"},
    "devices": {"storage", "pydantic"},
    "config": {"expressions", "physics", "storage", "devices", "pydantic", "yaml"},
    "problems": BUILT,
    "runs": BUILT,
    "sweeps": BUILT | {"runs", "distributed"},
    "report": {"physics", "storage", "matplotlib", "jinja2"},
    "paper": {"physics", "config", "storage", "sweeps", "report"},
    "cli": {"config", "storage", "runs", "sweeps", "report", "paper", "typer", "rich"},
}
WATCHED = set(MAY_IMPORT).union(*MAY_IMPORT.values())


def imports(path):
    """Dotted names, wherever in the file they are imported."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                name = f"{node.module}.{alias.name}" if hasattr(node, "module") else alias.name
                yield name.removeprefix("lyapctl.")


@pytest.mark.parametrize(
    "init", sorted(PACKAGE.glob("*/__init__.py")), ids=lambda path: path.parent.name
)
def test_layers(init):
    package = init.parent.name
    found = {name.split(".")[0] for path in init.parent.glob("*.py") for name in imports(path)}
    assert found & WATCHED <= MAY_IMPORT[package] | {package}


def test_no_module_imports_itself_by_any_route():
    modules = {
        ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): path
        for path in PACKAGE.rglob("*.py")
    }
    graph = {
        module: {name if name in modules else name.rpartition(".")[0] for name in imports(path)}
        & modules.keys()
        for module, path in modules.items()
    }
    assert "compiled.cache" in graph["compiled.routine"]
    TopologicalSorter(graph).prepare()  # raises CycleError, which lists the circle


def test_the_public_names():
    promised = (
        "Config InputError RunResult SweepResult __version__ load_config load_result run sweep"
    )
    assert lyapctl.__all__ == promised.split()
    assert all(hasattr(lyapctl, name) for name in lyapctl.__all__)
