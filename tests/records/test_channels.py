import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

from tests.records.simulated import channel, missing, run, values, vibration
from vsense.common.errors import InputError

SIGNAL = vibration(length=500)["a"]


def record(**attrs):
    variables = {"Deck Z": ("time", SIGNAL + 3, {"column": 2, **attrs})}
    return xr.Dataset(variables, {"time": np.arange(500) / 50})


def take(attrs=None, **keys):
    """The conditioned values over the raw ones, and the warnings."""
    signals, warnings = run(record(**attrs or {}), channel("Deck Z", **keys))
    return signals.sd["Deck Z"] / SIGNAL.std(), warnings


@pytest.mark.parametrize("column", [2, "Deck Z", "deck_z"])
def test_a_column_is_found_by_position_or_name(column):
    signals, _ = run(record(), channel("r", "reference", column=column))
    np.testing.assert_array_equal(values(signals, "r"), values(signals, "Deck Z"))


@pytest.mark.parametrize(("column", "text"), [("Deck Y", "Did you mean 'Deck Z'"), (1, "from 1")])
def test_a_sensor_that_is_not_there_is_named(column, text):
    with pytest.raises(InputError, match=f"r.csv: sensor 'x'.*{text}"):
        run(record(), channel("x", column=column))


def test_an_absent_reference_is_no_fault():
    signals, warnings = run(record(), channel("x", "reference"))
    assert ([kept.name for kept in signals.channels], warnings) == (["Deck Z"], [])


@pytest.mark.parametrize(
    ("attrs", "keys", "factor", "warned"),
    [
        ({}, {}, 1, False),
        ({"units": "g"}, {}, 9.80665, False),
        ({"units": "V"}, {"scale": 2.0, "unit": "g"}, 19.6133, False),
        ({"units": "V"}, {"scale": 2.0}, 2, True),
        ({"units": "g"}, {"unit": "mm/s^2"}, 1e-3, True),
    ],
)
def test_scale_comes_before_unit(attrs, keys, factor, warned):
    size, warnings = take(attrs, **keys)
    assert (size, bool(warnings)) == (pytest.approx(factor, rel=1e-3), warned)


@pytest.mark.parametrize(("attrs", "keys"), [({"units": "mm"}, {}), ({}, {"unit": "kN"})])
def test_a_unit_must_fit_the_quantity(attrs, keys):
    with pytest.raises(InputError, match=r"'Deck Z'.*does not fit an acceleration"):
        take(attrs, **keys)


def test_a_strains_mean_is_signal_and_an_accelerometers_is_not():
    gauge = channel("Deck Z", quantity="strain", scale=-1.0, unit="microstrain")
    signals, _ = run(record(), gauge)
    restored = values(signals, "Deck Z") + signals.mean["Deck Z"]
    np.testing.assert_allclose(restored, -1e-6 * (SIGNAL + 3), atol=1e-18)
    assert run(record())[0].mean == {"Deck Z": 0}
    assert run(record(), gauge, band=(1, 10))[0].mean == {"Deck Z": 0}


def test_a_short_record_or_one_without_sensors_is_refused():
    with pytest.raises(InputError, match="too short"):
        run({"a": SIGNAL[:63]})
    with pytest.raises(InputError, match="no sensor"):
        run({"a": SIGNAL}, channel("a", "reference"))


@pytest.mark.parametrize("band", [None, (0.5, 10)])
@pytest.mark.parametrize("factor", [1e8, 1e-8, 1 / 9.80665])
def test_units_change_nothing_even_with_faults(factor, band):
    columns = vibration(length=3000)
    columns["a"] = np.round(20 * columns["a"]) + 200 * np.linspace(0, 1, 3000) ** 3
    columns["b"][[100, 900]] = 40, np.nan
    columns["c"] = np.clip(columns["c"], -2, 2)
    plain, said = run(columns, band=band)
    scaled, also_said = run({name: factor * x for name, x in columns.items()}, band=band)
    assert said == also_said
    for name in columns:
        assert missing(scaled, name) == missing(plain, name)
        np.testing.assert_allclose(values(scaled, name) / factor, values(plain, name), atol=1e-7)


def test_the_record_is_not_changed():
    columns = {"a": SIGNAL + 1}
    run(columns, band=(1, 10))
    np.testing.assert_array_equal(columns["a"], SIGNAL + 1)


def test_a_clean_record_loads_no_heavy_library():
    script = """
import sys, numpy, xarray
record = xarray.Dataset({"a": ("time", numpy.sin(numpy.arange(500.0)))})
before = set(sys.modules)
from vsense.records import Channel, condition
condition(record, [Channel("a", "sensor", "acceleration", "m/s^2", unit="g")], source="r",
          sample_rate=10)
print(sorted({"pint", "scipy.signal"} & set(sys.modules) - before))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
