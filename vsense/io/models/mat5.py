"""The matrices in a MATLAB file of level 5, decoded only when they are chosen."""

import math
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csc_array

from vsense.common.errors import InputError
from vsense.common.samples import Array
from vsense.io import matfile
from vsense.io.models.limits import check_size

# Enough of a compressed variable to hold its class, size and name.
_PEEK_BYTES = 2048


@dataclass(frozen=True)
class Variable:
    """A variable or a struct's field, not yet decoded."""

    data: memoryview
    order: str
    compressed: bool = False

    @property
    def is_struct(self) -> bool:
        return self._header(_PEEK_BYTES)[0] & 0xFF == matfile.STRUCT

    @property
    def name(self) -> str:
        return self._header(_PEEK_BYTES)[2]

    @property
    def is_usable(self) -> bool:
        """Whether this is one struct, or numbers and not empty."""
        if not self.data:
            return False
        flags, shape, _, _ = self._header(_PEEK_BYTES)
        if flags & 0xFF == matfile.STRUCT:
            return math.prod(shape) == 1
        return flags & 0xFF in (matfile.SPARSE, *matfile.NUMERIC) and all(shape)

    def fields(self) -> dict[str, "Variable"]:
        *_, parts = self._header()
        width = int(self._numbers(parts)[0])
        names = matfile.field_names(next(parts)[1], width)
        fields = {name: Variable(next(parts)[1], self.order) for name in names}
        return {name: field for name, field in fields.items() if field.is_usable}

    def values(self) -> Any:
        flags, shape, _, _ = self._header(_PEEK_BYTES)
        is_sparse = flags & 0xFF == matfile.SPARSE
        check_size(shape[0], shape[1], 0 if is_sparse else math.prod(shape))
        *_, parts = self._header()
        indices = [self._numbers(parts) for _ in range(2 * is_sparse)]
        values = self._numbers(parts).astype(float)
        if flags & matfile.COMPLEX_FLAG:
            values = values + 1j * self._numbers(parts)
        if not is_sparse:
            return values.reshape(shape, order="F")
        rows, pointers = (part.astype(np.int64) for part in indices)
        return compressed_columns(values, rows, pointers, shape)

    def _header(
        self, limit: int | None = None
    ) -> tuple[int, tuple[int, ...], str, matfile.Elements]:
        """The flags, shape and name, and the elements after them within `limit` bytes."""
        data = self.data
        if self.compressed:
            if limit is None:
                tag = np.frombuffer(_inflated(data, matfile.TAG_BYTES), f"{self.order}u4")
                limit = matfile.TAG_BYTES + int(tag[1])
                # One byte more makes zlib reach its checksum.
                data = _inflated(data, limit + 1)[matfile.TAG_BYTES : limit]
            else:
                data = _inflated(data[: 8 * limit], limit)[matfile.TAG_BYTES :]
        parts = _elements(data, self.order)
        flags = int(self._numbers(parts)[0])
        if flags & 0xFF > matfile.NUMERIC[-1]:
            # Objects have a layout of their own.
            return flags, (), "", parts
        shape = tuple(self._numbers(parts).tolist())
        return flags, shape, matfile.name_in(next(parts)[1]), parts

    def _numbers(self, parts: matfile.Elements) -> Array:
        kind, data = next(parts)
        return np.frombuffer(data, self.order + matfile.NUMBER_TYPES[kind])


def variables(content: bytes) -> dict[str, Variable]:
    """The structs and matrices in a file, by name."""
    order = matfile.byte_order(content)
    found = [
        Variable(data, order, kind == matfile.COMPRESSED)
        for kind, data in _elements(memoryview(content)[matfile.HEADER_BYTES :], order)
        if kind in (matfile.MATRIX, matfile.COMPRESSED)
    ]
    return {variable.name: variable for variable in found if variable.is_usable and variable.name}


def compressed_columns(
    values: Array, rows: Array, pointers: Array, shape: tuple[int, ...]
) -> csc_array:
    """MATLAB's sparse form, which may hold spare room after the last entry."""
    if np.any(np.diff(pointers) < 0):
        raise InputError("the file is damaged: a matrix's column pointers fall. Export it again")
    return csc_array((values[: pointers[-1]], rows[: pointers[-1]], pointers), shape=shape)


def _elements(data: memoryview, order: str) -> matfile.Elements:
    return matfile.elements(data, order, spare_bytes=matfile.TAG_BYTES - 1)


def _inflated(data: memoryview, limit: int) -> memoryview:
    return memoryview(zlib.decompressobj().decompress(data, limit))
