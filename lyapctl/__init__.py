"""Control fields for maximally entangled states, designed without a target state.

The names in `__all__` are the whole public API. Each is imported on first use, so that the
command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lyapctl.errors import InputError
from lyapctl.version import __version__

if TYPE_CHECKING:
    from lyapctl.api import load_config, load_result, run, sweep
    from lyapctl.config.loader import Config
    from lyapctl.results import RunResult, SweepResult

__all__ = [
    "Config",
    "InputError",
    "RunResult",
    "SweepResult",
    "__version__",
    "load_config",
    "load_result",
    "run",
    "sweep",
]

_HOMES = {
    "Config": "config.loader",
    "RunResult": "results",
    "SweepResult": "results",
    "load_config": "api",
    "load_result": "api",
    "run": "api",
    "sweep": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'lyapctl' has no attribute {name!r}")
    return getattr(import_module(f"lyapctl.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
