"""Time in netCDF results, in the one spelling that CF, ncdump and xarray all read."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from vsense.common.samples import Array
from vsense.io.records.dataset import UTC

_TIME = {"standard_name": "time", "long_name": "time", "calendar": "proleptic_gregorian"}
# CF knows no time without an origin.
_ELAPSED = _TIME | {
    "units": "seconds since 1970-01-01 00:00:00",
    "comment": "The record has no date, so the origin is nominal.",
}
# Earlier results count microseconds.
_MICROSECONDS = {"seconds": 1e6, "microseconds": 1.0}


def time_axis(first: Any, is_utc: bool) -> tuple[np.datetime64 | None, dict[str, str]]:
    """The origin, if the times are dates, and the attributes of an axis that starts at `first`."""
    if not isinstance(first, np.datetime64):
        return None, _ELAPSED
    origin = first.astype("datetime64[s]")
    return origin, {
        **_TIME,
        "units": f"seconds since {str(origin).replace('T', ' ')}",
        **(zone_of(is_utc) or {"comment": "The record states no zone. Its dates are as written."}),
    }


def zone_of(is_utc: bool) -> dict[str, str]:
    return {"time_zone": UTC} if is_utc else {}


def seconds_since(origin: np.datetime64, dates: Array) -> Array:
    """Never rounded down, since xarray cuts off what is below a nanosecond."""
    nanoseconds = (dates - origin) / np.timedelta64(1, "ns")
    seconds = nanoseconds / 1e9
    return np.where(seconds * 1e9 < nanoseconds, np.nextafter(seconds, np.inf), seconds)


def has_dates(attributes: Mapping[Any, Any]) -> bool:
    is_nominal = attributes.get("comment") == _ELAPSED["comment"]
    return " since " in str(attributes.get("units")) and not is_nominal


def decoded(stored: Array, attributes: Mapping[str, Any]) -> Array:
    """Stored times as dates to the microsecond or, if the record had none, as they are."""
    if not has_dates(attributes):
        return stored
    unit, _, origin = attributes["units"].partition(" since ")
    return np.datetime64(origin, "us") + np.rint(stored * _MICROSECONDS[unit]).astype("m8[us]")
