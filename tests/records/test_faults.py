import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.records.simulated import channel, missing, noisy, response, run, values, vibration
from vsense.common.errors import InputError
from vsense.io.records import read_record

LENGTH = 4000
STEPS = np.arange(LENGTH)
FORCE = channel("f", "input", "force")


@pytest.fixture
def columns():
    return vibration(length=LENGTH)


def only(warnings, *words):
    return len(warnings) == 1 and all(word in warnings[0] for word in words)


@pytest.mark.parametrize("level", [0.0, 9.81, np.nan])
@pytest.mark.parametrize("noise", [0, 1e-3])
def test_a_dead_sensor_is_left_out(columns, level, noise):
    columns["b"] = level + noise * np.random.default_rng(1).normal(size=LENGTH)
    signals, warnings = run(columns)
    assert [kept.name for kept in signals.channels] == ["a", "c"]
    assert only(warnings, "'b'", "dead")


def test_a_record_of_dead_sensors_is_refused():
    with pytest.raises(InputError, match=r"no sensor is usable.*dead"):
        run({"a": np.zeros(100)})


@pytest.mark.parametrize("quantum", [1e-9, 0.02])
@pytest.mark.parametrize(
    ("start", "stop", "level"),
    [(900, 940, 0.0), (0, 1000, 0.0), (2000, 4000, 1.0), (70, 77, -5000)],
)
def test_a_stuck_stretch_is_missing(columns, start, stop, level, quantum):
    columns["b"] = np.round(columns["b"] / quantum) * quantum
    columns["b"][start:stop] = level
    signals, warnings = run(columns)
    assert missing(signals, "b") == list(range(start, stop))
    assert only(warnings, "'b'", "stuck")


def test_clipped_samples_are_missing_until_they_are_too_many(columns):
    signals, warnings = run(columns | {"b": np.clip(columns["b"], -2, 1.5)})
    beyond = (columns["b"] < -2) | (columns["b"] > 1.5)
    assert missing(signals, "b") == STEPS[beyond].tolist()
    assert only(warnings, "'b'", "clipped")
    assert "clipped" in run(columns | {"b": np.clip(columns["b"], -0.5, 0.5)})[0].dropped["b"]


@pytest.mark.parametrize("size", [20, -1e3, 1e20])
def test_spikes_are_missing_even_in_all_channels_at_once(columns, size):
    places = [0, 500, 501, 502, 1800, 3999]
    for signal in columns.values():
        signal[places] += size
    signals, warnings = run(columns)
    assert [missing(signals, name) for name in columns] == [places] * 3
    assert all("spikes at 6 of" in warning for warning in warnings)
    assert max(signals.sd.values()) < 1.01


@pytest.mark.parametrize(("factor", "offset"), [(1, 0), (-9.81, 100)])
def test_the_later_of_two_copies_is_left_out(columns, factor, offset):
    columns["c"] = factor * columns["a"] + offset
    columns["a"][10:20] = columns["c"][500] = np.nan
    signals, _ = run(columns)
    assert list(signals.dropped) == ["c"]
    assert "duplicate of sensor 'a'" in signals.dropped["c"]


@pytest.mark.parametrize(
    "fault",
    [np.zeros_like, np.copy, lambda x: np.clip(x, -2, 2), lambda x: x + 99.0 * (STEPS == 700)],
    ids=["dead", "duplicate", "clipped", "spiking"],
)
def test_a_faulty_reference_is_named_and_alters_no_sensor(columns, fault):
    alone, _ = run(columns)
    signals, warnings = run({"r": fault(columns["a"])} | columns, channel("r", "reference"))
    assert "reference 'r'" in warnings[0]
    np.testing.assert_array_equal(signals.values(list(columns)), alone.values(list(columns)))


@pytest.mark.parametrize(
    "fault", [lambda x: np.clip(x, -2, 2), lambda x: x + 99.0 * (STEPS == 700)]
)
def test_a_suspect_input_is_named_but_kept(columns, fault):
    force = fault(np.random.default_rng(1).normal(size=LENGTH))
    signals, warnings = run(columns | {"f": force}, FORCE)
    assert only(warnings, "input 'f'", "kept")
    np.testing.assert_allclose(values(signals, "f") + signals.mean["f"], force, atol=1e-12)


