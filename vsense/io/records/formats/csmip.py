"""Volume 2 files of the California Strong Motion Instrumentation Program, of any channels."""

import re
from pathlib import Path

import numpy as np
import xarray as xr

from vsense.io.guards import check_shape, reading
from vsense.io.records.dataset import FileChannel, even_time
from vsense.io.records.dates import has_zone, nanoseconds
from vsense.io.records.hints import ReadHints
from vsense.io.records.hooks import hookimpl
from vsense.io.records.table.wrapped import all_lines, as_counted, first_lines, wrapped_values
from vsense.io.records.timing import timed_record

_TITLE = re.compile(r"\s*corrected accelerogram\b(?:.*?\bchan(?:nel)?\.? *(\d+))?", re.IGNORECASE)
_SERIES = re.compile(
    r" *(?P<count>\d+) points of (?P<quantity>accel|veloc|displ) data equally spaced at +"
    r"(?P<step>\d*\.?\d+) +sec(?:.*?(?:\bin|units:) +(?P<unit>[a-z][a-z/2]*))?"
    r"(?:.*\(\d+[fe](?P<width>\d\d?)\.\d+\))?",
    re.IGNORECASE,
)
_START = re.compile(
    r"(?:start|trigger) time: *(\d\d?)/ *(\d\d?)/(\d+), *"
    r"(\d\d?): *(\d\d?): *([\d.]+) *([A-Z]{3}\b)?",
    re.IGNORECASE,
)
_QUANTITIES = {
    "accel": ("acceleration", "cm/s^2"), "veloc": ("velocity", "cm/s"),
    "displ": ("displacement", "cm"),
}  # fmt: skip


@hookimpl
def vsense_read_record(path: Path, head: bytes, hints: ReadHints) -> xr.Dataset | None:
    start = first_lines(head)
    if not (start and _TITLE.match(start[0][:200]) and "points of" in " ".join(start).lower()):
        return None
    lines = all_lines(path, hints)
    worded = [row for row, line in enumerate(lines) if re.search(r"[A-Za-z]{4}|^/&", line)]
    channels: list[FileChannel] = []
    number, titles, stamp = "", 0, None
    with reading(path, "CSMIP V2"):
        for row, stop in zip(worded, [*worded[1:], len(lines)], strict=True):
            line = lines[row][:200]
            if title := _TITLE.match(line):
                titles += 1
                number, stamp = str(int(title[1] or titles)), None
            elif series := _SERIES.match(line):
                where, count = f"{path}, line {row + 1}", int(series["count"])
                check_shape(where, count, len(channels) + 1)
                width = int(series["width"] or 10)
                values = wrapped_values(lines, slice(row + 1, stop), path, width)
                quantity, unit = _QUANTITIES[series["quantity"].lower()]
                first, is_utc = _start(stamp)
                channel = FileChannel(
                    f"{quantity}_{number}",
                    as_counted(values, count, where),
                    len(channels) + 1,
                    (series["unit"] or unit).lower(),
                    quantity,
                    time=even_time(first, float(series["step"]), count, where),
                    is_utc=is_utc,
                )
                channels.append(channel)
            else:
                stamp = stamp or _START.search(line)
    return timed_record(channels, hints, path, "CSMIP V2")


def _start(stamp: re.Match[str] | None) -> tuple[float | np.datetime64, bool]:
    if not stamp or not int(stamp[1]):
        return 0.0, False
    month, day, year, hour, minute, second, zone = stamp.groups("")

    century = 0 if len(year) == 4 else 1900 if int(year) >= 50 else 2000
    whole, _, fraction = second.partition(".")
    text = (
        f"{century + int(year)}-{month}-{day} {hour}:{minute}:{whole or 0}.{fraction or 0} {zone}"
    )
    return np.datetime64(nanoseconds(text.strip()), "ns"), has_zone(text.strip())
