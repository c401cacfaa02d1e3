"""Every array of numbers or text in a MATLAB file of versions 5 to 7."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from vsense.common.samples import Array
from vsense.io import matfile
from vsense.io.records.arrays import Key
from vsense.io.records.guards import check_loaded

Leaf = tuple[Key, Array | None]
"""An array and where it stands. None is an object that only MATLAB can read."""

_UTF8, _UTF16, _UTF32 = 16, 17, 18
_TYPES = matfile.NUMBER_TYPES | {_UTF16: "u2", _UTF32: "u4"}


def read_version5(path: Path) -> Iterator[Leaf]:
    data = memoryview(path.read_bytes())
    order = matfile.byte_order(data)
    loaded = 0
    for kind, body in matfile.elements(data[matfile.HEADER_BYTES :], order):
        if kind == matfile.COMPRESSED:
            _, size = struct.unpack(f"{order}II", zlib.decompressobj().decompress(body, 8))
            check_loaded(path, loaded := loaded + size)
            stream = zlib.decompressobj()
            # Only the end of the stream has the checksum.
            whole = stream.decompress(body, size + 16)
            if not stream.eof:
                raise ValueError("a compressed variable is incomplete")
            body = memoryview(whole)[matfile.TAG_BYTES :]
        # The nameless variable at the end is MATLAB's own store of objects.
        yield from (leaf for leaf in _matrix(body, order, None) if leaf[0][0])


def _matrix(data: memoryview, order: str, key: Key | None) -> Iterator[Leaf]:
    if not data:
        return
    parts = matfile.elements(data, order)

    def numbers(kind: int, body: memoryview) -> Array:
        if kind == _UTF8:
            return np.frombuffer(str(body, "utf-8", "replace").encode("utf-32-le"), "<u4")
        if kind not in _TYPES:
            raise ValueError("a variable has an unknown type")
        return np.frombuffer(body, order + _TYPES[kind])

    flags = int(numbers(*next(parts))[0])
    kind = flags & 0xFF
    shape = [] if kind == matfile.OPAQUE else numbers(*next(parts)).tolist()
    name = str(next(parts)[1], "latin-1")
    key = (name,) if key is None else key
    if kind in (matfile.OBJECT, matfile.OPAQUE):
        yield key, None
    elif kind == matfile.CELL:
        yield from cell_items(key, [list(_matrix(body, order, ())) for _, body in parts])
    elif kind == matfile.STRUCT:
        width = int(numbers(*next(parts))[0])
        fields = matfile.field_names(next(parts)[1], width or 1)
        for index, (_, body) in enumerate(parts):
            number, field = divmod(index, len(fields))
            own = key if set(shape) == {1} else _numbered(key, number + 1)
            yield from _matrix(body, order, (*own, fields[field]))
    elif kind == matfile.CHAR:
        if len(codes := numbers(*next(parts))):
            yield key, as_text(codes.reshape(shape[0], -1, order="F"))
    elif kind in matfile.NUMERIC and not flags & (matfile.COMPLEX_FLAG | matfile.LOGICAL_FLAG):
        yield key, numbers(*next(parts)).reshape(shape, order="F")


def _numbered(key: Key, number: int) -> Key:
    return (*key[:-1], f"{key[-1]}_{number}") if key else (str(number),)


def as_text(codes: Array) -> Array:
    """The rows of a matrix of character codes."""
    return np.array(["".join(map(chr, row)) for row in np.atleast_2d(codes).tolist()])


def cell_items(key: Key, cells: list[list[Leaf]]) -> Iterator[Leaf]:
    """A cell array of texts as one array; in any other, each cell under its number."""
    arrays = [array for cell in cells for _, array in cell]
    if arrays and all(a is not None and a.dtype.kind == "U" and a.size == 1 for a in arrays):
        yield key, np.array([cell[0][1].item() if cell else "" for cell in cells])  # type: ignore[union-attr]
        return
    for number, cell in enumerate(cells, 1):
        yield from (((*_numbered(key, number), *inner), array) for inner, array in cell)
