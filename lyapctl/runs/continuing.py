"""Going on with an earlier design, and choosing a file so that no better result is lost."""

import logging
from contextlib import suppress
from pathlib import Path

import numpy as np

from lyapctl.config.loader import Config, config_from_text, settings_of
from lyapctl.errors import InputError
from lyapctl.storage.checkpoints import how_to_go_on, left_beside
from lyapctl.storage.outputs import is_empty, set_aside, side_results
from lyapctl.storage.pulse_files import read_pulse
from lyapctl.storage.pulses import Pulse, PulseFile
from lyapctl.storage.results import load_result
from lyapctl.storage.runs import StoredRun

_ROUNDING = 1e-9  # a relative change in the measure or the duration that is no loss
_log = logging.getLogger(__name__)


def continues(config: Config, output: Path) -> bool:
    """Whether the config goes on with the design in `output`, from a pulse of that design."""
    files = [output, *side_results(output), *left_beside(output)]
    if not any(_starts_from(config, file) for file in files):
        return False
    earlier = _run_in(output)
    return earlier is not None and _asks_the_same(config, earlier)


def tell_of_checkpoints(config: Config, output: Path) -> None:
    for path in left_beside(output):
        if not _starts_from(config, path):
            _log.warning(
                "%s has the best pulse of an earlier run, which did not save its result. "
                "This run does not use it. %s",
                path,
                how_to_go_on(path),
            )


def place_for(result: StoredRun, config: Config, output: Path, force: bool) -> Path:
    """The claimed `output`, unless what it holds must be spared."""
    interrupted = bool(result.figures["interrupted"])
    continued = _start_of(config) is not None and not force
    if is_empty(output) or not (interrupted or continued):
        return output
    earlier = _run_in(output)
    if interrupted and not (earlier and earlier.figures.get("interrupted")):
        return set_aside(output, "interrupted")  # since what is there was finished
    if earlier and _asks_the_same(config, earlier) and _is_worse(result, earlier):
        _log.warning("%s is kept, because this run did worse.", output)
        return set_aside(output, "interrupted" if interrupted else "continued")
    return output


def _is_worse(result: StoredRun, earlier: StoredRun) -> bool:
    if result.status == "failed" or earlier.status == "failed":
        return earlier.status != "failed"
    if (result.status == "converged") != (earlier.status == "converged"):
        return earlier.status == "converged"
    # A search for the shortest pulse is judged by its duration.
    lengthening = result.time[-1] / earlier.time[-1] - 1
    if lengthening > _ROUNDING:
        return True
    if lengthening < -_ROUNDING and result.status == "converged":
        return False
    return _worth(earlier) - _worth(result) > _ROUNDING * abs(_worth(earlier))


def _worth(run: StoredRun) -> float:
    """The least that its pulse gives, on the model as written or on a finer one."""
    return float(np.fmin(run.final_entanglement, run.figures.get("finer_entanglement", np.nan)))


def _asks_the_same(config: Config, earlier: StoredRun) -> bool:
    """Whether the two differ at most in the search's start, its knots and how long it goes on."""
    if earlier.config == config.to_yaml():
        return True
    if earlier.pulse is None:
        return False
    alike = {
        "refine.start": {"csv": earlier.pulse.as_csv()},
        "refine.shape": None,
        "refine.knots": None,
        "refine.attempts": 1,
        "refine.max_iterations": 1,
    }
    try:
        theirs = config_from_text(earlier.config, alike)
    except InputError:  # an old spelling, which is no longer read
        return False
    return theirs.to_yaml() == config_from_text(config.to_yaml(), alike).to_yaml()


def _starts_from(config: Config, path: Path) -> bool:
    start = _start_of(config)
    if not isinstance(start, Pulse):
        return False
    pulse = _pulse_in(path)
    return (
        pulse is not None
        and np.array_equal(pulse.edges, start.edges)
        and np.array_equal(pulse.amplitudes, start.amplitudes)
    )


def _start_of(config: Config) -> PulseFile | None:
    settings = settings_of(config)
    if settings.pulse or not settings.refine:
        return None
    return settings.refine.start.pulse if settings.refine.start else None


def _pulse_in(path: Path) -> Pulse | None:
    if path.suffix != ".csv":
        run = _run_in(path)
        return run.pulse if run else None
    with suppress(InputError):
        pulse = read_pulse(path)
        if isinstance(pulse, Pulse):
            return pulse
    return None


def _run_in(path: Path) -> StoredRun | None:
    with suppress(InputError):
        result = load_result(path)
        if isinstance(result, StoredRun):
            return result
    return None
