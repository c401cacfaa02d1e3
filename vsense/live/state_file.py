"""A live filter's state in one netCDF file, beside the identification that it runs."""

import json
import math
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from vsense.common.errors import InputError
from vsense.common.plain import Json, to_json
from vsense.common.samples import Array
from vsense.kalman.fixed_lag import Window
from vsense.live.levels import RunningLevels
from vsense.live.stream import Memory
from vsense.results.folder import open_result
from vsense.results.netcdf import write_plain
from vsense.results.storage import Staging

LIVE_FORMAT = 2
_OWN_ARRAYS = (
    "ready",
    "static",
    "ringing",
    "transient_variance",
    "whitened",
    "running",
    "unchecked",
)


def write(path: Path, identified: xr.Dataset, options: Json, memory: Memory) -> None:
    """The arrays lie end to end, since netCDF has no empty axis and their shapes vary."""
    parts: list[Any] = [memory.tracked, *memory.windows]
    arrays = [getattr(part, field.name) for part in parts for field in fields(part)]
    arrays += [getattr(memory, name) for name in _OWN_ARRAYS]
    flat = np.concatenate([array.ravel() for array in arrays], dtype=float)
    state = {"options": options, "count": memory.count, "shapes": [x.shape for x in arrays]}
    dataset = identified.assign(live_state=("live_value", flat, {"long_name": "live state"}))
    dataset = dataset.assign_attrs(live_format=np.int32(LIVE_FORMAT), live=to_json(state))
    with Staging() as staging, staging.file(path) as temporary:
        write_plain(dataset, temporary)


def read(path: Path) -> tuple[xr.Dataset, Json, Memory]:
    with open_result(path, "Live.save") as stored:
        dataset = stored.load()
    if (found := dataset.attrs.get("live_format")) not in range(1, LIVE_FORMAT + 1):
        cause = "holds no live state" if found is None else f"has live format {found}"
        raise InputError(
            f"{path} {cause}, and this vsense resumes formats up to {LIVE_FORMAT}. Start again "
            "with vsense.Live(path)"
        )
    try:
        state = json.loads(dataset.attrs["live"])
        arrays = _split(dataset["live_state"].values, state["shapes"])
        if found == 1:
            # It had no refinement.
            arrays[-1:-1] = [np.empty(0), np.empty(0)]
        return dataset, dict(state["options"]), _memory(int(state["count"]), arrays)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: the live state is damaged ({error!r})") from None


def _split(flat: Array, shapes: list[list[int]]) -> list[Array]:
    ends = np.cumsum([math.prod(shape) for shape in shapes])[:-1]
    arrays = [x.reshape(shape) for x, shape in zip(np.split(flat, ends), shapes, strict=True)]
    # Only the samples, which come last, may have gaps.
    if not all(np.isfinite(array).all() for array in arrays[:-1]):
        raise ValueError("some values are not finite")
    return arrays


def _memory(count: int, arrays: list[Array]) -> Memory:
    first, size, last = (
        len(fields(RunningLevels)),
        len(fields(Window)),
        len(arrays) - len(_OWN_ARRAYS),
    )
    windows = tuple(Window(*arrays[i : i + size]) for i in range(first, last, size))
    return Memory(count, RunningLevels(*arrays[:first]), windows, *arrays[last:])
