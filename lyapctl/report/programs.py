"""What is said of a device's program, once it is written."""

from lyapctl.report.facts import Fact, reached
from lyapctl.report.summary import aligned, original_facts
from lyapctl.storage.results import Result
from lyapctl.storage.runs import StoredRun


def program_text(replayed: StoredRun, original: Result) -> str:
    facts = [reached(replayed)]
    if replayed.ceiling:
        share = replayed.final_entanglement / replayed.ceiling
        facts.append(Fact("share of the ceiling", f"{share:.6f}"))
    facts += original_facts(original)
    return "\n".join(
        [
            f"Wrote {replayed.output}, which keeps the device's rules. Nothing was submitted.",
            f"{replayed.name}, as replayed from that file, with its rounding and any filter:",
            aligned(facts),
        ]
    )
