"""MATLAB files: version 4 through scipy, versions 5 to 7, and 7.3 through h5py."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from vsense.common.errors import missing_extra
from vsense.common.notices import warn
from vsense.io.matfile import hdf5_class, hdf5_members, is_level_5
from vsense.io.records.arrays import Key, from_arrays
from vsense.io.records.formats.matlab5 import Leaf, as_text, cell_items, read_version5
from vsense.io.records.guards import MAX_CHANNELS, check_loaded, check_shape, reading
from vsense.io.records.hints import ReadHints
from vsense.io.records.registry import hookimpl
from vsense.io.text import detect_encoding

_NUMERIC = ("double", "single", "int", "uint")


@hookimpl
def vsense_read_record(path: Path, head: bytes, hints: ReadHints) -> xr.Dataset | None:
    if is_level_5(head):
        read = read_version5
    elif head[124:128] in (b"\x00\x02IM", b"\x02\x00MI"):
        read = _read_hdf5
    elif path.suffix.lower() == ".mat" and 0 in head[:4] and detect_encoding(head) is None:
        read = _read_version4
    else:
        return None
    check_loaded(path, path.stat().st_size)
    arrays = {}
    with reading(path, "a MATLAB file"):
        for key, array in read(path):
            if array is None:
                warn(
                    f"{path}: {'.'.join(key)!r} is an object, such as a table, timeseries or "
                    "datetime, and is left out. If it is needed, save it as plain arrays "
                    "(table2struct, posixtime)."
                )
            else:
                arrays[key] = array
            check_shape(path, channels=len(arrays))
    return from_arrays(arrays, hints, path, "MATLAB")


def _read_version4(path: Path) -> Iterator[Leaf]:
    from scipy.io import loadmat

    with path.open("rb") as file:
        found = loadmat(file)
    return (((name,), array) for name, array in found.items() if isinstance(array, np.ndarray))


def _read_hdf5(path: Path) -> Iterator[Leaf]:
    try:
        import h5py
    except ImportError:
        raise missing_extra(f"{path}: a MATLAB 7.3 file", "matlab") from None
    loaded = visits = 0

    def values(dataset: Any) -> Any:
        nonlocal loaded
        if dataset.is_virtual or dataset.external:
            raise ValueError("it keeps data in other files")
        check_shape(path, max(dataset.shape, default=0))
        loaded += math.prod(dataset.shape) * dataset.dtype.itemsize
        check_loaded(path, loaded)
        return np.asarray(dataset[()]).T  # MATLAB stores columns first.

    def walk(item: Any, key: Key) -> Iterator[Leaf]:
        nonlocal visits
        visits += 1
        if visits > 10 * MAX_CHANNELS:
            raise ValueError("it holds too many arrays")
        kind = hdf5_class(item)
        if "MATLAB_object_decode" in item.attrs:
            yield key, None
        elif "MATLAB_sparse" in item.attrs or item.attrs.get("MATLAB_empty"):
            return
        elif isinstance(item, h5py.Group):
            for name in hdf5_members(item):
                yield from walk(item[name], (*key, name))
        elif h5py.check_ref_dtype(item.dtype):
            targets = [item.file[link] for link in values(item).ravel("F")[:MAX_CHANNELS]]
            if kind == "cell":
                cells = [list(walk(target, ())) for target in targets]
                yield from cell_items(key, cells)
            else:  # A field of an array of structs.
                for number, target in enumerate(targets, 1):
                    yield from walk(target, (*key[:-2], f"{key[-2]}_{number}", key[-1]))
        elif kind == "char":
            yield key, as_text(values(item))
        elif kind.startswith(_NUMERIC):
            yield key, values(item)

    with h5py.File(path, "r") as file:
        yield from walk(file, ())
