"""Every array in NumPy's npy and npz."""

import math
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import xarray as xr

from vsense.common.notices import warn
from vsense.common.samples import Array
from vsense.io import npy
from vsense.io.guards import check_loaded, check_shape, reading, zipped_names
from vsense.io.records.arrays import Key, from_arrays
from vsense.io.records.hints import ReadHints
from vsense.io.records.hooks import hookimpl


@hookimpl
def vsense_read_record(path: Path, head: bytes, hints: ReadHints) -> xr.Dataset | None:
    def check(shape: tuple[int, ...], dtype: np.dtype) -> None:
        check_shape(path, max(shape, default=0))
        check_loaded(path, math.prod(shape) * max(dtype.itemsize, 1))

    arrays: dict[Key, Array] = {}
    if npy.is_npy(head):
        with reading(path, "npy"):
            arrays = _by_field(npy.load_file(path, check), "", path)
    elif names := npy.array_names(zipped_names(path, head)):
        with reading(path, "npz"), ZipFile(path) as archive:
            check_shape(path, channels=len(names))
            for name in names:
                arrays |= _by_field(npy.load_member(archive, name, check), name, path)
    else:
        return None
    return from_arrays(arrays, hints, path, "NumPy")


def _by_field(array: Array | None, name: str, path: Path) -> dict[Key, Array]:
    """One array or, if it has named fields, one for each."""
    if array is None:
        warn(
            f"{path}: {name or 'the array'} holds Python objects, which are not safe to load, and "
            "is left out. Save plain numbers or strings."
        )
        return {}
    if array.dtype.names:
        found: dict[Key, Array] = {(name, field): array[field] for field in array.dtype.names}
    else:
        found = {(name,): array}
    return {key: a.astype(str) if a.dtype.kind == "S" else a for key, a in found.items()}
