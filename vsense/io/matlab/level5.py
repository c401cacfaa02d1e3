"""Level 5 MAT-files, which MATLAB 5 to 7 write: a run of tagged data elements.

scipy's compiled reader trusts their type codes, so a damaged file can end the process.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import cycle, islice
from pathlib import Path
from typing import Any

import numpy as np

from vsense.common.samples import Array
from vsense.io.matlab.variable import MatKind, MatVariable, as_sparse, as_text

_HEADER_BYTES, TAG_BYTES = 128, 8
# Enough of a compressed variable to hold its class, size and name.
_PEEK_BYTES = 2048

# The data types of an element. 17 and 18 are UTF-16 and UTF-32.
_COMPRESSED, _UTF8 = 15, 16
_NUMBER_TYPES = {
    1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8",
    17: "u2", 18: "u4",
}  # fmt: skip

# The classes of an array, in the lowest byte of its flags.
_OPAQUE = 17
_CLASSES = {
    1: MatKind.CELL, 2: MatKind.STRUCT, 3: MatKind.OBJECT, 4: MatKind.CHAR, 5: MatKind.SPARSE,
    **dict.fromkeys(range(6, 16), MatKind.NUMERIC), _OPAQUE: MatKind.OBJECT,
}  # fmt: skip
_LOGICAL_FLAG, _COMPLEX_FLAG = 0x200, 0x800

Elements = Iterator[tuple[int, memoryview]]


def is_level_5(head: bytes) -> bool:
    return head[124:128] in (b"\x00\x01IM", b"\x01\x00MI")


def variables(path: Path, spare_bytes: int = 0) -> Iterator[MatVariable]:
    """Each variable in a file, which may end with up to `spare_bytes` that belong to none."""
    content = memoryview(path.read_bytes())
    order = "<" if content[126:128] == b"IM" else ">"
    for data_type, data in _elements(content[_HEADER_BYTES:], order, spare_bytes):
        yield _compressed(data, order) if data_type == _COMPRESSED else _variable(data, order)


def _compressed(data: memoryview, order: str) -> MatVariable:
    start = memoryview(zlib.decompressobj().decompress(data[: 8 * _PEEK_BYTES], _PEEK_BYTES))
    _, size = struct.unpack_from(f"{order}II", start)
    stream = zlib.decompressobj()

    @cache
    def inflated() -> memoryview:
        # Asking for more than there is makes zlib reach its checksum.
        return memoryview(stream.decompress(data, size + 2 * TAG_BYTES))[TAG_BYTES:][:size]

    def verify() -> None:
        inflated()
        if not stream.eof:
            raise ValueError("a compressed variable is incomplete")

    return replace(
        _variable(start[TAG_BYTES:], order),
        load=lambda: _variable(inflated(), order).load(),
        unpacked_bytes=size,
        verify=verify,
    )


def _variable(data: memoryview, order: str, field: str | None = None) -> MatVariable:
    """The variable in a matrix element. A struct's `field` has no name of its own there."""
    if not data:
        return MatVariable(field or "", MatKind.OTHER)
    parts = _elements(data, order)
    flags = int(_numbers(parts, order)[0])
    shape = () if flags & 0xFF == _OPAQUE else tuple(_numbers(parts, order).tolist())
    name = _name(next(parts)[1])
    kind = _CLASSES.get(flags & 0xFF, MatKind.OTHER)
    if kind is MatKind.STRUCT and set(shape) != {1}:
        kind = MatKind.STRUCT_ARRAY
    elif kind is MatKind.NUMERIC and flags & _COMPLEX_FLAG:
        kind = MatKind.COMPLEX
    elif kind is MatKind.NUMERIC and flags & _LOGICAL_FLAG:
        kind = MatKind.LOGICAL

    def load() -> Any:
        after_name = islice(_elements(data, order), 3, None)
        return _content(after_name, order, kind, shape, bool(flags & _COMPLEX_FLAG))

    return MatVariable(name if field is None else field, kind, shape, load)


def _content(
    parts: Elements, order: str, kind: MatKind, shape: tuple[int, ...], is_complex: bool
) -> Any:
    if kind is MatKind.CELL:
        return [_variable(data, order) for _, data in parts]
    if kind in (MatKind.STRUCT, MatKind.STRUCT_ARRAY):
        structs = _structs(parts, order, math.prod(shape))
        if kind is MatKind.STRUCT:
            return structs[0] if structs else []
        return [MatVariable("", MatKind.STRUCT, load=fields.copy) for fields in structs]
    if kind is MatKind.CHAR:
        codes = _numbers(parts, order)
        return as_text(codes.reshape(shape[0], -1, order="F")) if len(codes) else None
    if kind is MatKind.SPARSE:
        rows, pointers = _numbers(parts, order), _numbers(parts, order)
        return as_sparse(_values(parts, order, is_complex), rows, pointers, shape)
    return _values(parts, order, is_complex).reshape(shape, order="F")


def _structs(parts: Elements, order: str, count: int) -> list[list[MatVariable]]:
    """The fields of each struct. Their names come first, padded to one width."""
    width = int(_numbers(parts, order)[0]) or 1
    _, padded = next(parts)
    names = [_name(padded[start : start + width]) for start in range(0, len(padded), width)]
    stored = [data for _, data in parts]
    if len(stored) != count * len(names):
        raise ValueError("a struct does not have the fields that it claims")
    fields = [_variable(data, order, name) for data, name in zip(stored, cycle(names))]
    return [fields[start : start + len(names)] for start in range(0, len(fields), len(names) or 1)]


def _name(data: memoryview) -> str:
    return str(data, "latin-1").partition("\0")[0]


def _values(parts: Elements, order: str, is_complex: bool) -> Array:
    real = _numbers(parts, order)
    return real + 1j * _numbers(parts, order) if is_complex else real


def _numbers(parts: Elements, order: str) -> Array:
    """The next element's numbers, or the codes of its characters."""
    data_type, data = next(parts)
    if data_type == _UTF8:
        return np.frombuffer(str(data, "utf-8", "replace").encode("utf-32-le"), "<u4")
    if data_type not in _NUMBER_TYPES:
        raise ValueError("a variable has an unknown type")
    return np.frombuffer(data, order + _NUMBER_TYPES[data_type])


def _elements(data: memoryview, order: str, spare_bytes: int = 0) -> Elements:
    """The data type and content of each element."""
    at = 0
    while at + spare_bytes < len(data):
        data_type, size = struct.unpack_from(f"{order}II", data, at)
        if data_type >> 16:  # An element of up to four bytes sits inside its tag.
            data_type, size, start, at = data_type & 0xFFFF, data_type >> 16, at + 4, at + TAG_BYTES
        else:
            start = at + TAG_BYTES
            at = start + size + (0 if data_type == _COMPRESSED else -size % 8)
        if start + size > min(at, len(data)):
            raise ValueError("a variable claims more bytes than there are")
        yield data_type, data[start : start + size]
