"""A matrix in NumPy's npy or npz, or in scipy's sparse npz."""

import math
from pathlib import Path
from zipfile import ZipFile

import numpy as np
from scipy.sparse import load_npz

from vsense.common.errors import InputError
from vsense.common.samples import Array
from vsense.io import npy
from vsense.io.models.limits import check_size
from vsense.io.models.stored import StoredMatrix, choose, from_array

_SPARSE_MEMBERS = {"format", "shape", "data"}


def read_npy(path: Path) -> StoredMatrix:
    return from_array(_numbers(npy.load_file(path, _check)))


def read_npz(path: Path, name: str | None, role: str) -> StoredMatrix:
    with ZipFile(path) as archive:
        names = dict.fromkeys(npy.array_names(archive.namelist()))
        if not names:
            raise InputError("this is a workbook or an archive. Save the matrix as CSV")
        if not set(names) >= _SPARSE_MEMBERS:
            name = choose(name, names, role)
            return from_array(_numbers(npy.load_member(archive, name, _check)), name)
        # scipy would allocate whatever a member claims, so each is checked here first.
        arrays = ((key, _numbers(npy.load_member(archive, key, _check))) for key in names)
        rows, columns = dict(arrays)["shape"]
    check_size(int(rows), int(columns), 0)
    with path.open("rb") as opened:
        return from_array(load_npz(opened))


def _check(shape: tuple[int, ...], dtype: np.dtype) -> None:
    check_size(1, 1, math.prod(shape) * max(1, dtype.itemsize // np.dtype(complex).itemsize))


def _numbers(array: Array | None) -> Array:
    if array is None:
        raise InputError(
            "the array holds pickled objects, which are never read. Save an array of numbers, or "
            "a sparse matrix with scipy.sparse.save_npz"
        )
    return array
