"""The SMC format of the US Geological Survey's strong-motion records."""

import re
from pathlib import Path

import numpy as np
import xarray as xr

from vsense.common.samples import Array
from vsense.io.guards import not_in_time, reading
from vsense.io.records.dataset import FileChannel, even_time
from vsense.io.records.dates import nanoseconds
from vsense.io.records.hints import ReadHints
from vsense.io.records.hooks import hookimpl
from vsense.io.records.table.wrapped import all_lines, as_counted, first_lines, wrapped_values
from vsense.io.records.timing import timed_record

_TITLE = re.compile(
    r"([0-6]) +(UNKNOWN|(?:UN)?CORRECTED ACCELEROGRAM|VELOCITY|DISPLACEMENT"
    r"|RESPONSE SPECTRA|FOURIER)"
)
_QUANTITIES = {
    "1": ("acceleration", "cm/s^2"), "2": ("acceleration", "cm/s^2"), "3": ("velocity", "cm/s"),
    "4": ("displacement", "cm"), "0": ("", ""),
}  # fmt: skip
_TEXT_LINES, _INTEGER_LINES, _REAL_LINES = 11, 6, 10
# Places in the headers, counted from 0. The first of each is its mark for an undefined value.
_START, _COMMENTS, _COUNT, _PRECISION, _RATE = slice(1, 7), 15, 16, 46, 1


@hookimpl
def vsense_read_record(path: Path, head: bytes, hints: ReadHints) -> xr.Dataset | None:
    title = next(map(_TITLE.match, first_lines(head)), None)
    if not title:
        return None
    if title[1] not in _QUANTITIES:
        raise not_in_time(path, f"its title is {title[0]}")
    lines = all_lines(path, hints)
    with reading(path, "USGS SMC"):
        row = next(row for row, line in enumerate(lines) if line.strip()) + _TEXT_LINES
        integers = wrapped_values(lines, slice(row, row := row + _INTEGER_LINES), path, 10)
        reals = wrapped_values(lines, slice(row, row := row + _REAL_LINES), path, 15)
        if (len(integers), len(reals)) != (48, 50):
            raise ValueError("its header does not have 48 integers and 50 reals")
        count, rows = int(integers[_COUNT]), slice(row + max(int(integers[_COMMENTS]), 0), None)
        values = wrapped_values(lines, rows, path, 14 if integers[_PRECISION] == 8 else 10)
        start = _start(integers)
        if reals[_RATE] == reals[0]:
            raise ValueError("it has no rate, as a record digitised at uneven times has none")
        values = as_counted(values, count, path)
        time = even_time(start, 1 / float(reals[_RATE]), count, path)
    name, unit = _QUANTITIES[title[1]]
    doubt = "" if unit else "the file calls its quantity unknown"
    values = np.where(values == reals[0], np.nan, values)
    channel = FileChannel(name, values, 1, unit, time=time, is_utc=True, doubt=doubt)
    return timed_record([channel], hints, path, "USGS SMC")


def _start(integers: Array) -> float | np.datetime64:
    """The first sample's date if the header gives it to the second, or else 0."""
    year, day, hour, minute, second, millisecond = map(int, integers[_START])
    if integers[0] in (year, day, hour, minute, second) or not 1 <= day <= 366:
        return 0.0
    stamp = nanoseconds(f"{year:04}-01-01 {hour}:{minute}:{second}")
    fraction = millisecond if 0 <= millisecond < 1000 else 0
    return np.datetime64(stamp, "ns") + np.timedelta64((day - 1) * 86_400_000 + fraction, "ms")
