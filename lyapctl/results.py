"""Results as Python users get them: what is stored, and what can be made from it."""

import html
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from lyapctl.arrays import Complexes
from lyapctl.report.summary import run_text, sweep_text
from lyapctl.runs.qutip_model import QutipModel, qutip_model
from lyapctl.storage.runs import StoredRun
from lyapctl.storage.sweeps import StoredSweep

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Shown:
    def figure(self: Any, kind: str | None = None) -> "Figure":
        """A matplotlib figure, of any kind that `lyapctl report figure` draws."""
        from lyapctl.report.figures import drawn

        return drawn([self], kind)

    def _summary(self) -> str:
        raise NotImplementedError

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(self._summary())

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self._summary())}</pre>"


@dataclass(frozen=True, eq=False, repr=False)
class RunResult(StoredRun, _Shown):
    """One run. The arrays are the datasets of the same names; docs/formats.md describes them."""

    def _summary(self) -> str:
        return "\n".join([run_text(self), *self.notes])

    @property
    def gate(self) -> Complexes | None:
        """The gate's matrix on the measured sites and levels, or None if the measure reads a state.

        Leakage leaves it short of unitary. With noise, traced sites or an ensemble, it is the
        heaviest of the Kraus operators in `details["kraus"]`.
        """
        kraus = self.details.get("kraus")
        return None if kraus is None or self.status == "failed" else kraus[0]

    def to_qutip(self) -> QutipModel:
        """The system with its fields, and the times and options that QuTiP needs to replay it."""
        return qutip_model(self)


@dataclass(frozen=True, eq=False, repr=False)
class SweepResult(StoredSweep, _Shown):
    """A sweep. `result["final_entanglement"]` reads one column of `points/` from the file."""

    def _summary(self) -> str:
        return sweep_text(self)
