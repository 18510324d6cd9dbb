"""The words for measures, results, axes and values, which every report shares."""

from collections.abc import Sequence
from typing import Any

from lyapctl.report.points import varies_measure
from lyapctl.storage.hdf5 import Header
from lyapctl.storage.results import Result
from lyapctl.storage.sweeps import StoredSweep

_MEASURE_NAMES = {
    "entropy": "entropy (bits)",
    "renyi": "renyi (nats)",
    "gme_concurrence": "GME concurrence",
    "fisher_information": "Fisher information",
    "spin_squeezing": "spin squeezing (dB)",
}


def shown(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def counted(count: int, noun: str) -> str:
    """Such as "1 slot" or "2,000 slots"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def measure_name(kind: str) -> str:
    return _MEASURE_NAMES.get(kind, kind.replace("_", " "))


def measure_label(results: Sequence[Result]) -> str:
    """The measure's name, if the results agree on one."""
    names = {measure_name(result.measure) for result in results}
    if len(names) == 1 and not any(map(varies_measure, results)):
        return names.pop()
    return "entanglement"


def time_unit(results: Sequence[Result]) -> str | None:
    """As it is printed, if every result names one. Those that differ are all given."""
    units = [result.time_unit for result in results]
    is_swept = any(isinstance(each, StoredSweep) and "time_unit" in each.axes for each in results)
    if None in units or is_swept:
        return None
    return " or ".join(dict.fromkeys(map(str, units))).replace("us", "µs")


def time_label(name: str, results: Sequence[Result]) -> str:
    """Such as "time (ns)"."""
    unit = time_unit(results)
    return f"{name} ({unit})" if unit else name


def measured_part(header: Header) -> str:
    """Across which cut, of which sites and on which levels the measure is taken."""
    sites, levels, cut = header.reading
    if cut:
        other_side = [site for site in sites if site not in cut]
        text = f"between {_sites(cut)} and {_sites(other_side)}"
    elif len(sites) < len(header.dims):
        text = f"of {_sites(sites)}"
    else:
        text = "of all sites"
    traced = [site for site in range(len(header.dims)) if site not in sites]
    if traced:
        text += f", with {_sites(traced)} traced out"
    if levels != tuple(header.dims[site] for site in sites):
        text += f", on the lowest {max(levels)} levels"
    return text


def _sites(sites: Sequence[int]) -> str:
    noun = "sites" if len(sites) > 1 else "site"
    return f"{noun} {', '.join(map(str, sites))}"


def result_label(result: Result, results: Sequence[Result]) -> str:
    """Its name or, if another has the same, its file's."""
    names = [each.name for each in results]
    if result.output and names.count(result.name) > 1:
        return result.output.stem
    return result.name


def axis_label(key: str, value: object) -> str:
    """One value of a sweep's axis, such as "gain 5"."""
    if key in ("measure", "initial_state"):  # their values speak for themselves
        return shown(value)
    short_key = key.removeprefix("parameters.").removeprefix("initial_state.")
    return f"{short_key} {shown(value)}"
