"""The text that EarthScope's tools write for miniSEED: sample lists (SLIST) and pairs (TSPAIR)."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np
import xarray as xr

from vsense.common.samples import Array
from vsense.io.guards import check_shape, reading
from vsense.io.records.dates import nanoseconds
from vsense.io.records.formats.seed import seed_channel, seed_name
from vsense.io.records.hints import ReadHints
from vsense.io.records.hooks import hookimpl
from vsense.io.records.segments import TimeSegment
from vsense.io.records.table.wrapped import all_lines, as_counted, first_lines, wrapped_values
from vsense.io.records.timing import timed_record

_HEADER = re.compile(
    r"TIMESERIES +(?P<source>[^\s,]+), *(?P<count>\d+) samples, *(?P<rate>[\d.eE+-]+) sps, *"
    r"(?P<start>[^,]+), *(?P<layout>SLIST|TSPAIR), *\w+ *(?:,(?P<unit>[^,]*).*)?"
)


@hookimpl
def vsense_read_record(path: Path, head: bytes, hints: ReadHints) -> xr.Dataset | None:
    if not any(re.match(r"TIMESERIES .* samples,", line) for line in first_lines(head)[:1]):
        return None
    lines = all_lines(path, hints)
    starts = [row for row, line in enumerate(lines) if line.lstrip().startswith("TIMESERIES")]
    found: dict[tuple[str, str], list[tuple[TimeSegment, Array]]] = defaultdict(list)
    with reading(path, "SLIST"):
        for row, stop in zip(starts, [*starts[1:], len(lines)], strict=True):
            if not (header := _HEADER.fullmatch(lines[row].strip()[:500])):
                raise ValueError(f"line {row + 1} is no valid header")
            where, count = f"{path}, line {row + 1}", int(header["count"])
            start = np.datetime64(nanoseconds(header["start"].strip()), "ns")
            segment = TimeSegment(start, 1 / float(header["rate"]), count)
            rows = slice(row + 1, stop)
            if header["layout"] == "TSPAIR":
                lines[rows] = _without_stamps(lines[rows], segment)
            values = as_counted(wrapped_values(lines, rows, path), count, where)
            found[seed_name(header["source"]), (header["unit"] or "").strip()].append(
                (segment, values)
            )
            check_shape(path, channels=len(found))
        channels = []
        for number, ((name, unit), segments) in enumerate(found.items(), 1):
            unit = "counts" if unit.lower() in ("", "counts") else unit
            channels.append(seed_channel(name, segments, number, unit, path))
    return timed_record(channels, hints, path, "SLIST")


def _without_stamps(lines: list[str], segment: TimeSegment) -> list[str]:
    pairs = [line.split(maxsplit=1) for line in lines]
    if stamps := [pair[0] for pair in pairs if pair]:
        last = TimeSegment(np.datetime64(nanoseconds(stamps[-1]), "ns"), segment.step, 1)
        if len(stamps) == segment.length and abs(segment.delay_of(last) + 1) > 0.5:
            raise ValueError(f"the stamp {stamps[-1]} does not fit its header's start and rate")
    return ["".join(pair[1:]) for pair in pairs]