def test_a_steady_force_is_its_mean_and_a_silent_one_is_dead(columns):
    signals, warnings = run(columns | {"f": np.full(LENGTH, 0.1)}, FORCE)
    assert (signals.mean["f"], signals.sd["f"], warnings) == (0.1, 0, [])
    assert "dead" in run(columns | {"f": np.zeros(LENGTH)}, FORCE)[0].dropped["f"]


def loads(rng):
    rise = np.clip((STEPS - 1500) / 100, 0, None)
    hits = 1.0 * np.isin(STEPS, (700, 1900, 3000))
    return {
        "random": rng.normal(size=LENGTH),
        "earthquake": rng.normal(size=LENGTH) * rise**2 * np.exp(-rise),
        "impacts": hits,
        "impacts in wind": hits + 0.002 * rng.normal(size=LENGTH),
        "harmonic": np.sin(2 * np.pi * STEPS / 40),
        "step": 1.0 * (STEPS > 1500),
        "switched": np.sign(rng.normal(size=LENGTH // 20)).repeat(20),
    }


@pytest.mark.parametrize("load", loads(np.random.default_rng(0)))
@pytest.mark.parametrize("rate", [25, 100])
def test_good_records_raise_no_warning(load, rate):
    rng = np.random.default_rng(rate)
    force = loads(rng)[load]
    for noise in (0, 0.05):
        columns = {
            name: noisy(response(force, shape=shape, rate=rate), rng, noise)
            for name, shape in (("a", (1, 0.7, -0.5)), ("b", (0.6, -1, 0.3)))
        }
        assert run(columns)[1] == []
        assert run(columns | {"f": force}, FORCE)[1] == []
        for quantum in (0.1, 1):
            assert (
                run({name: np.round(x / x.std() / quantum) for name, x in columns.items()})[1] == []
            )


@pytest.mark.parametrize("period", [8, 20, 333.3])
@pytest.mark.parametrize("levels", [3, 50, 1e9])
def test_a_sine_is_not_clipped(period, levels):
    assert run({"a": np.round(levels * np.sin(2 * np.pi * STEPS / period))})[1] == []


def test_two_sensors_side_by_side_are_both_kept(columns):
    twin = noisy(columns["a"], np.random.default_rng(1), 1e-4)
    assert run(columns | {"d": twin})[1] == []


@pytest.mark.parametrize(
    ("pattern", "options"),
    [("tower/records/*.dat", {}), ("monopile/records/*.csv", {"delimiter": ",", "skiprows": 1})],
)
def test_the_shared_structures_raise_no_warning(shared, pattern, options):
    paths = sorted(shared.glob(pattern))
    assert paths
    for path in paths:
        table = np.loadtxt(path, **options)[:, 1:]
        record = xr.Dataset({f"c{number}": ("time", x) for number, x in enumerate(table.T)})
        assert run(record, sample_rate=100)[1] == []


@pytest.mark.filterwarnings("ignore:.*is rounded")
@pytest.mark.parametrize(
    "pattern", ["tdms/*1.tdms", "lvm/long*", "uff/*58b*", "uff/binary*", "phyphox/*.csv"]
)
def test_logger_files_have_no_faulty_sample(shared, pattern):
    with read_record(next((shared / "loggers").glob(pattern))) as record:
        signals, _ = run(record, quantity=None)
        assert not signals.dropped
        assert not signals.has_gaps(list(record.data_vars))


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    length=st.integers(64, 400),
    damage=st.lists(st.tuples(st.sampled_from("abc"), st.slices(400), st.floats()), max_size=5),
    band=st.sampled_from([None, (1, 10)]),
)
@pytest.mark.filterwarnings("error")
def test_any_damage_gives_finite_signals_or_a_clear_error(length, damage, band):
    columns = vibration(length=length)
    for name, rows, value in damage:
        columns[name][rows] = value
    try:
        signals, _ = run(columns, channel("c", "input", "force"), band=band)
    except InputError as error:
        assert "no sensor is usable" in str(error)
    else:
        assert np.isfinite(signals.values([kept.name for kept in signals.channels])).all()
