"""The `initial_state` key, in all its forms."""

import math
import re
from typing import Annotated, Any, Self

import numpy as np
from pydantic import ValidationInfo, model_validator

from lyapctl.arrays import Complexes, Reals
from lyapctl.config import fields, quantum
from lyapctl.config.fields import NUMBER_SCHEMA, Section, array_schema, custom
from lyapctl.config.matrices import (
    FILE_SCHEMA,
    MATRIX_SCHEMA,
    hermitian_part,
    read_array,
    unwrap_file,
)
from lyapctl.config.scalars import Parameters
from lyapctl.config.syntax import parse
from lyapctl.errors import InputError
from lyapctl.physics import states
from lyapctl.physics.states import Preparation

_LIST_SCHEMA = array_schema(NUMBER_SCHEMA)


def _array(axes: int, schema: dict[str, Any]) -> Any:
    return custom(lambda given, info: read_array(given, info, axes), schema, np.ndarray.tolist)


class GivenState(Section):
    amplitudes: Annotated[Any, *_array(1, _LIST_SCHEMA)] = None
    density_matrix: Annotated[Any, *_array(2, MATRIX_SCHEMA)] = None
    spectrum: Annotated[Any, *custom(fields.list_of(fields.read_any_real), _LIST_SCHEMA)] = None
    basis: Annotated[str, *fields.choice("random", "computational", "mems")] | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if len(self._forms()) != 1:
            raise InputError("needs exactly one of amplitudes, density_matrix, spectrum and file.")
        if self.basis and self.spectrum is None:
            raise InputError("goes only with spectrum.", ("basis",))
        return self

    def _forms(self) -> list[Any]:
        forms = self.amplitudes, self.density_matrix, self.spectrum
        return [form for form in forms if form is not None]

    @property
    def size(self) -> int:
        return len(self._forms()[0])


def read_state(given: Any, info: ValidationInfo) -> str | GivenState:
    given = unwrap_file(given)
    if isinstance(given, list | np.ndarray):
        if isinstance(given, np.ndarray) and given.shape[1:] == (1,):
            given = given[:, 0]
        given = keyed_numbers(given)
    if isinstance(given, dict):
        return GivenState.read(given, info)
    text = fields.read_string(given).strip()
    if fields.keyword(text) in quantum.RANDOM_STATES:
        return fields.keyword(text)
    parse(as_expression(text))
    return text


def keyed_numbers(given: Any) -> dict[str, Any]:
    """A bare list or array, under the key that its shape stands for."""
    nested = len(given) and isinstance(given[0], list | np.ndarray)
    return {"density_matrix" if nested else "amplitudes": given}


def as_expression(text: str) -> str:
    return f"|{text}>" if re.fullmatch("[0-9]+", text) else text


def preparation_of(
    given: str | GivenState, dims: tuple[int, ...], parameters: Parameters, notes: list[str]
) -> Preparation:
    if isinstance(given, GivenState):
        return _prepare_given(given, dims, notes)
    if given == "random":
        return states.random_ket(dims)
    if given == "random_product":
        return states.random_product(dims)
    if given == "random_bell_weights":
        _need_two_qubits(given, dims)
        return states.random_bell_weights()
    return states.fixed_ket(_normalised(quantum.ket(as_expression(given), dims, parameters)))


def _prepare_given(given: GivenState, dims: tuple[int, ...], notes: list[str]) -> Preparation:
    if given.size != math.prod(dims):
        what = "eigenvalues" if given.spectrum is not None else "amplitudes"
        what = "rows" if given.density_matrix is not None else what
        raise InputError(
            f"has {given.size} {what}; {quantum.describe(dims)} need {math.prod(dims)}."
        )
    if given.amplitudes is not None:
        if abs((norm := np.linalg.norm(given.amplitudes)) - 1) > 0.01:
            notes.append(f"The initial amplitudes have norm {norm:.6g}, and were normalised.")
        return states.fixed_ket(_normalised(given.amplitudes))
    if given.density_matrix is not None:
        eigenvalues, eigenvectors = np.linalg.eigh(hermitian_part(given.density_matrix))
        eigenvalues[(eigenvalues > -1e-7) & (eigenvalues < 1e-14)] = 0  # rounding, even in float32
        return states.with_spectrum(_checked_spectrum(eigenvalues), eigenvectors[:, ::-1])
    spectrum = _checked_spectrum(np.array(given.spectrum))
    if given.basis == "mems":
        _need_two_qubits("basis: mems", dims)
        return states.with_spectrum(spectrum, states.MEMS_BASIS)
    basis = np.eye(given.size, dtype=complex) if given.basis == "computational" else None
    return states.with_spectrum(spectrum, basis)


def _normalised(ket: Complexes) -> Complexes:
    if not abs(ket).max() > 1e-300:
        raise InputError("has norm 0, so it is not a state.")
    ket = ket / abs(ket).max()
    return np.asarray(ket / np.linalg.norm(ket))


def _checked_spectrum(eigenvalues: Reals) -> Reals:
    if eigenvalues.min() < 0:
        raise InputError(f"has the negative eigenvalue {eigenvalues.min():.6g}.")
    if abs((total := math.fsum(eigenvalues)) - 1) > 1.000001e-3:
        raise InputError(f"has eigenvalues that sum to {total:.6g}; they must sum to 1.")
    return np.sort(eigenvalues)[::-1] / total


def _need_two_qubits(what: str, dims: tuple[int, ...]) -> None:
    if dims != (2, 2):
        raise InputError(f"can be {what} only for two qubits, not for {quantum.describe(dims)}.")


InitialState = Annotated[
    Any,
    *custom(
        read_state,
        lambda: {
            "anyOf": [NUMBER_SCHEMA, _LIST_SCHEMA, FILE_SCHEMA, GivenState.model_json_schema()]
        },
        fields.written,
    ),
]
