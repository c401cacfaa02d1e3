"""A matrix in a MATLAB file: a variable or, with a name such as model.K, a field of a struct."""

import math
import warnings
from collections.abc import Iterable
from pathlib import Path

from vsense.common.errors import InputError
from vsense.io.matlab import hdf5, level4, level5
from vsense.io.matlab.variable import MatKind, MatVariable
from vsense.io.models.limits import check_size
from vsense.io.models.stored import StoredMatrix, choose, from_array

_MATRICES = (MatKind.NUMERIC, MatKind.LOGICAL, MatKind.COMPLEX, MatKind.PLAIN_HDF5, MatKind.SPARSE)


def read_matlab(path: Path, head: bytes, name: str | None, role: str) -> StoredMatrix:
    if hdf5.is_hdf5(head):
        with hdf5.open_variables(path) as variables:
            return _chosen(variables, name, role)
    if level5.is_level_5(head):
        return _chosen(level5.variables(path, spare_bytes=level5.TAG_BYTES - 1), name, role)
    with warnings.catch_warnings(action="ignore"):
        return _chosen(level4.variables(path), name, role)


def _chosen(variables: Iterable[MatVariable], name: str | None, role: str) -> StoredMatrix:
    fields, taken = name.split(".") if name else [], []
    while True:
        usable = {variable.name: variable for variable in variables if _is_usable(variable)}
        taken.append(choose(fields.pop(0) if fields else None, usable, role))
        variable = usable[taken[-1]]
        if variable.kind is not MatKind.STRUCT:
            break
        variables = variable.load()
    name = ".".join(taken)
    if fields:
        raise InputError(f"{name} is not a struct, so it has no field {fields[0]!r}")
    rows, columns, *_ = (*variable.shape, 1, 1)
    is_sparse = variable.kind is MatKind.SPARSE
    check_size(rows, columns, variable.stored_values if is_sparse else math.prod(variable.shape))
    return from_array(variable.load(), name)


def _is_usable(variable: MatVariable) -> bool:
    """Whether it has a name, and is one struct or a matrix that is not empty."""
    is_matrix = variable.kind in _MATRICES and all(variable.shape)
    return bool(variable.name) and (is_matrix or variable.kind is MatKind.STRUCT)
