"""Estimates in a file or a dataset, as columns that are read a chunk at a time."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netCDF4
import xarray as xr

from vsense.common.errors import InputError
from vsense.common.samples import Array, Samples, read
from vsense.results.provenance import check_format
from vsense.results.time_axis import decoded

_HELD = 1 << 18
_SPELLINGS = ((" s-2", "/s^2"), (" s-1", "/s"), ("N m", "N*m"))


@dataclass(frozen=True)
class Computed:
    """A series whose rows are worked out when they are asked for."""

    length: int
    compute: Callable[[slice], Array]

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.length,)

    def __getitem__(self, rows: slice, /) -> Array:
        return self.compute(slice(*rows.indices(self.length)[:2]))


def window(samples: Samples, rows: range) -> Computed:
    """Some consecutive rows of a series, as a series."""
    return Computed(
        len(rows), lambda own: read(samples, slice(rows.start + own.start, rows.start + own.stop))
    )


def held(samples: Samples) -> Samples:
    """A short series in memory, so that it is read or computed only once."""
    return read(samples, slice(0, samples.shape[0])) if samples.shape[0] <= _HELD else samples


@dataclass(frozen=True, eq=False)
class Column:
    """A channel by its real name, in the unit that its user wrote."""

    name: str
    unit: str
    values: Samples
    sd: Samples | None


@dataclass(frozen=True, eq=False)
class Columns:
    """Channels on one time axis of seconds or datetime64."""

    time: Samples
    channels: dict[str, Column]
    is_utc: bool = False


def columns_of(dataset: xr.Dataset) -> Columns:
    if "time" not in dataset.coords:
        raise InputError("the estimates have no `time` coordinate. Pass a record's estimates")
    variables = {
        str(name): (array.variable, array.attrs)
        for name, array in dataset.data_vars.items()
        if array.dims == ("time",)
    }
    time = dataset["time"].variable
    return Columns(time, _paired(variables, dataset.attrs), "time_zone" in time.attrs)


@contextmanager
def open_columns(path: Path) -> Iterator[Columns]:
    """A stored series. xarray would hold its whole time axis in memory."""
    try:
        file = netCDF4.Dataset(path)
    except OSError as error:
        raise InputError(
            f"{path} cannot be read ({error.strerror}). `vsense estimate` makes it"
        ) from None
    with file:
        check_format(file.__dict__, path)
        file.set_auto_mask(False)
        variables = {name: (values, values.__dict__) for name, values in file.variables.items()}
        if "time" not in variables:
            raise InputError(f"{path} holds no series in time. Choose a file of `estimates`")
        time, own = variables.pop("time")
        yield Columns(_decoded(time, own), _paired(variables, file.__dict__), "time_zone" in own)


def unit_in(attributes: Mapping[str, Any]) -> str:
    """A variable's unit, from its CF spelling to the usual one."""
    unit = str(attributes.get("units", ""))
    for cf, usual in _SPELLINGS:
        unit = unit.replace(cf, usual)
    return "microstrain" if unit == "1e-6" else unit


def _decoded(time: Samples, attributes: Mapping[str, Any]) -> Samples:
    return Computed(time.shape[0], lambda rows: decoded(read(time, rows), attributes))


def _paired(
    variables: Mapping[str, tuple[Samples, Mapping[str, Any]]], attributes: Mapping[str, Any]
) -> dict[str, Column]:
    """Each channel with its standard deviation."""
    written = json.loads(attributes.get("settings", "{}")).get("virtual", {})
    linked = {own.get("ancillary_variables") for _, own in variables.values()}
    columns = {}
    for key, (values, own) in variables.items():
        if key not in linked:
            name, sd = own.get("long_name", key), variables.get(own.get("ancillary_variables", ""))
            unit = written.get(name, {}).get("unit") or unit_in(own)
            columns[name] = Column(name, unit, values, sd and sd[0])
    return columns
