"""MATLAB's level 5 files, which versions 5 to 7 write (MathWorks, MAT-File Format).

scipy's reader trusts the type codes in a file, so a damaged one can crash the interpreter.
"""

import math
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csc_array

from vsense.common.errors import InputError
from vsense.common.samples import Array
from vsense.structure.limits import check_size

_HEADER_BYTES = 128
_TAG_BYTES = 8
# Enough of a compressed variable to hold its class, size and name.
_PEEK_BYTES = 2048
_NUMBER_TYPES = {
    **{1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 12: "i8", 13: "u8"},
    **{7: "f4", 9: "f8"},
}
_MATRIX, _COMPRESSED = 14, 15
_STRUCT, _SPARSE, _LAST_NUMERIC = 2, 5, 15
_COMPLEX_FLAG = 0x800


@dataclass(frozen=True)
class Variable:
    """A variable or a struct's field, not yet decoded."""

    data: memoryview
    order: str
    compressed: bool = False

    @property
    def is_struct(self) -> bool:
        return self._header(_PEEK_BYTES)[0] & 0xFF == _STRUCT

    @property
    def name(self) -> str:
        return self._header(_PEEK_BYTES)[2]

    @property
    def is_usable(self) -> bool:
        """Whether this is one struct, or numbers and not empty."""
        if not self.data:
            return False
        flags, shape, _, _ = self._header(_PEEK_BYTES)
        if flags & 0xFF == _STRUCT:
            return math.prod(shape) == 1
        return _SPARSE <= flags & 0xFF <= _LAST_NUMERIC and all(shape)

    def fields(self) -> dict[str, "Variable"]:
        *_, parts = self._header()
        width, names = int(self._numbers(parts)[0]), bytes(next(parts)[1])
        fields = {
            _text(names[start : start + width]): Variable(next(parts)[1], self.order)
            for start in range(0, len(names), width)
        }
        return {name: field for name, field in fields.items() if field.is_usable}

    def values(self) -> Any:
        flags, shape, _, _ = self._header(_PEEK_BYTES)
        is_sparse = flags & 0xFF == _SPARSE
        check_size(shape[0], shape[1], 0 if is_sparse else math.prod(shape))
        *_, parts = self._header()
        indices = [self._numbers(parts) for _ in range(2 * is_sparse)]
        values = self._numbers(parts).astype(float)
        if flags & _COMPLEX_FLAG:
            values = values + 1j * self._numbers(parts)
        if not is_sparse:
            return values.reshape(shape, order="F")
        rows, pointers = (part.astype(np.int64) for part in indices)
        return compressed_columns(values, rows, pointers, shape)

    def _header(
        self, limit: int | None = None
    ) -> tuple[int, tuple[int, ...], str, Iterator[tuple[int, memoryview]]]:
        """The flags, shape and name, and the elements after them within `limit` bytes."""
        data = self.data
        if self.compressed:
            if limit is None:
                limit = _TAG_BYTES + int(np.frombuffer(_inflated(data, 8), f"{self.order}u4")[1])
                # One byte more makes zlib reach its checksum.
                data = _inflated(data, limit + 1)[_TAG_BYTES:limit]
            else:
                data = _inflated(data[: 8 * limit], limit)[_TAG_BYTES:]
        parts = _elements(data, self.order)
        flags = int(self._numbers(parts)[0])
        if flags & 0xFF > _LAST_NUMERIC:
            # Objects have a layout of their own.
            return flags, (), "", parts
        return flags, tuple(self._numbers(parts).tolist()), _text(bytes(next(parts)[1])), parts

    def _numbers(self, parts: Iterator[tuple[int, memoryview]]) -> Array:
        kind, data = next(parts)
        return np.frombuffer(data, self.order + _NUMBER_TYPES[kind])


def variables(content: bytes) -> dict[str, Variable]:
    """The structs and matrices in a file, by name."""
    order = "<" if content[126:128] == b"IM" else ">"
    found = [
        Variable(data, order, kind == _COMPRESSED)
        for kind, data in _elements(memoryview(content)[_HEADER_BYTES:], order)
        if kind in (_MATRIX, _COMPRESSED)
    ]
    return {variable.name: variable for variable in found if variable.is_usable and variable.name}


def compressed_columns(
    values: Array, rows: Array, pointers: Array, shape: tuple[int, ...]
) -> csc_array:
    """MATLAB's sparse form, which may hold spare room after the last entry."""
    if np.any(np.diff(pointers) < 0):
        raise InputError("the file is damaged: a matrix's column pointers fall. Export it again")
    return csc_array((values[: pointers[-1]], rows[: pointers[-1]], pointers), shape=shape)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and content of each element. One of up to four bytes sits inside its tag."""
    at = 0
    while at + _TAG_BYTES <= len(data):
        kind, size = np.frombuffer(data, f"{order}u4", 2, at).tolist()
        if kind >> 16:
            kind, size, start, at = kind & 0xFFFF, kind >> 16, at + 4, at + _TAG_BYTES
        else:
            start = at + _TAG_BYTES
            at = start + size + (0 if kind == _COMPRESSED else -size % 8)
        if start + size > min(at, len(data)):
            raise InputError("the file is damaged or cut short. Export it again")
        yield kind, data[start : start + size]


def _inflated(data: memoryview, limit: int) -> memoryview:
    return memoryview(zlib.decompressobj().decompress(data, limit))


def _text(name: bytes) -> str:
    return name.partition(b"\0")[0].decode("latin-1")
