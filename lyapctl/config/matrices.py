"""Operators in a config: an expression, or numbers given outright."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import ValidationInfo

from lyapctl import caps
from lyapctl.arrays import Complexes
from lyapctl.config import fields
from lyapctl.config.fields import NUMBER_SCHEMA, array_schema
from lyapctl.errors import InputError, quoted, under
from lyapctl.expressions.syntax import parse
from lyapctl.physics import operators
from lyapctl.physics.operators import Matrix

MATRIX_SCHEMA = array_schema(array_schema(NUMBER_SCHEMA))


@dataclass(frozen=True)
class GivenMatrix:
    """The entries of a square matrix, held as bytes so that it is frozen and hashable."""

    size: int
    places: bytes
    values: bytes

    @classmethod
    def of(cls, matrix: Matrix) -> "GivenMatrix":
        rows, columns, values = operators.entries(matrix)
        return cls(matrix.shape[0], np.stack([rows, columns]).tobytes(), values.tobytes())

    def matrix(self) -> Matrix:
        rows, columns = np.frombuffer(self.places, np.int64).reshape(2, -1)
        return operators.from_entries(self.size, rows, columns, np.frombuffer(self.values, complex))

    def written(self) -> dict[str, Any]:
        if self.size <= operators.DENSE_UP_TO:
            return {"matrix": self.matrix().tolist()}
        parts = (part.tolist() for part in operators.entries(self.matrix()))
        return {"size": self.size, "entries": [list(each) for each in zip(*parts, strict=True)]}


def read_array(given: Any, info: ValidationInfo, axes: int) -> Complexes:
    """A vector or a square matrix."""
    _refuse_matlab(given)
    if isinstance(given, np.ndarray):
        if (
            given.dtype.kind not in "iufc"
            or not (abs(given.astype(complex)) <= caps.MAGNITUDE).all()
        ):
            raise InputError("must hold only finite numbers.")
        array = given.astype(complex)
    elif axes == 1:
        parameters = fields.parameters_of(info)
        numbers = fields.read_list(given, lambda item: fields.read_complex(item, parameters))
        array = np.array(numbers, complex)
    else:
        rows = fields.read_list(given, lambda row: read_array(row, info, 1))
        for index, row in enumerate(rows):
            if len(row) != len(rows):
                raise InputError(
                    f"has {len(row)} entries, in a matrix of {len(rows)} rows.", (index,)
                )
        array = np.array(rows, complex)
    if array.ndim != axes or len(set(array.shape)) != 1 or not array.size:
        wanted = "a list of numbers" if axes == 1 else "a square matrix"
        raise InputError(f"must be {wanted}; its shape is {array.shape}.")
    return array


def _refuse_matlab(given: Any) -> None:
    if isinstance(given, list) and any(";" in item for item in given if isinstance(item, str)):
        raise InputError("looks like a MATLAB matrix. Write a list of rows: [[0, 1], [1, 0]].")


def unwrap_file(given: Any) -> Any:
    """The content of `{file: ...}`, which the loader has read, or `given` itself."""
    if not (isinstance(given, dict) and set(given) == {"file"}):
        return given
    if isinstance(given["file"], str):
        raise InputError(f"must name a .npy file, not {quoted(given['file'])}.", ("file",))
    return given["file"]


def read_operator(given: Any, info: ValidationInfo) -> str | GivenMatrix:
    given = unwrap_file(given)
    _refuse_matlab(given)
    if isinstance(given, list) and not all(isinstance(row, list | np.ndarray) for row in given):
        raise InputError("must be one operator. Add its terms up, as in ZZ + XX.")
    if isinstance(given, np.ndarray | list):
        return GivenMatrix.of(read_array(given, info, 2))
    if not isinstance(given, dict):
        text = fields.read_string(given)
        parse(text, fields.parameters_of(info))
        return text
    if set(given) == {"matrix"}:
        with under("matrix"):
            return GivenMatrix.of(read_array(given["matrix"], info, 2))
    if set(given) == {"size", "entries"}:
        return _read_entries(given, info)
    raise InputError(
        "must be an expression, {matrix: ...}, {file: ...} or {size: ..., entries: ...}."
    )


def _read_entries(given: dict[str, Any], info: ValidationInfo) -> GivenMatrix:
    with under("size"):
        size = fields.whole(1, caps.KET_DIMENSION)(given["size"], info)
    read_index = fields.whole(0, size - 1)

    def read_entry(entry: Any) -> tuple[int, int, complex]:
        if not isinstance(entry, list) or len(entry) != 3:
            raise InputError("must be [row, column, value].")
        value = fields.read_complex(entry[2], fields.parameters_of(info))
        return read_index(entry[0], info), read_index(entry[1], info), value

    with under("entries"):
        table = np.array(fields.read_list(given["entries"], read_entry), complex).reshape(-1, 3)
    rows, columns = table[:, :2].real.astype(np.int64).T
    return GivenMatrix.of(operators.from_entries(size, rows, columns, table[:, 2]))


def write_operator(operator: str | GivenMatrix) -> Any:
    return operator if isinstance(operator, str) else operator.written()


def _form(**properties: Any) -> dict[str, Any]:
    closed = {"required": list(properties), "additionalProperties": False}
    return {"type": "object", "properties": properties, **closed}


FILE_SCHEMA = _form(file={"type": "string"})
OPERATOR_SCHEMA = {
    "anyOf": [
        NUMBER_SCHEMA,
        FILE_SCHEMA,
        _form(matrix=MATRIX_SCHEMA),
        _form(size=NUMBER_SCHEMA, entries=MATRIX_SCHEMA),
    ]
}
Operator = Annotated[
    str | GivenMatrix, *fields.custom(read_operator, OPERATOR_SCHEMA, write_operator)
]
