"""The containers of MATLAB's files, for matrices and records alike (MathWorks, MAT-File Format).

Versions 5 to 7 write level 5, a run of tagged elements. scipy's compiled reader trusts their type
codes, so a damaged file can end the process. Version 7.3 writes HDF5.
"""

import struct
from collections.abc import Iterator
from typing import Any

HEADER_BYTES, TAG_BYTES = 128, 8

# The types of an element.
MATRIX, COMPRESSED = 14, 15
NUMBER_TYPES = {
    1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8",
}  # fmt: skip

# The classes of an array, in the lowest byte of its flags.
CELL, STRUCT, OBJECT, CHAR, SPARSE, OPAQUE = 1, 2, 3, 4, 5, 17
NUMERIC = range(6, 16)
LOGICAL_FLAG, COMPLEX_FLAG = 0x200, 0x800

Elements = Iterator[tuple[int, memoryview]]


def is_level_5(head: bytes) -> bool:
    return head[124:128] in (b"\x00\x01IM", b"\x01\x00MI")


def byte_order(head: bytes | memoryview) -> str:
    """That of a level 5 file, as `struct` and numpy write it."""
    return "<" if head[126:128] == b"IM" else ">"


def elements(data: memoryview, order: str, spare_bytes: int = 0) -> Elements:
    """The type and content of each element, after which up to `spare_bytes` may be left over.

    Raises
    ------
    ValueError, struct.error
        If an element or its tag does not fit.
    """
    at = 0
    while at + spare_bytes < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # An element of up to four bytes sits inside its tag.
            kind, size, start, at = kind & 0xFFFF, kind >> 16, at + 4, at + TAG_BYTES
        else:
            start = at + TAG_BYTES
            at = start + size + (0 if kind == COMPRESSED else -size % 8)
        if start + size > min(at, len(data)):
            raise ValueError("a variable claims more bytes than there are")
        yield kind, data[start : start + size]


def field_names(names: memoryview, width: int) -> list[str]:
    """The names of a struct's fields, which are stored padded to one width."""
    return [name_in(names[start : start + width]) for start in range(0, len(names), width)]


def name_in(data: memoryview) -> str:
    return str(data, "latin-1").partition("\0")[0]


def hdf5_members(group: Any) -> list[str]:
    """The variables or fields in an h5py group, without links and MATLAB's own stores."""
    from h5py import HardLink

    hard = (name for name in group if isinstance(group.get(name, getlink=True), HardLink))
    return [name for name in hard if not name.startswith("#")]


def hdf5_class(item: Any) -> str:
    """The MATLAB class of an h5py group or dataset; empty if another program wrote it."""
    kind = item.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)
