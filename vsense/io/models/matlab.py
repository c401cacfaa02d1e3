"""MATLAB files: level 4 through scipy, level 5, and version 7.3, which is HDF5, through h5py."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
from scipy.sparse import csc_array

from vsense.common.errors import InputError, missing_extra
from vsense.io.matfile import hdf5_class, hdf5_members
from vsense.io.models import mat5
from vsense.io.models.limits import check_size
from vsense.io.models.stored import StoredMatrix, choose, from_array
from vsense.io.text import detect_encoding

_HDF5 = b"\x89HDF\r\n\x1a\n"
_NOT_MATRICES = ("char", "cell", "function", "function_handle", "opaque", "object")


def is_hdf5(head: bytes) -> bool:
    return _HDF5 in (head[:8], head[512:520])


def is_level_4(head: bytes) -> bool:
    # Version 4 has no signature: it opens with a type code, two sizes, a flag and a name's length.
    if len(head) < 22 or detect_encoding(head) is not None:
        return False
    headers = (np.frombuffer(head, f"{order}u4", 5) for order in "<>")
    return any(code < 1053 and flag < 2 and 1 < name < 65 for code, _, _, flag, name in headers)


def read_level_5(path: Path, name: str | None, role: str) -> StoredMatrix:
    """A variable, or with a name such as model.K, a field of a struct."""
    fields, taken = name.split(".") if name else [], []
    members = mat5.variables(path.read_bytes())
    while True:
        taken.append(choose(fields.pop(0) if fields else None, members, role))
        if not (variable := members[taken[-1]]).is_struct:
            return _whole(variable.values(), ".".join(taken), fields)
        members = variable.fields()


def read_level_4(path: Path, name: str | None, role: str) -> StoredMatrix:
    with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
        listed = {known: rest for known, *rest in scipy.io.whosmat(file) if rest[1] != "char"}
        name = choose(name, listed, role)
        shape, kind = listed[name]
        check_size(shape[0], shape[1], 0 if kind == "sparse" else math.prod(shape))
        return from_array(scipy.io.loadmat(file, variable_names=[name])[name], name)


def read_hdf5(path: Path, name: str | None, role: str) -> StoredMatrix:
    try:
        import h5py
    except ImportError:
        raise missing_extra("A MATLAB 7.3 file", "matlab") from None
    fields, taken = name.split(".") if name else [], []
    with h5py.File(path, "r") as file:
        item = file
        while isinstance(item, h5py.Group) and "MATLAB_sparse" not in item.attrs:
            known = [
                key
                for key in hdf5_members(item)
                if hdf5_class(item[key]) not in _NOT_MATRICES
                and not item[key].attrs.get("MATLAB_empty")
            ]
            taken.append(choose(fields.pop(0) if fields else None, known, role))
            item = item[taken[-1]]
        if isinstance(item, h5py.Group):
            value = _sparse(item)
        else:
            # MATLAB stores columns first.
            value = _values(item).T if hdf5_class(item) else _values(item)
    return _whole(value, ".".join(taken), fields)


def _whole(value: Any, name: str, fields_left: list[str]) -> StoredMatrix:
    if fields_left:
        raise InputError(f"{name} is not a struct, so it has no field {fields_left[0]!r}")
    return from_array(value, name)


def _values(dataset: Any) -> Any:
    check_size(1, 1, math.prod(dataset.shape))
    values = np.asarray(dataset[()])
    return values["real"] + 1j * values["imag"] if values.dtype.names else values


def _sparse(group: Any) -> csc_array:
    pointers = _values(group["jc"]).astype(np.int64).ravel()
    shape = (int(group.attrs["MATLAB_sparse"]), len(pointers) - 1)
    check_size(*shape, 0)
    if "data" not in group:
        return csc_array(shape)
    rows = _values(group["ir"]).astype(np.int64).ravel()
    return mat5.compressed_columns(_values(group["data"]).ravel(), rows, pointers, shape)
