"""Whole histories that the virtual channels of a record may have had."""

from numbers import Integral

import numpy as np
import xarray as xr

from vsense.common.errors import InputError, MethodError
from vsense.common.plain import Json
from vsense.records import Signals
from vsense.records.fingerprint import fingerprint
from vsense.results.estimates_file import Series, variable_name
from vsense.sensing.channel_units import unit_size
from vsense.sensing.estimate import Estimates
from vsense.sensing.identification import Identification
from vsense.sensing.posterior import Posterior


def check_draws(found: Identification, count: int, seed: int | None) -> None:
    if not isinstance(count, Integral) or count < 1:
        raise InputError(f"the number of histories must be a whole number from 1, not {count!r}")
    if seed is not None and (not isinstance(seed, Integral) or seed < 0):
        raise InputError(f"the seed must be a whole number from 0, not {seed!r}")
    if not found.virtual:
        raise InputError("there is no virtual channel to draw histories of")


def draws_dataset(
    found: Identification,
    estimates: Estimates,
    signals: Signals,
    count: int,
    seed: int | None,
    attributes: Json,
) -> xr.Dataset:
    """From the posterior of the smoothed `estimates`, on the record's own time axis."""
    posterior, q = Posterior.of(found, estimates, signals, "smoothed"), len(found.virtual)
    if posterior is None or estimates.sd is None:
        raise MethodError(
            f"the estimator {found.estimator!r} does not give the true size of its error, so "
            'no histories can be drawn. Use "likelihood"'
        )
    values, sd = estimates.values[:][:, :q], estimates.sd[:][:, :q]
    dataset = Series.of(estimates, signals, range(q)).dataset(attributes)
    # With one seed, records share their systematic errors, but not their random ones.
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
