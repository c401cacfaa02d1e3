"""numpy's npy and npz files, and scipy's sparse npz. Nothing is unpickled."""

import math
import zipfile
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy
from scipy.sparse import load_npz

from vsense.common.errors import InputError
from vsense.common.samples import Array
from vsense.io.models.limits import check_size
from vsense.io.models.stored import StoredMatrix, choose, from_array

_SPARSE_MEMBERS = {"format", "shape", "data"}


def is_npy(head: bytes) -> bool:
    return head.startswith(npy.MAGIC_PREFIX)


def is_zip(head: bytes) -> bool:
    return head.startswith(b"PK\x03\x04")


def read_npy(path: Path) -> StoredMatrix:
    with path.open("rb") as file:
        return from_array(_array(file, path.stat().st_size))


def read_npz(path: Path, name: str | None, role: str) -> StoredMatrix:
    with zipfile.ZipFile(path) as archive:
        members = {m.filename[:-4]: m for m in archive.infolist() if m.filename.endswith(".npy")}
        if not members:
            raise InputError("this is a workbook or an archive. Save the matrix as CSV")

        def member(key: str) -> Array:
            with archive.open(members[key]) as file:
                return _array(file, members[key].file_size)

        if not set(members) >= _SPARSE_MEMBERS:
            name = choose(name, members, role)
            return from_array(member(name), name)
        rows, columns = {key: member(key) for key in members}["shape"]
    check_size(int(rows), int(columns), 0)
    with path.open("rb") as opened:
        return from_array(load_npz(opened))


def _array(file: IO[bytes], size: int) -> Array:
    """An array, once its header is known to claim no more than the file holds."""
    read_header = (
        npy.read_array_header_1_0 if npy.read_magic(file)[0] == 1 else npy.read_array_header_2_0
    )
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise InputError(
            "the array holds pickled objects, which are never read. Save an array of numbers, or "
            "a sparse matrix with scipy.sparse.save_npz"
        )
    count = math.prod(shape)
    check_size(1, 1, count * max(1, dtype.itemsize // np.dtype(complex).itemsize))
    if count * dtype.itemsize > size:
        raise InputError(f"the header promises {count:,} numbers, but the file is cut short")
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)
