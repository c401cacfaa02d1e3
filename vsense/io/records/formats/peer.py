"""The PEER strong-motion database's AT2, VT2 and DT2 files, with the old header or the new."""

import re
from pathlib import Path

import xarray as xr

from vsense.io.guards import reading
from vsense.io.records.dataset import FileChannel, even_time
from vsense.io.records.hints import ReadHints
from vsense.io.records.hooks import hookimpl
from vsense.io.records.table.wrapped import all_lines, as_counted, first_lines, wrapped_values
from vsense.io.records.timing import timed_record

_STEP = r"([\d.]+(?:E[+-]?\d+)?)"
_SIZE = re.compile(
    rf"\s*NPTS *= *(\d+)[ ,]*DT *= *{_STEP} *(?:SECS?|S)?\s*(?:,|$)|\s*(\d+)\s+{_STEP}\s+NPTS, *DT",
    re.IGNORECASE,
)
_QUANTITY = re.compile(r"\s*(\w+).*\bIN UNITS OF +([^\s,]+?)\.?(?:[\s,]|$)", re.IGNORECASE)
_HEADER_LINES = 12


@hookimpl
def vsense_read_record(path: Path, head: bytes, hints: ReadHints) -> xr.Dataset | None:
    if _header(first_lines(head)) is None:
        return None
    lines = all_lines(path, hints)
    with reading(path, "PEER AT2"):
        if (header := _header(lines)) is None:
            raise ValueError("its header is not at its start")
        row, quantity, size = header
        count, step = int(size[1] or size[3]), float(size[2] or size[4])
        values = as_counted(wrapped_values(lines, slice(row + 1, None), path), count, path)
        # The header dates the earthquake, not the first sample.
        time = even_time(0.0, step, count, path)
    channel = FileChannel(quantity[1].lower(), values, 1, quantity[2].lower(), time=time)
    return timed_record([channel], hints, path, "PEER AT2")


def _header(lines: list[str]) -> tuple[int, re.Match[str], re.Match[str]] | None:
    """The header's last row, with what it says of the quantity and of the samples."""
    quantity = None
    for row, line in enumerate(lines[:_HEADER_LINES]):
        if quantity and (size := _SIZE.match(line[:200])):
            return row, quantity, size
        quantity = quantity or _QUANTITY.match(line[:200])
    return None
