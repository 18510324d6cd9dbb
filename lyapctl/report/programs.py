"""What is said of a device's program, once it is written."""

from lyapctl.report.facts import Fact, reached
from lyapctl.report.points import value_at
from lyapctl.report.summary import aligned
from lyapctl.storage.results import Result
from lyapctl.storage.runs import StoredRun


def program_text(replayed: StoredRun, original: Result) -> str:
    promised = value_at(original, "final_entanglement", 0)
    facts = [reached(replayed)]
    if replayed.ceiling:
        share = replayed.final_entanglement / replayed.ceiling
        facts.append(Fact("share of the ceiling", f"{share:.6f}"))
    facts.append(
        Fact("the run itself reached", f"{promised:.12f} ({value_at(original, 'status', 0)})")
    )
    return "\n".join(
        [
            f"Wrote {replayed.output}, which keeps the device's rules. Nothing was submitted.",
            f"{replayed.name}, as replayed from that file, with its rounding and any filter:",
            aligned(facts),
        ]
    )
