"""Damage that the netCDF library does not notice, or does not survive."""

import math
import re
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from vsense.io.guards import check_shape, damaged, reading
from vsense.io.text import read_bytes

_HEAP = re.compile(rb"GCOL\x01")
_HEAP_SEARCH_BYTES = 4 << 20
_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}


@dataclass(frozen=True)
class _Header:
    file: IO[bytes]
    size: int
    version: int

    def integer(self, width: int | None = None) -> int:
        width = width or (8 if self.version == 5 else 4)
        data = self.file.read(width)
        if len(data) < width:
            raise ValueError("its header is incomplete")
        return int.from_bytes(data, "big")

    def count(self) -> int:
        if (count := self.integer()) > self.size:
            raise ValueError("its header claims more than the file holds")
        return count

    def entries(self) -> range:
        self.integer(4)
        return range(self.count())

    def item_bytes(self) -> int:
        if (kind := self.integer(4)) not in _TYPE_BYTES:
            raise ValueError("its header names an unknown type")
        return _TYPE_BYTES[kind]

    def skip(self, item_bytes: int = 1) -> None:
        self.file.seek(_padded(self.count() * item_bytes), 1)

    def skip_attributes(self) -> None:
        for _ in self.entries():
            self.skip()
            self.skip(self.item_bytes())


def _padded(size: int) -> int:
    return -(-size // 4) * 4


def check_classic(path: Path) -> None:
    """Refuse a classic file that is shorter than its header says; the library would read zeros.

    The grammar is that of Unidata's file format specification.
    """
    with reading(path, "netCDF"), path.open("rb") as file:
        header = _Header(file, path.stat().st_size, file.read(4)[3])
        records = header.integer()
        dimensions = []
        for _ in header.entries():
            header.skip()
            dimensions.append(header.integer())
        header.skip_attributes()
        ends, slabs = [0], []
        for _ in header.entries():
            header.skip()
            shape = [dimensions[header.integer()] for _ in range(header.count())]
            header.skip_attributes()
            size = header.item_bytes() * math.prod(length or 1 for length in shape)
            header.integer()
            begin = header.integer(4 if header.version == 1 else 8)
            if shape[:1] == [0]:
                slabs.append((begin, size))
            else:
                ends.append(begin + size)
    check_shape(path, max([records, *dimensions]))
    stride = sum(_padded(size) if len(slabs) > 1 else size for _, size in slabs)
    ends += [begin + (records - 1) * stride + size for begin, size in slabs if records]
    if max(ends) > header.size:
        raise damaged(path, "netCDF", f"it has {header.size:,} of its {max(ends):,} bytes")


def check_heaps(path: Path) -> None:
    """Refuse an HDF5 file with a broken global heap, on which the library loops for ever.

    These heaps have no checksum. Those that tie variables to dimensions stand near the start.
    """
    data = read_bytes(path, _HEAP_SEARCH_BYTES)
    # The superblock gives the width of a size, at a place that depends on its version.
    if len(data) < 16 or data[14 if data[8] < 2 else 10] != 8:
        return
    for heap in _HEAP.finditer(data):
        position = heap.start() + 16
        end = heap.start() + int.from_bytes(data[position - 8 : position], "little")
        if end > path.stat().st_size:
            continue  # Samples that happen to spell the mark, or a fault that the library names.
        while position + 16 <= min(end, len(data)):
            index, size = struct.unpack_from("<H6xQ", data, position)
            position += 16 + size + -size % 8 if index else size
            if position > end or not (index or size):
                raise damaged(path, "netCDF", "a heap in it is broken")
