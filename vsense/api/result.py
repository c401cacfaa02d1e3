"""Applying an identification to a record in memory."""

from numbers import Integral

import numpy as np
import xarray as xr

from vsense.common.errors import InputError, MethodError
from vsense.common.notices import warn
from vsense.common.plain import Json
from vsense.kalman.steady import Mode
from vsense.records import Signals
from vsense.records.fingerprint import fingerprint
from vsense.results.estimates_file import Series, variable_name
from vsense.sensing.channel_units import unit_size
from vsense.sensing.estimate import estimate_record
from vsense.sensing.identification import Identification
from vsense.sensing.posterior import Posterior


def warn_of_unused(model: Identification, signals: Signals) -> None:
    """Name the sound channels of a record that an identification has no place for."""
    used = {channel.name for channel in model.sensors + model.inputs}
    for channel in signals.channels:
        if channel.role != "reference" and channel.name not in used:
            warn(
                f"The {channel.label} is not used, because the identification was made without "
                "it. Identify on a record in which it is sound."
            )


def estimates_dataset(
    found: Identification, signals: Signals, mode: Mode, loads: bool, attributes: Json
) -> xr.Dataset:
    """The virtual channels, and the loads if asked, on the record's own time axis."""
    with estimate_record(found, signals, mode) as estimates:
        columns = range(len(found.targets if loads else found.virtual))
        return Series(estimates, signals, columns).dataset(attributes)


def samples_dataset(
    found: Identification, signals: Signals, count: int, seed: int | None, attributes: Json
) -> xr.Dataset:
    """Histories of the virtual channels from their posterior, on the record's own time axis."""
    if not isinstance(count, Integral) or count < 1:
        raise InputError(f"the number of histories must be a whole number from 1, not {count!r}")
    if seed is not None and (not isinstance(seed, Integral) or seed < 0):
        raise InputError(f"the seed must be a whole number from 0, not {seed!r}")
    if not (q := len(found.virtual)):
        raise InputError("there is no virtual channel to draw histories of")
    with estimate_record(found, signals, "smoothed") as estimates:
        posterior = Posterior.of(found, estimates, signals, "smoothed")
        if posterior is None or estimates.sd is None:
            raise MethodError(
                f"the estimator {found.estimator!r} does not give the true size of its error, so "
                'no histories can be drawn. Use "likelihood"'
            )
        values, sd = estimates.values[:][:, :q], estimates.sd[:][:, :q]
        dataset = Series(estimates, signals, range(q)).dataset(attributes)
    # With one seed, records share their lasting errors, but not their random ones.
    shared, rows = np.random.default_rng(seed), slice(0, dataset.sizes["time"])
    rng = np.random.default_rng([shared.integers(1 << 62), *fingerprint(signals).encode()])
    draws = np.empty((q, count, rows.stop))
    for i in range(count):
        draws[:, i] = signals.to_record_axis(posterior.history(rng, shared, values, sd), rows).T
    variables = {}
    for channel, own in zip(found.virtual, draws, strict=True):
        if (name := variable_name(channel.name)) == "draw":
            raise InputError("'draw' names the histories' axis. Rename that virtual channel")
        labels = {key: dataset[name].attrs[key] for key in ("long_name", "units")}
        variables[name] = (("draw", "time"), own / unit_size(channel), labels)
    return xr.Dataset(variables, {"draw": np.arange(count), "time": dataset["time"]}, attributes)
