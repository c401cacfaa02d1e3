"""The text files of K-NET and KiK-net, Japan's strong-motion networks."""

import re
from pathlib import Path

import numpy as np
import xarray as xr

from vsense.common.notices import warn
from vsense.io.guards import reading
from vsense.io.records.dataset import FileChannel, even_time
from vsense.io.records.dates import nanoseconds
from vsense.io.records.hints import ReadHints
from vsense.io.records.hooks import hookimpl
from vsense.io.records.table.wrapped import all_lines, first_lines, wrapped_values
from vsense.io.records.timing import timed_record

_HEADER_LINES = 40
# The logger's Record Time is that of its trigger, and it keeps this much from before.
_PRE_TRIGGER = np.timedelta64(15, "s")
# KiK-net numbers its channels: 1 is in the borehole, and 2 at the surface.
_DIRECTIONS = {"1": "NS1", "2": "EW1", "3": "UD1", "4": "NS2", "5": "EW2", "6": "UD2"}


@hookimpl
def vsense_read_record(path: Path, head: bytes, hints: ReadHints) -> xr.Dataset | None:
    start = "\n".join(first_lines(head))
    if not (start.startswith("Origin Time") and "\nScale Factor" in start):
        return None
    lines = all_lines(path, hints)
    header = [line[:200] for line in lines[:_HEADER_LINES]]

    def field(label: str, pattern: str = r"(\S+)") -> re.Match[str]:
        for line in header:
            if match := re.fullmatch(rf"{re.escape(label)}\s+{pattern}\s*", line):
                return match
        raise ValueError(f"its header has no valid {label}")

    with reading(path, "K-NET"):
        last = next((row for row, line in enumerate(header) if line.startswith("Memo")), None)
        if last is None:
            raise ValueError("its header does not end with Memo")
        rate = float(field("Sampling Freq(Hz)", r"([\d.]+) *Hz")[1])
        duration = float(field("Duration Time(s)", r"([\d.]+)")[1])
        full_scale, unit, counts = field("Scale Factor", r"([\d.]+)\((.+)\)/([\d.]+)").groups()
        values = wrapped_values(lines, slice(last + 1, None), path)
        values *= float(full_scale) / float(counts)
        trigger = nanoseconds(field("Record Time", r"(\S+ +\S+)")[1] + " JST")
        time = even_time(np.datetime64(trigger, "ns") - _PRE_TRIGGER, 1 / rate, len(values), path)
        direction = _DIRECTIONS.get(field("Dir.")[1], field("Dir.")[1])
        name = f"{field('Station Code')[1]}.{direction}"
    if len(values) != round(duration * rate):
        warn(
            f"{path}: has {len(values) / rate:g} s of samples where its header says "
            f"{duration:g} s. Check that it is whole."
        )
    channel = FileChannel(name, values, 1, unit, direction, time=time, is_utc=True)
    return timed_record([channel], hints, path, "K-NET")
