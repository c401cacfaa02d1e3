"""MAT-files of version 7.3, which are HDF5 files, through h5py."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csc_array

from vsense.common.errors import missing_extra
from vsense.common.samples import Array
from vsense.io.matlab.variable import MatKind, MatVariable, as_sparse, as_text

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_NUMERIC = ("double", "single", "int", "uint")
_CLASSES = {"": MatKind.PLAIN_HDF5, "logical": MatKind.LOGICAL, "char": MatKind.CHAR}


def is_version_7_3(head: bytes) -> bool:
    return head[124:128] in (b"\x00\x02IM", b"\x02\x00MI")


def is_hdf5(head: bytes) -> bool:
    """Whether MATLAB or any other program wrote the file as HDF5."""
    return _SIGNATURE in (head[:8], head[512:520])


@contextmanager
def open_variables(path: Path) -> Iterator[list[MatVariable]]:
    """The variables in a file, which can be loaded while it is open."""
    try:
        import h5py
    except ImportError:
        raise missing_extra(f"{path}: a MATLAB 7.3 file", "matlab") from None
    with h5py.File(path, "r") as file:
        yield _members(file)


def _members(group: Any) -> list[MatVariable]:
    """The variables or fields in a group, without links and MATLAB's own stores."""
    from h5py import HardLink

    hard = (name for name in group if isinstance(group.get(name, getlink=True), HardLink))
    return [_variable(name, group[name]) for name in hard if not name.startswith("#")]


def _variable(name: str, item: Any) -> MatVariable:
    import h5py

    if "MATLAB_object_decode" in item.attrs:
        return MatVariable(name, MatKind.OBJECT)
    if item.attrs.get("MATLAB_empty") or isinstance(item, h5py.Datatype):
        return MatVariable(name, MatKind.OTHER)
    if "MATLAB_sparse" in item.attrs:
        size = (int(item.attrs["MATLAB_sparse"]), item["jc"].size - 1)
        count = max(item[part].size for part in ("jc", "ir", "data") if part in item)
        return MatVariable(name, MatKind.SPARSE, size, partial(_sparse, item, size), count)
    if isinstance(item, h5py.Group):
        return MatVariable(name, MatKind.STRUCT, load=partial(_members, item))
    kind, shape = _kind(item), item.shape or ()
    return MatVariable(
        name,
        kind,
        shape if kind is MatKind.PLAIN_HDF5 else shape[::-1],
        partial(_content, item, kind),
        unpacked_bytes=math.prod(shape) * item.dtype.itemsize,
        verify=partial(_refuse_external, item),
    )


def _kind(dataset: Any) -> MatKind:
    from h5py import check_ref_dtype

    stated = dataset.attrs.get("MATLAB_class", "")
    matlab_class = stated.decode() if isinstance(stated, bytes) else str(stated)
    if check_ref_dtype(dataset.dtype):
        return MatKind.CELL if matlab_class == "cell" else MatKind.FIELD_ARRAY
    if matlab_class.startswith(_NUMERIC):
        return MatKind.NUMERIC
    return _CLASSES.get(matlab_class, MatKind.OTHER)


def _content(dataset: Any, kind: MatKind) -> Any:
    if kind is MatKind.PLAIN_HDF5:
        return _values(dataset)
    values = _values(dataset).T  # MATLAB stores columns first.
    if kind in (MatKind.CELL, MatKind.FIELD_ARRAY):
        # One at a time, so that a reader can refuse too many before all are opened.
        return (_variable("", dataset.file[link]) for link in values.ravel("F"))
    return as_text(values) if kind is MatKind.CHAR else values


def _sparse(group: Any, shape: tuple[int, int]) -> csc_array:
    if "data" not in group:
        return csc_array(shape)
    values, rows, pointers = (_values(group[part]).ravel() for part in ("data", "ir", "jc"))
    return as_sparse(values, rows, pointers, shape)


def _values(dataset: Any) -> Array:
    values = np.asarray(dataset[()])
    return values["real"] + 1j * values["imag"] if values.dtype.names else values


def _refuse_external(dataset: Any) -> None:
    if dataset.is_virtual or dataset.external:
        raise ValueError("it keeps data in other files")
