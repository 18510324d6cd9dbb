"""Results as Python users get them: what is stored, and what can be made from it."""

import html
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lyapctl.config.loader import settings_of
from lyapctl.errors import InputError
from lyapctl.problems.system import jump_operators, system_of
from lyapctl.report.summary import run_text, sweep_text
from lyapctl.runs.replays import config_of
from lyapctl.storage.runs import StoredRun
from lyapctl.storage.sweeps import StoredSweep

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class QutipModel(NamedTuple):
    """Ready for `qutip.mesolve(hamiltonian, initial_state, times, c_ops)`."""

    hamiltonian: Any
    initial_state: Any
    final_state: Any
    c_ops: list[Any]

    def __getitem__(self, key: Any) -> Any:
        return getattr(self, key) if isinstance(key, str) else tuple.__getitem__(self, key)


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

    def to_qutip(self) -> QutipModel:
        """The system with its fields, as QuTiP objects. Continuous fields follow their samples."""
        import qutip

        settings = settings_of(config_of(self))
        dims = list(self.dims)
        if self.status == "failed":
            raise InputError(f"{self.name}: this run failed, so it has no whole pulse.")
        if settings.ensemble:
            raise InputError(
                f"{self.name}: an ensemble has no one Hamiltonian. Replay this result as the pulse "
                "of one member, by setting the ensemble's keys, and convert that."
            )

        def converted(array: Any) -> Any:
            return qutip.Qobj(array, dims=[dims, dims if array.ndim == 2 else [1] * len(dims)])

        def sparse(matrices: list[Any]) -> list[Any]:
            """QuTiP's solvers are quick only on sparse operators."""
            return [converted(each).to("csr") for each in matrices]

        drift, *controls = sparse(system_of(settings, self.dims, []).hamiltonians.matrices())
        if self.pulse:
            times = self.pulse.edges
            fields = np.vstack([self.pulse.amplitudes, self.pulse.amplitudes[-1]])
            order = 0  # each value is held until the next
        else:
            times = self.time
            fields = self.controls
            order = 3  # a cubic spline
        terms = [[control, field.copy()] for control, field in zip(controls, fields.T, strict=True)]
        jumps = jump_operators(settings.noise or (), self.dims, settings.parameters, [])
        return QutipModel(
            hamiltonian=qutip.QobjEvo([drift, *terms], tlist=times, order=order),
            initial_state=converted(self.state[0]),
            final_state=converted(self.state[-1]),
            c_ops=sparse(jumps),
        )


@dataclass(frozen=True, eq=False, repr=False)
class SweepResult(StoredSweep, _Shown):
    """A sweep. `result["final_entanglement"]` reads one column of `points/` from the file."""

    def _summary(self) -> str:
        return sweep_text(self)
