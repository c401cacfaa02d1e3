"""Several files as one record: side by side by their time stamps, or one after another.

Nothing is resampled here. Each time axis stays its own dimension, and conditioning brings them to
one rate.
"""

import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from vsense.common.errors import InputError
from vsense.common.notices import warn
from vsense.common.terms import in_records
from vsense.io.records.dataset import UTC, FileChannel, assemble
from vsense.io.records.lazy import Column, Lazy, chained, for_xarray, mapped


@dataclass(frozen=True)
class _Source:
    """The channels of one file, or of files that continue each other."""

    label: str
    paths: tuple[Path, ...]
    channels: list[FileChannel]

    @property
    def name(self) -> str:
        return ", ".join(map(str, self.paths))

    @property
    def span(self) -> tuple[Any, Any]:
        times = {id(c.time): c.time for c in self.channels if c.time is not None}.values()
        return min(time[:1][0] for time in times), max(time[-1:][0] for time in times)

    @property
    def timing(self) -> str:
        time = self.channels[0].time
        if time is None:
            return "no time"
        if time.dtype.kind != "M":
            return "seconds without a date"
        return "dates in UTC" if self.channels[0].is_utc else "dates without a zone"


def labelled(paths: Iterable[str | os.PathLike[str]]) -> dict[str, Path]:
    """Files by the shortest kind of label that tells them apart."""
    files = [Path(path) for path in paths]
    for label in (lambda f: f.stem, lambda f: f.name, lambda f: f.parent.name, Path.as_posix):
        if len(found := {label(file): file for file in files}) == len(files):
            return found
    twice = next(file for file, count in Counter(files).items() if count > 1)
    raise InputError(f"{twice}: is listed twice for one record. Remove one.")


def in_zone(record: xr.Dataset, zone: str | None) -> xr.Dataset:
    """The record with dates that have no zone moved from `zone` to UTC."""
    if zone is None:
        return record
    minutes = 0 if zone == UTC else int(zone[0] + "1") * (60 * int(zone[1:3]) + int(zone[4:]))
    for name in map(str, list(record.coords)):
        time = record.variables[name]
        has_zone = "time_zone" in time.attrs or hasattr(time.dtype, "tz")
        if time.dtype.kind == "M" and time.ndim == 1 and not has_zone:
            stamps = mapped(_column(time), lambda local: local - np.timedelta64(minutes, "m"))
            data = stamps[:] if name in record.xindexes else for_xarray(stamps)
            moved = {name: xr.Variable(time.dims, data, time.attrs | {"time_zone": UTC})}
            record = record.assign_coords(
                moved if name in record.xindexes else xr.Coordinates(moved, indexes={})
            )
    return record


def join(records: Mapping[str, xr.Dataset], files: Mapping[str, Path]) -> xr.Dataset:
    """One record of all the channels. Positions count on from each file to the next."""
    sources = [_Source(k, (files[k],), _channels(record)) for k, record in records.items()]
    _check_timing(sources)
    if sources[0].timing != "no time":
        sources = _continued(sources)
        _check_overlap(sources)
    counts = Counter(channel.name for source in sources for channel in source.channels)
    channels: list[FileChannel] = []
    for source in sources:
        before = channels[-1].column if channels else 0
        for channel in source.channels:
            name = channel.name
            if counts[name] > 1 or not name:
                name = f"{source.label}/{name}" if name else ""
            channels.append(
                replace(
                    channel, name=name, column=before + channel.column, group="", file=source.label
                )
            )
    forms = dict.fromkeys(str(r.attrs.get("format", "a plugin's format")) for r in records.values())
    record = assemble(channels, ", ".join(map(str, files.values())), ", ".join(forms))
    record.attrs["files"] = [
        f"{source.label} (continued over {len(source.paths)} files)"
        if len(source.paths) > 1
        else source.label
        for source in sources
    ]
    return record


