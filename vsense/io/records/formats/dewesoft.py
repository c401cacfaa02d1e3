"""Dewesoft's d7d and dxd files, through dwdatareader and the maker's library that it carries."""

import json
import os
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import xarray as xr

from vsense.common.errors import InputError, missing_extra
from vsense.io.guards import (
    MAX_CHANNELS,
    MAX_LOADED_BYTES,
    check_loaded,
    check_shape,
    damaged,
    reading,
)
from vsense.io.records.dataset import FileChannel
from vsense.io.records.dates import SECOND, nanoseconds
from vsense.io.records.hints import ReadHints
from vsense.io.records.hooks import hookimpl
from vsense.io.records.time_units import as_stamps
from vsense.io.records.timing import timed_record

_SAMPLE_BYTES = 16


@hookimpl
def vsense_read_record(path: Path, head: bytes, hints: ReadHints) -> xr.Dataset | None:
    if b"MULTI_STREAM_FILE_VER" not in head[:64]:
        return None
    if find_spec("dwdatareader") is None:
        raise missing_extra(f"{path}: a Dewesoft file", "dewesoft")
    channels = []
    with reading(path, "Dewesoft"), tempfile.TemporaryDirectory(prefix="vsense-") as folder:
        _dump(path, folder)
        listing = json.loads(Path(folder, "channels.json").read_text())
        counts = [count for *_, count in listing["channels"]]
        check_shape(path, max(counts, default=0), len(counts))
        check_loaded(path, _SAMPLE_BYTES * sum(counts))
        for number, name, header, unit, _ in listing["channels"]:
            time, values = np.load(Path(folder, f"{number}.npy"), allow_pickle=False)
            if listing["start"]:
                time = as_stamps(time, SECOND, nanoseconds(listing["start"]))
            channels.append(FileChannel(name, values, number, unit, header, time=time, is_utc=True))
    return timed_record(channels, hints, path, "Dewesoft")


def _dump(path: Path, folder: str) -> None:
    script = Path(__file__).with_name("dewesoft_dump.py")
    limits = (MAX_CHANNELS, MAX_LOADED_BYTES // _SAMPLE_BYTES)
    done = subprocess.run(
        [sys.executable, "-P", str(script), str(path.resolve()), folder, *map(str, limits)],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        timeout=60 + path.stat().st_size / 1e6,
    )
    cause = done.stderr.strip().rpartition("\n")[2][:200]
    if done.returncode and cause.startswith(("NotImplementedError", "OSError")):
        raise InputError(
            f"{path}: Dewesoft's library does not run on this system ({cause}). Export the record "
            "from DewesoftX as MDF4 or text."
        )
    if done.returncode:
        raise damaged(path, "Dewesoft", cause or "the maker's library crashed on it")
