"""The unit of a time axis that comes in a dataset, and not through a reader."""

import numpy as np
import pytest
import xarray as xr

from vsense.common.errors import InputError
from vsense.records import Channel, condition


def sample_rate(unit):
    values = np.random.default_rng(0).standard_normal(200)
    record = xr.Dataset({"a": ("time", values)}, {"time": 10.0 * np.arange(200)})
    record["time"].attrs["units"] = unit
    with condition(record, [Channel("a", "sensor", None, None)], source="record") as signals:
        return signals.sample_rate


@pytest.mark.parametrize(
    ("unit", "rate"),
    [("", 0.1), ("s", 0.1), ("millisecond", 100), ("µs", 1e5), ("usec", 1e5), ("minute", 1 / 600)],
)
def test_each_spelling_gives_its_rate(unit, rate):
    assert sample_rate(unit) == pytest.approx(rate)


def test_an_unknown_unit_is_not_taken_for_seconds():
    with pytest.raises(InputError, match="'ticks', which is no unit of time"):
        sample_rate("ticks")
