"""The arrays in a MAT-file of versions 5 to 7, by MathWorks' "MAT-File Format".

scipy's compiled reader trusts the type codes in a file, and a damaged one ends the process.
"""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from vsense.common.samples import Array
from vsense.records.readers.arrays import Key
from vsense.records.readers.guards import check_loaded

Leaf = tuple[Key, Array | None]
"""An array and where it stands. None is an object that only MATLAB can read."""

_TYPES = {
    1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8",
    17: "u2", 18: "u4",
}  # fmt: skip
_COMPRESSED, _UTF8 = 15, 16
_CELL, _STRUCT, _OBJECT, _CHAR, _OPAQUE = 1, 2, 3, 4, 17
_NUMERIC = range(6, 16)
_COMPLEX_OR_LOGICAL = 0x0A00


def read_version5(path: Path) -> Iterator[Leaf]:
    data = memoryview(path.read_bytes())
    order = "<" if data[126:128] == b"IM" else ">"
    loaded = 0
    for kind, body in _elements(data[128:], order):
        if kind == _COMPRESSED:
            _, size = struct.unpack(f"{order}II", zlib.decompressobj().decompress(body, 8))
            check_loaded(path, loaded := loaded + size)
            stream = zlib.decompressobj()
            # Only the end of the stream has the checksum.
            whole = stream.decompress(body, size + 16)
            if not stream.eof:
                raise ValueError("a compressed variable is incomplete")
            body = memoryview(whole)[8:]
        # The nameless variable at the end is MATLAB's own store of objects.
        yield from (leaf for leaf in _matrix(body, order, None) if leaf[0][0])


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    position = 0
    while position < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, position)
        if kind >> 16:  # A small element shares its eight bytes with its tag.
            yield kind & 0xFFFF, data[position + 4 : position + 4 + min(kind >> 16, 4)]
            position += 8
            continue
        if position + 8 + size > len(data):
            raise ValueError("a variable claims more bytes than there are")
        yield kind, data[position + 8 : position + 8 + size]
        position += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _matrix(data: memoryview, order: str, key: Key | None) -> Iterator[Leaf]:
    if not data:
        return
    parts = _elements(data, order)

    def numbers(kind: int, body: memoryview) -> Array:
        if kind == _UTF8:
            return np.frombuffer(str(body, "utf-8", "replace").encode("utf-32-le"), "<u4")
        if kind not in _TYPES:
            raise ValueError("a variable has an unknown type")
        return np.frombuffer(body, order + _TYPES[kind])

    def text() -> str:
        return str(next(parts)[1], "latin-1")

    flags = int(numbers(*next(parts))[0])
    kind = flags & 0xFF
    shape = [] if kind == _OPAQUE else numbers(*next(parts)).tolist()
    name = text()
    key = (name,) if key is None else key
    if kind in (_OBJECT, _OPAQUE):
        yield key, None
    elif kind == _CELL:
        yield from cell_items(key, [list(_matrix(body, order, ())) for _, body in parts])
    elif kind == _STRUCT:
        width, names = int(numbers(*next(parts))[0]), text()
        fields = [names[i : i + width].partition("\0")[0] for i in range(0, len(names), width or 1)]
        for index, (_, body) in enumerate(parts):
            number, field = divmod(index, len(fields))
            own = key if set(shape) == {1} else _numbered(key, number + 1)
            yield from _matrix(body, order, (*own, fields[field]))
    elif kind == _CHAR:
        if len(codes := numbers(*next(parts))):
            yield key, as_text(codes.reshape(shape[0], -1, order="F"))
    elif kind in _NUMERIC and not flags & _COMPLEX_OR_LOGICAL:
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
