import tracemalloc

import numpy as np
import pytest
import xarray as xr

from tests.records.simulated import RATE, channel, missing, rms, run, values, vibration
from vsense.common import spool
from vsense.common.errors import InputError

EVEN = np.arange(2000) / RATE


def tones(time):
    return np.sin(2 * np.pi * 1.3 * time) + 0.5 * np.cos(2 * np.pi * 7.1 * time)


def whole(signals, name):
    return values(signals, name) + signals.mean[name]


@pytest.mark.parametrize(
    ("time", "rate"),
    [
        (EVEN + 1.7e9, 50),
        (EVEN.astype(np.float32), 50),
        (np.round(np.arange(2000) / 128, 3), 128),
        (np.datetime64("2025-01-01", "ns") + np.arange(2000) * np.timedelta64(20, "ms"), 50),
    ],
    ids=["epoch", "float32", "rounded", "dates"],
)
def test_rounded_stamps_are_not_jitter(time, rate):
    signals, warnings = run({"a": tones(EVEN)}, time=time)
    assert (signals.sample_rate, signals.length, warnings) == (rate, 2000, [])
    np.testing.assert_array_equal(signals.time, time)


def test_jitter_is_resampled_there_and_back():
    time = EVEN + np.random.default_rng(0).uniform(-0.2, 0.2, 2000) / RATE
    signals, warnings = run({"a": tones(time)}, time=time, quantity="strain")
    even = time[0] + np.arange(signals.length) / signals.sample_rate
    assert rms(whole(signals, "a") - tones(even)) < 2e-3
    back = signals.to_record_axis(signals.values(["a"]), slice(0, 2000))[:, 0]
    assert rms(back + signals.mean["a"] - tones(time)) < 2e-3
    assert "resampled" in warnings[0]


def two_rates(rate, signal):
    other = 0.013 + np.arange(40 * rate) / rate
    variables = {"a": ("time", np.sin(EVEN)), "b": ("time_2", signal(other))}
    return xr.Dataset(variables, {"time": EVEN, "time_2": other})


def test_a_faster_channel_is_filtered_so_that_nothing_aliases():
    record = two_rates(200, lambda time: tones(time) + np.sin(2 * np.pi * 42 * time))
    signals, warnings = run(record, quantity="strain")
    assert rms((whole(signals, "b") - tones(EVEN))[20:-20]) < 1e-4
    assert "'b' has its own time axis, at 200 Hz" in warnings[0]


def test_a_slower_sensor_narrows_the_band_but_a_slower_reference_does_not():
    record = two_rates(20, tones)
    signals, warnings = run(record, quantity="strain")
    assert signals.band == (0, 9)
    assert "limited to 9 Hz" in warnings[0]
    signals, _ = run(record, channel("b", "reference", "strain"))
    assert signals.band is None
    assert rms((whole(signals, "b") - tones(EVEN))[20:-20]) < 2e-3


@pytest.mark.parametrize(
    ("stamp", "text"),
    [(1.98, "1.98 s is repeated at row 101"), (1.5, "backward at row 101"), (np.nan, "row 101")],
)
def test_bad_times_are_named(stamp, text):
    with pytest.raises(InputError, match=text):
        run({"a": tones(EVEN)}, time=np.where(EVEN == 2, stamp, EVEN))


def test_the_rate_must_be_known_and_agree():
    with pytest.raises(InputError, match="no time"):
        run({"a": tones(EVEN)}, sample_rate=None)
    with pytest.raises(InputError, match="file's time gives 50 Hz"):
        run({"a": tones(EVEN)}, time=EVEN, sample_rate=100)


def test_dropped_rows_are_missing_samples():
    time = np.delete(EVEN, range(500, 510))
    signals, warnings = run({"a": tones(time)}, time=time, quantity="strain")
    assert missing(signals, "a") == list(range(500, 510))
    np.testing.assert_allclose(whole(signals, "a"), tones(EVEN), atol=1e-3)
    back = signals.to_record_axis(signals.values(["a"]), slice(None))[:, 0]
    np.testing.assert_allclose(back + signals.mean["a"], tones(time), atol=1e-12)
    assert len(warnings) == 1
    assert "skips 10 samples" in warnings[0]


def test_a_missing_value_marks_one_sample_of_one_channel():
    columns = vibration()
    clean, _ = run(columns)
    holes = [0, *range(50, 9000, 37), 9999]
    columns["a"][holes] = np.resize([np.nan, np.inf, 9.9e37], len(holes))
    signals, _ = run(columns)
    assert missing(signals, "a") == holes
    assert signals.has_gaps(["a"])
    assert not signals.has_gaps(["b", "c"])
    np.testing.assert_array_equal(values(signals, "b"), values(clean, "b"))
    error = values(signals, "a") - values(clean, "a")
    assert rms(np.delete(error, holes)) < 0.002
    assert rms(error[holes]) < 0.3


def test_a_record_on_disk_gives_the_same_signals(monkeypatch):
    columns = vibration(length=140_000)
    columns["a"][65_530:65_540] = np.nan
    columns["b"][60_000:70_000] = 0.5
    columns["c"][[65_535, 65_536]] = 50
    in_memory, said = run(columns, band=(0.5, 10))
    monkeypatch.setattr(spool, "LARGEST_IN_MEMORY", 1000)
    on_disk, also_said = run(columns, band=(0.5, 10))
    with on_disk:
        assert said == also_said
        assert missing(on_disk, "b") == list(range(60_000, 70_000))
        assert missing(on_disk, "c") == [65_535, 65_536]
        np.testing.assert_array_equal(on_disk.values(["a", "c"]), in_memory.values(["a", "c"]))


def test_memory_does_not_grow_with_length():
    def peak(length):
        columns = {"a": np.random.default_rng(0).normal(size=length)}
        tracemalloc.start()
        try:
            run(columns)[0].close()
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(6_000_000) < 1.2 * peak(2_000_000)
