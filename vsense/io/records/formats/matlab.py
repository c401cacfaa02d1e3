"""Every array of real numbers or text in a MATLAB file."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from vsense.common.notices import warn
from vsense.common.samples import Array
from vsense.io.guards import MAX_CHANNELS, check_loaded, check_shape, reading
from vsense.io.matlab import hdf5, level4, level5
from vsense.io.matlab.variable import MatKind, MatVariable
from vsense.io.records.arrays import Key, from_arrays
from vsense.io.records.hints import ReadHints
from vsense.io.records.hooks import hookimpl
from vsense.io.text import detect_encoding

Leaf = tuple[Key, Array | None]
"""An array and where it stands. None is an object that only MATLAB can read."""

_LEFT_OUT = (MatKind.LOGICAL, MatKind.COMPLEX, MatKind.PLAIN_HDF5, MatKind.SPARSE, MatKind.OTHER)


@hookimpl
def vsense_read_record(path: Path, head: bytes, hints: ReadHints) -> xr.Dataset | None:
    is_level_4 = path.suffix.lower() == ".mat" and 0 in head[:4] and detect_encoding(head) is None
    if not (level5.is_level_5(head) or hdf5.is_version_7_3(head) or is_level_4):
        return None
    check_loaded(path, path.stat().st_size)
    arrays = {}
    with reading(path, "a MATLAB file"), ExitStack() as stack:
        walk = _Walk(path)
        variables: Iterable[MatVariable]
        if level5.is_level_5(head):
            variables = level5.variables(path)
        elif hdf5.is_version_7_3(head):
            variables = stack.enter_context(hdf5.open_variables(path))
            walk.visits_left = 10 * MAX_CHANNELS
        else:
            variables = level4.variables(path)
        for key, array in walk.fields(variables, ()):
            if not key[0]:
                continue  # The nameless variable at the end is MATLAB's own store of objects.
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


@dataclass
class _Walk:
    """A walk through structs and cells. HDF5 needs `visits_left`, as its references may loop."""

    path: Path
    visits_left: float = np.inf
    unpacked_bytes: int = 0

    def fields(self, variables: Iterable[MatVariable], key: Key) -> Iterator[Leaf]:
        for variable in variables:
            yield from self.leaves(variable, (*key, variable.name))

    def leaves(self, variable: MatVariable, key: Key) -> Iterator[Leaf]:
        self._check(variable)
        if variable.kind in _LEFT_OUT:
            return
        if variable.kind is MatKind.OBJECT:
            yield key, None
            return
        check_shape(self.path, max(variable.shape, default=0))
        content = variable.load()
        if variable.kind is MatKind.STRUCT:
            yield from self.fields(content, key)
        elif variable.kind is MatKind.STRUCT_ARRAY:
            for number, struct in enumerate(content, 1):
                yield from self.leaves(struct, _numbered(key, number))
        elif variable.kind is MatKind.FIELD_ARRAY:
            for number, field in enumerate(content, 1):
                yield from self.leaves(field, (*_numbered(key[:-1], number), key[-1]))
        elif variable.kind is MatKind.CELL:
            yield from _cell_items(key, [list(self.leaves(cell, ())) for cell in content])
        elif content is not None:
            yield key, content

    def _check(self, variable: MatVariable) -> None:
        self.visits_left -= 1
        if self.visits_left < 0:
            raise ValueError("it holds too many arrays")
        self.unpacked_bytes += variable.unpacked_bytes
        check_loaded(self.path, self.unpacked_bytes)
        variable.verify()


def _numbered(key: Key, number: int) -> Key:
    return (*key[:-1], f"{key[-1]}_{number}") if key else (str(number),)


def _cell_items(key: Key, cells: list[list[Leaf]]) -> Iterator[Leaf]:
    """A cell array of texts as one array; in any other, each cell under its number."""
    arrays = [array for cell in cells for _, array in cell]
    if arrays and all(a is not None and a.dtype.kind == "U" and a.size == 1 for a in arrays):
        yield key, np.array([cell[0][1].item() if cell else "" for cell in cells])  # type: ignore[union-attr]
        return
    for number, cell in enumerate(cells, 1):
        yield from (((*_numbered(key, number), *inner), array) for inner, array in cell)
