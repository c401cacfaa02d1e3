"""NumPy's npy and npz. Nothing is unpickled."""

import math
import zipfile
from pathlib import Path
from typing import IO

import xarray as xr
from numpy.lib import format as npy

from vsense.common.notices import warn
from vsense.common.samples import Array
from vsense.io.records.arrays import Key, from_arrays
from vsense.io.records.guards import check_loaded, check_shape, reading, zipped_names
from vsense.io.records.hints import ReadHints
from vsense.io.records.registry import hookimpl


@hookimpl
def vsense_read_record(path: Path, head: bytes, hints: ReadHints) -> xr.Dataset | None:
    arrays: dict[Key, Array] = {}
    if head.startswith(npy.MAGIC_PREFIX):
        with reading(path, "npy"), path.open("rb") as file:
            arrays = _load(file, "", path.stat().st_size, path)
    elif names := [name for name in zipped_names(path, head) if name.endswith(".npy")]:
        with reading(path, "npz"), zipfile.ZipFile(path) as archive:
            check_shape(path, channels=len(names))
            for name in names:
                with archive.open(name) as member:
                    arrays |= _load(member, name[:-4], archive.getinfo(name).file_size, path)
    else:
        return None
    return from_arrays(arrays, hints, path, "NumPy")


def _load(file: IO[bytes], name: str, size: int, path: Path) -> dict[Key, Array]:
    """One array or, if it has named fields, one for each."""
    is_first_version = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    check_shape(path, max(shape, default=0))
    if dtype.hasobject:
        warn(
            f"{path}: {name or 'the array'} holds Python objects, which are not safe to load, and "
            "is left out. Save plain numbers or strings."
        )
        return {}
    check_loaded(path, claimed := math.prod(shape) * max(dtype.itemsize, 1))
    if claimed > size:
        raise ValueError(f"it has {size:,} of the {claimed:,} bytes that its header claims")
    file.seek(0)
    array = npy.read_array(file, allow_pickle=False)
    if array.dtype.names:
        found: dict[Key, Array] = {(name, field): array[field] for field in array.dtype.names}
    else:
        found = {(name,): array}
    return {key: a.astype(str) if a.dtype.kind == "S" else a for key, a in found.items()}
