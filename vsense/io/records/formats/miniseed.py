"""miniSEED 2 and 3, through pymseed. The format holds no calibration, so values are counts."""

import re
from pathlib import Path

import numpy as np
import xarray as xr

from vsense.common.errors import missing_extra
from vsense.common.notices import warn
from vsense.io.guards import check_loaded, check_shape, reading
from vsense.io.records.formats.seed import seed_channel, seed_name
from vsense.io.records.hints import ReadHints
from vsense.io.records.hooks import hookimpl
from vsense.io.records.segments import TimeSegment
from vsense.io.records.timing import timed_record

# A sequence number, a quality code, the station's codes, and a start in either byte order.
_SIGNATURE = re.compile(
    rb"MS\x03|[\d \0]{6}[DRQM][ \0].{12}"
    rb"(?:[\x07\x08].[\0\x01].|.[\x07\x08].[\0\x01])[\0-\x17][\0-;][\0-<]",
    re.DOTALL,
)
_SMALLEST_RECORD = 64  # In version 2, the bytes of a record are a power of two.


@hookimpl
def vsense_read_record(path: Path, head: bytes, hints: ReadHints) -> xr.Dataset | None:
    if not _SIGNATURE.match(head):
        return None
    try:
        import pymseed
    except ImportError:
        raise missing_extra(f"{path}: a miniSEED file", "miniseed") from None

    if not head.startswith(b"MS") and path.stat().st_size % _SMALLEST_RECORD:
        warn(f"{path}: its last record is cut short, and is left out.")
    channels = []
    with reading(path, "miniSEED"):
        with pymseed.MS3TraceList(path) as headers:
            counts = [sum(segment.samplecnt for segment in trace) for trace in headers]
        check_shape(path, max(counts, default=0), len(counts))
        check_loaded(path, 8 * sum(counts))
        with pymseed.MS3TraceList(path, unpack_data=True) as traces:
            for message in pymseed.get_error_messages()[:3]:
                warn(f"{path}: libmseed reports: {message.strip()[:200]}. Check the channels.")
            for number, trace in enumerate(traces, 1):
                name = seed_name(trace.sourceid)
                segments = [
                    (
                        TimeSegment(
                            np.datetime64(part.starttime, "ns"), 1 / part.samprate, part.numsamples
                        ),
                        part.np_datasamples,
                    )
                    for part in trace
                    # A logger's messages are text, and have no rate.
                    if part.samprate > 0 and part.numsamples and part.sampletype != "t"
                ]
                if segments:
                    channels.append(seed_channel(name, segments, number, "counts", path))
    return timed_record(channels, hints, path, "miniSEED")