def _column(variable: xr.Variable) -> Column:
    return Lazy(lambda start, stop: variable[start:stop].values, variable.size, variable.dtype)


def _channels(record: xr.Dataset) -> list[FileChannel]:
    times = {name: record.variables[name] for name in record.coords}
    columns = {name: _column(time) for name, time in times.items()}
    channels = []
    for name in record.data_vars:
        variable = record.variables[name]
        attrs, axis = variable.attrs, variable.dims[0]
        timing = times[axis].attrs if axis in times else {}
        # A first column that was taken for time has done its work.
        if record.attrs.get("time_guessed") and attrs["column"] == 1:
            continue
        channels.append(
            FileChannel(
                "" if str(name) == str(attrs["column"]) else str(name),
                _column(variable),
                attrs["column"],
                attrs.get("units", ""),
                attrs.get("header", str(name) if not str(name).isdigit() else ""),
                time=columns.get(axis),
                is_utc=timing.get("time_zone") == UTC,
                time_rounding=timing.get("rounding", 0.0),
                doubt=attrs.get("doubt", ""),
            )
        )
    return channels


def _check_timing(sources: Sequence[_Source]) -> None:
    first = sources[0]
    for other in sources[1:]:
        if other.timing != first.timing:
            advice = "Give each a time of the same kind."
            if first.timing.startswith("dates") and other.timing.startswith("dates"):
                advice = f'Give the zone{in_records()}, as `time_zone = "UTC"` or `"+01:00"`.'
            raise InputError(
                f"{first.name} has {first.timing}, but {other.name} has {other.timing}, so they "
                f"cannot be lined up. {advice}"
            )
        lengths = [len(source.channels[0].values) for source in (first, other)]
        if first.timing == "no time" and lengths[0] != lengths[1]:
            raise InputError(
                f"{first.name} has {lengths[0]:,} samples and {other.name} has {lengths[1]:,}. "
                "Neither has a time, so they cannot be lined up. Give each a time column."
            )
    if not first.timing.startswith("dates"):
        warn(
            f"{first.name} and the other files of its record have no dates, so their clocks are "
            "taken to have started together. Check that they did."
        )


def _continued(sources: Sequence[_Source]) -> list[_Source]:
    """Chain the files that have the same channels at different times."""
    alike = defaultdict(list)
    for source in sources:
        alike[tuple((c.name, c.column, c.unit) for c in source.channels)].append(source)
    result = {}
    for group in alike.values():
        ordered = sorted(group, key=lambda source: source.span)
        if len(group) > 1 and all(a.span[1] < b.span[0] for a, b in pairwise(ordered)):
            result[group[0].label] = _chain(ordered)
        else:
            result |= {source.label: source for source in group}
    return [result[source.label] for source in sources if source.label in result]


def _chain(sources: Sequence[_Source]) -> _Source:
    times: dict[tuple[int, ...], Column] = {}
    channels = []
    for parts in zip(*(source.channels for source in sources), strict=True):
        if (key := tuple(id(part.time) for part in parts)) not in times:
            times[key] = chained([part.time for part in parts if part.time is not None])
        values = chained([mapped(part.values, lambda v: v.astype(float)) for part in parts])
        rounding = max(part.time_rounding for part in parts)
        doubt = next((part.doubt for part in parts if part.doubt), "")
        channels.append(
            replace(parts[0], values=values, time=times[key], time_rounding=rounding, doubt=doubt)
        )
    return _Source(sources[0].label, tuple(source.paths[0] for source in sources), channels)


def _check_overlap(sources: Sequence[_Source]) -> None:
    earliest = min(sources, key=lambda source: source.span[1])
    latest = max(sources, key=lambda source: source.span[0])
    if earliest.span[1] < latest.span[0]:
        raise InputError(
            f"{earliest.name} ends at {earliest.span[1]}, before {latest.name} starts at "
            f"{latest.span[0]}, so they are not one record. Check the files and their clocks."
        )
