"""Estimates on a record's own time axis and in their channels' units, as a dataset or a file."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import netCDF4
import numpy as np
import xarray as xr

from vsense.common.errors import InputError
from vsense.common.plain import Json
from vsense.common.samples import Array, Samples, read, spans
from vsense.common.terms import setting
from vsense.common.units import cf_unit
from vsense.records import Channel, Signals
from vsense.records.signals import Unfilled
from vsense.results.time_axis import seconds_since, time_axis, zone_of
from vsense.sensing.channel_units import unit_of, unit_size
from vsense.sensing.estimate import Estimates


def variable_name(name: str) -> str:
    """A channel's name in netCDF, which forbids a few. Its `long_name` is always the real one."""
    name = re.sub(r"[/\s\x00-\x1f\x7f]", "_", unicodedata.normalize("NFC", name))
    return name if re.match(r"[A-Za-z0-9]|[^\x00-\x7f]", name) else f"v{name}"


def check_names(names: Sequence[str], table: str) -> None:
    """Refuse names whose variables would take one another's place."""
    taken = {"time"}
    for name in names:
        own = {variable_name(name), f"{variable_name(name)}_sd"}
        if own & taken:
            entry = setting(f"{table}.{name}")
            raise InputError(f"{entry}: results have a {min(own & taken)!r} already. Rename it")
        taken |= own


@dataclass(frozen=True)
class Series:
    """Channels of a record, by their columns in `values` and `sd`.

    Those are in SI and on the record's even time axis, (N, k).
    """

    channels: Mapping[int, Channel]
    values: Samples
    sd: Samples | None
    signals: Signals

    @classmethod
    def of(cls, estimates: Estimates, signals: Signals, columns: range) -> Self:
        """Some of a record's estimated targets."""
        channels = {column: estimates.targets[column] for column in columns}
        return cls(channels, estimates.values, estimates.sd, signals)

    @classmethod
    def references(cls, signals: Signals, channels: Sequence[Channel]) -> Self:
        """The recordings of those channels that have one, as the scores see them."""
        recorded = [channel for channel in channels if channel.name in signals.sd]
        names = [channel.name for channel in recorded]
        return cls(dict(enumerate(recorded)), Unfilled(signals, names), None, signals)

    def dataset(self, attributes: Json) -> xr.Dataset:
        rows = slice(0, self.signals.time.shape[0])
        variables = {name: ("time", values, attrs) for name, attrs, values in self._read(rows)}
        time = read(self.signals.time, rows)
        units = zone_of(self.signals.is_utc) if time.dtype.kind == "M" else {"units": "s"}
        return xr.Dataset(variables, {"time": ("time", time, units)}, attributes)

    def write(self, path: Path, attributes: Json) -> None:
        """A chunk at a time, so that a record of any length fits."""
        times = self.signals.time
        origin, time_attributes = time_axis(read(times, slice(0, 1))[0], self.signals.is_utc)
        with netCDF4.Dataset(path, "w") as file:
            file.set_fill_off()
            file.setncatts(attributes)
            file.createDimension("time", times.shape[0])
            for rows in spans(times.shape[0]):
                time = read(times, rows)
                if origin is not None:
                    time = seconds_since(origin, time)
                series = [("time", time_attributes, time), *self._read(rows)]
                # All are defined first, since each change to writing flushes the file.
                for name, attrs, _ in series if not rows.start else ():
                    file.createVariable(name, "f8", "time").setncatts(attrs)
                file.set_auto_maskandscale(False)
                for name, _, values in series:
                    file.variables[name][rows] = values

    def _read(self, rows: slice) -> Iterator[tuple[str, dict[str, str], Array]]:
        values = self.signals.to_record_axis(self.values, rows)
        sds = None if self.sd is None else np.abs(self.signals.to_record_axis(self.sd, rows))
        return variables_of(self.channels.items(), values, sds)


def variables_of(
    channels: Iterable[tuple[int, Channel]], values: Array, sds: Array | None
) -> Iterator[tuple[str, dict[str, str], Array]]:
    """Each variable's name, attributes and values, for channels at their columns of SI values."""
    taken = set()
    for column, channel in channels:
        name, size = variable_name(channel.name), unit_size(channel)
        if name in taken:
            raise InputError(f"{channel.name!r} is also vsense's name for a force. Rename yours")
        taken.add(name)
        units = cf_unit(unit_of(channel), channel.si_unit) if channel.si_unit else unit_of(channel)
        attributes = {"long_name": channel.name, "units": units}
        linked = {} if sds is None else {"ancillary_variables": f"{name}_sd"}
        yield name, attributes | linked, values[:, column] / size
        if sds is not None:
            meaning = f"standard deviation of the error of {channel.name}"
            yield f"{name}_sd", attributes | {"long_name": meaning}, sds[:, column] / size
