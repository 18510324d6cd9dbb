"""Imports go one way, and the numerics know nothing of the outer libraries."""

import ast

import pytest
from support import ROOT

import lyapctl

NUMERICS = {"compiled", "physics", "measures", "dynamics"}
MAY_IMPORT = {
    "compiled": {"numba", "llvmlite"},
    "physics": set(),
    "measures": {"compiled", "physics"},
    "dynamics": {"compiled", "physics", "measures"},
    "storage": {"physics", "h5py", "llvmlite"},
    "config": {"physics", "measures", "storage", "pydantic", "yaml"},
    "experiments": NUMERICS | {"config", "storage", "distributed"},
    "report": {"physics", "storage", "matplotlib", "jinja2"},
    "paper": {"physics", "config", "storage", "experiments", "report"},
    "cli": {"config", "storage", "experiments", "report", "paper", "typer", "rich"},
}
WATCHED = set(MAY_IMPORT).union(*MAY_IMPORT.values())


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                name = f"{node.module}.{alias.name}" if hasattr(node, "module") else alias.name
                yield name.removeprefix("lyapctl.").split(".")[0]


@pytest.mark.parametrize(
    "init", sorted((ROOT / "lyapctl").glob("*/__init__.py")), ids=lambda path: path.parent.name
)
def test_layers(init):
    package = init.parent.name
    found = {name for path in init.parent.glob("*.py") for name in imports(path)}
    assert found & WATCHED <= MAY_IMPORT[package] | {package}


def test_the_public_names():
    promised = (
        "Config InputError RunResult SweepResult __version__ load_config load_result run sweep"
    )
    assert lyapctl.__all__ == promised.split()
    assert all(hasattr(lyapctl, name) for name in lyapctl.__all__)
