"""The binary files of HBK's catman, from version 5.

The layout was checked against APReader, which is not used: it needs OpenCV, and asks on the
terminal which channel is time.
"""

import struct
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np
import xarray as xr

from vsense.common.samples import Array
from vsense.io.guards import check_loaded, check_shape, reading
from vsense.io.records.dataset import FileChannel, even_time
from vsense.io.records.dates import DAY, SECOND
from vsense.io.records.hints import ReadHints
from vsense.io.records.hooks import hookimpl
from vsense.io.records.labels import time_likeness, time_unit
from vsense.io.records.lazy import Column, mapped
from vsense.io.records.time_units import as_stamps, unix_unit
from vsense.io.records.timing import timed_record
from vsense.io.text import STRAY_BYTES

_VERSIONS = range(5010, 5020)
_RESERVED_TEXTS = 32
_PRECISION_AT = 140
_TYPES = {0: "<f8", 1: "<f4", 2: "<u2"}
_LEVELS = 32767
_DAYS_TO_1970 = 25_569


@dataclass(frozen=True)
class _ChannelHeader:
    """`start` is local, in days since 1899; `step` is in seconds."""

    name: str
    unit: str
    length: int
    start: float
    step: float
    dtype: str

    @property
    def is_time(self) -> bool:
        return bool(time_unit(self.unit) and time_likeness(self.name, self.unit))


@hookimpl
def vsense_read_record(path: Path, head: bytes, hints: ReadHints) -> xr.Dataset | None:
    if int.from_bytes(head[:2], "little") not in _VERSIONS or 0 not in head[2:8]:
        return None
    with reading(path, "catman"), path.open("rb") as file, np.errstate(all="ignore"):
        _, data_start = _numbers(file, "hi")
        for _ in range(1 + _RESERVED_TEXTS):
            _text(file)
        count, _ = _numbers(file, "Hi")
        check_shape(path, channels=count)
        file.seek(4 * count + 4, 1)
        headers = [_header(file) for _ in range(count)]
        check_shape(path, max((header.length for header in headers), default=0))
        check_loaded(path, 8 * sum(header.length for header in headers))
        file.seek(data_start)
        found = [(n, h, _values(file, h)) for n, h in enumerate(headers, 1) if h.length]
        clocks = [(h, values) for _, h, values in found if h.is_time]
        times: dict[tuple[int, float, float], tuple[Column, bool]] = {}
        channels = []
        for number, header, values in found:
            if header.is_time:
                continue
            if (key := (header.length, header.start, header.step)) not in times:
                times[key] = _time(header, clocks, path)
            time, is_utc = times[key]
            channels.append(
                FileChannel(header.name, values, number, header.unit, time=time, is_utc=is_utc)
            )
    return timed_record(channels, hints, path, "catman")


def _numbers(file: IO[bytes], layout: str) -> tuple[int, ...]:
    return struct.unpack(f"<{layout}", file.read(struct.calcsize(f"<{layout}")))


def _text(file: IO[bytes]) -> str:
    return " ".join(file.read(_numbers(file, "H")[0]).decode("utf-8", STRAY_BYTES).split())


def _header(file: IO[bytes]) -> _ChannelHeader:
    _, length = _numbers(file, "hI")
    name, unit, _ = (_text(file) for _ in range(3))
    kind, _, _, size = _numbers(file, "hhdI")
    extended = file.read(min(size, 1 << 16))
    start, milliseconds = struct.unpack_from("<dd", extended)
    precision = extended[_PRECISION_AT] if size > _PRECISION_AT else 0
    if (kind and length) or precision not in _TYPES:
        raise ValueError(f"{name!r} does not hold plain numbers")
    file.seek(8 * _numbers(file, "BBB")[2] + 2, 1)  # Its linearisation, which is applied already.
    _text(file)
    file.seek(_numbers(file, "I")[0], 1)
    return _ChannelHeader(name, unit, length, start, milliseconds / 1e3, _TYPES[precision])


def _values(file: IO[bytes], header: _ChannelHeader) -> Array:
    low, high = _numbers(file, "dd") if header.dtype == "<u2" else (0, _LEVELS)
    values = np.fromfile(file, header.dtype, header.length)
    if len(values) < header.length:
        raise ValueError(f"{header.name!r} has {len(values):,} of its {header.length:,} samples")
    return low + values.astype(float) * ((high - low) / _LEVELS)


def _time(
    header: _ChannelHeader, clocks: list[tuple[_ChannelHeader, Array]], path: Path
) -> tuple[Column, bool]:
    """A channel's time, and whether it is UTC, which only the hardware's time channel gives."""
    own = [
        (clock, values * ((time_unit(clock.unit) or 0) / SECOND))
        for clock, values in clocks
        if clock.length == header.length and _may_share_step(clock.step, header.step)
    ]
    absolute = next((seconds[0] for _, seconds in own if unix_unit(seconds) == SECOND), None)
    first, elapsed = 0.0, None
    if own:
        clock, seconds = max(own, key=lambda pair: (np.dtype(pair[0].dtype).itemsize, -pair[1][0]))
        first, elapsed = (0.0 if unix_unit(seconds) else seconds[0]), seconds - seconds[0]
        # A time channel is as coarse as the others, so it counts only where it shows a pause.
        coarse = {"<u2": elapsed[-1] / _LEVELS, "<f4": seconds[-1] / 2**22}.get(clock.dtype, 0)
        deviation = np.abs(elapsed - header.step * np.arange(header.length)).max()
        if header.step > 0 and deviation <= 0.5 * header.step + coarse + 2e-7 * elapsed[-1]:
            elapsed = None
    steps = even_time(0.0, header.step, header.length, path) if elapsed is None else elapsed
    if absolute is not None:
        origin = round(absolute * 1e6) * 1000
    elif _DAYS_TO_1970 < header.start < 80_000:
        origin = round((header.start - _DAYS_TO_1970) * DAY, -6) + first * SECOND
    else:
        return mapped(steps, lambda seconds: seconds + first), False
    return mapped(steps, lambda s: as_stamps(s, SECOND, int(origin))), absolute is not None


def _may_share_step(one: float, other: float) -> bool:
    return min(one, other) <= 0 or abs(one - other) <= 1e-3 * one
