"""OpenFAST's binary output, through openfast-io. Its text output is delimited text."""

import re
import struct
from pathlib import Path

import numpy as np
import xarray as xr

from vsense.common.errors import missing_extra
from vsense.io.guards import check_loaded, check_shape, damaged, reading
from vsense.io.records.dataset import FileChannel
from vsense.io.records.hints import ReadHints
from vsense.io.records.hooks import hookimpl
from vsense.io.records.labels import bare_unit
from vsense.io.records.timing import timed_record

_FORM = "OpenFAST binary"
_WITH_TIME, _UNPACKED, _WITH_NAME_WIDTH = 1, 3, 4
# The library makes a Python object of each value before it makes an array.
_BYTES_PER_VALUE = 64


@hookimpl
def vsense_read_record(path: Path, head: bytes, hints: ReadHints) -> xr.Dataset | None:
    if not re.match(rb"[\x01-\x04]\0", head) or not _is_whole_output(path, head):
        return None
    try:
        from openfast_io.FAST_output_reader import load_binary_output
    except ImportError:
        raise missing_extra(f"{path}: an {_FORM} file", "openfast") from None

    with reading(path, _FORM), np.errstate(all="ignore"):
        table, labels, *_ = load_binary_output(str(path))
    time, *columns = table.T
    # Time that is stored at all is rounded to 32 bits of its range.
    rounding = float(np.ptp(time)) / 2**31 if head[0] == _WITH_TIME and len(time) else 0.0
    named = zip(labels["attribute_names"][1:], labels["attribute_units"][1:], columns, strict=True)
    channels = [
        FileChannel(name, values, number, bare_unit(unit), time=time, time_rounding=rounding)
        for number, (name, unit, values) in enumerate(named, 2)
    ]
    return timed_record(channels, hints, path, _FORM)


def _is_whole_output(path: Path, head: bytes) -> bool:
    """The format has no signature, but the header tells where the name Time must stand."""
    kind, at, width = head[0], 2, 10
    if len(head) < 32:
        return False
    if kind == _WITH_NAME_WIDTH:
        at, width = 4, struct.unpack_from("<H", head, 2)[0]
    channels, samples = struct.unpack_from("<II", head, at)
    with path.open("rb") as file:
        file.seek(at + 24 + (0 if kind == _UNPACKED else 8 * channels))
        names = file.seek(int.from_bytes(file.read(4), "little"), 1)
        if file.read(4).lower() != b"time":
            return False
    check_shape(path, samples, channels)
    check_loaded(path, _BYTES_PER_VALUE * samples * channels)
    row = channels * (8 if kind == _UNPACKED else 2) + 4 * (kind == _WITH_TIME)
    size = names + 2 * width * (channels + 1) + samples * row
    if size > (actual := path.stat().st_size):
        raise damaged(path, _FORM, f"it has {actual:,} of the {size:,} bytes that it claims")
    return True
