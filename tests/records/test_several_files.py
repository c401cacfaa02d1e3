import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from vsense.common.errors import InputError
from vsense.common.notices import collect
from vsense.io.records import ReadHints, read_record
from vsense.records import Channel, condition

START = pd.Timestamp("2024-03-01 12:00")


def motion(seconds):
    return np.sin(7 * seconds) + 0.5 * np.sin(23.3 * seconds + 1)


@pytest.fixture
def logger(tmp_path):
    """Writes `motion` as a logger would that starts `delay` seconds late."""

    def write(name, rate=50, delay=0.0, duration=20, column="x", zone="", time="dates"):
        seconds = delay + np.arange(round(duration * rate)) / rate
        stamps = (START + pd.to_timedelta(seconds, "s")).round("us").strftime(f"%FT%T.%f{zone}")
        times = {"dates": {"time": stamps}, "seconds": {"time": seconds}, None: {}}[time]
        pd.DataFrame(times | {f"{column} [m]": motion(seconds)}).to_csv(
            tmp_path / name, index=False
        )
        return tmp_path / name

    return write


def conditioned(files, columns, sample_rate=None, **hints):
    roles = zip("ab", ("sensor", "reference"), columns, strict=False)
    channels = [Channel(name, role, "displacement", "m", column) for name, role, column in roles]
    with collect() as warnings, read_record(files, ReadHints(**hints)) as record:
        return condition(record, channels, source="r", sample_rate=sample_rate), warnings


@pytest.mark.parametrize(("rate", "delay"), [(128, -0.513), (50, -0.007), (40, -1)])
def test_loggers_with_their_own_start_and_rate_are_lined_up(rate, delay, logger):
    files = [logger("roof.csv"), logger("base.csv", rate, delay, duration=22)]
    signals, warnings = conditioned(files, ["roof/x", "base"])
    moved = signals.values(["b"])[:, 0] + signals.mean["b"]
    assert_allclose(moved[30:-30], motion(np.arange(1000) / 50)[30:-30], atol=1e-3)
    assert warnings == []
    assert "times of 'roof', at 50 Hz" in signals.alignment
    assert f"'base' ({rate} Hz, starting {-delay} s earlier)" in signals.alignment


def test_what_a_late_logger_lacks_is_missing_and_named(logger):
    files = [logger("a.csv", column="a"), logger("b.csv", delay=5, duration=15, column="b")]
    signals, warnings = conditioned(files, ["a", "b"])
    assert_array_equal(signals.missing(["b"])[:, 0], np.arange(1000) < 250)
    assert ["'b' does not cover 5 s" in warning for warning in warnings] == [True]


def test_positions_count_on_and_a_shared_name_must_be_told_apart(logger):
    files = {"up": logger("1.csv"), "down": logger("2.csv")}
    record = read_record(files)
    assert {name: channel.column for name, channel in record.items()} == {"up/x": 2, "down/x": 4}
    with pytest.raises(InputError, match="Known: up/x, down/x"):
        conditioned(files, ["x"])


def test_files_of_the_same_channels_continue_each_other_with_their_gap(logger):
    signals, warnings = conditioned([logger("2.csv", delay=21), logger("1.csv")], ["x"])
    assert (signals.length, signals.missing(["a"]).sum()) == (2050, 50)
    assert "skips 50 samples" in warnings[0]
    assert "continued over 2 files" in signals.alignment


def test_local_time_beside_utc_needs_its_zone(logger):
    files = [logger("a.csv", zone="+01:00"), logger("b.csv")]
    with pytest.raises(InputError, match=r"a\.csv has dates in UTC, but .* without a zone"):
        read_record(files)
    assert len(read_record(files, ReadHints(time_zone="+01:00")).dims) == 1


@pytest.mark.parametrize("time", ["seconds", None])
def test_files_without_dates_are_taken_to_start_together_with_a_warning(time, logger):
    files = [logger("a.csv", time=time), logger("b.csv", time=time)]
    signals, warnings = conditioned(files, ["a", "b"], sample_rate=50)
    assert signals.length == 1000
    assert "taken to have started together" in warnings[0]


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [
        ({}, {"delay": 3600, "column": "y"}, "so they are not one record"),
        ({}, {"time": "seconds"}, "seconds without a date"),
        ({"time": None}, {"time": None, "duration": 10}, "1,000 samples and .* 500"),
    ],
)
def test_files_that_cannot_be_lined_up_are_refused(first, second, cause, logger):
    with pytest.raises(InputError, match=cause):
        read_record([logger("a.csv", **first), logger("b.csv", **second)])
