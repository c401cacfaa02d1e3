from datetime import datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.io.records import writers
from tests.io.records.writers import START, TIME, A, B
from vsense.common.errors import InputError

COUNTS = np.random.default_rng(0).integers(-5000, 5000, 900)


def seconds(time, start=START):
    return (time.values - np.datetime64(start)) / np.timedelta64(1, "s")


@pytest.mark.parametrize("version", [2, 3])
def test_miniseed_keeps_its_gaps_and_drops_what_was_sent_twice(version, path, read):
    pieces = [(600, COUNTS[600:]), (0, COUNTS[:300]), (250, COUNTS[250:500])]
    writers.miniseed(path, pieces, version)
    channel, rows = read()["XX.TOWER..HNZ"], np.r_[:500, 600:900]
    assert (channel.units, channel.time.time_zone) == ("counts", "UTC")
    assert_array_equal(channel, COUNTS[rows])
    assert_allclose(seconds(channel.time), rows / 100)


def test_miniseed_that_is_cut_short_keeps_its_whole_records(path, read):
    writers.miniseed(path, [(0, COUNTS)])
    values = read(path.read_bytes()[:-100], "cut short")["XX.TOWER..HNZ"]
    assert_array_equal(values, COUNTS[: values.size])


def test_miniseed_with_two_values_for_one_time_is_refused(path, read):
    writers.miniseed(path, [(0, COUNTS[:300]), (250, COUNTS[:100])])
    with pytest.raises(InputError, match=r"starts 0\.5 s before"):
        read()


@pytest.mark.parametrize("kind", [1, 2, 4])
def test_packed_openfast_output(kind, path, read):
    writers.openfast(path, kind)
    record = read()
    assert_allclose([record.time, record.a, record.b], [TIME, A, B], atol=1e-9)


@pytest.mark.parametrize(("precision", "error"), [(1, 1e-6), (2, 1e-4)])
def test_catman_in_fewer_bytes_keeps_even_time_and_its_pause(precision, error, path, read):
    writers.catman(path, precision=precision, days=45_355.5)
    record = read()
    assert_allclose(record.a, A, atol=error)
    assert_allclose(seconds(record.time, "2024-03-04T12:00"), TIME, atol=1e-9)
    assert "time_zone" not in record.time.attrs
    writers.catman(path, paused := TIME + (TIME > 0.2), precision)
    assert_allclose(read().time, paused, atol=error)


def test_mdf_applies_conversions_and_invalid_marks_at_each_groups_rate(path, read):
    from asammdf import Signal

    raw = COUNTS[:40].astype("i2")
    fast = Signal(raw, TIME, "g", "a", conversion={"a": 0.5, "b": 3}, invalidation_bits=raw < 0)
    start = datetime(2024, 3, 4, 13, tzinfo=timezone(timedelta(hours=1)))
    writers.mdf(path, [fast], [Signal(B[::2], TIME[::2], "mm", "b")], start=start)
    record = read()
    assert_array_equal(record.a, np.where(raw < 0, np.nan, 0.5 * raw + 3))
    assert_allclose(seconds(record.time_2, "2024-03-04T12:00"), TIME[::2])
    assert (record.b.units, record.time.time_zone) == ("mm", "UTC")


def test_parquet_from_pandas_has_its_index_as_time_and_its_attrs_as_units(path, read):
    stamps = pd.DatetimeIndex(writers.STAMPS, tz="UTC").tz_convert("Europe/Oslo")
    counts = pd.array([None, *range(39)], "Int32")
    table = pd.DataFrame({"a": A, "note": "x", "n": counts}, stamps)
    table.attrs["units"] = {"a": "g"}
    table.to_parquet(path)
    record = read()
    assert (list(record), record.a.units, record.time.time_zone) == (["a", "n"], "g", "UTC")
    assert_array_equal(record.time, writers.STAMPS)
    assert_array_equal(record.n, [np.nan, *range(39)])
    table.set_axis(TIME).to_parquet(path)
    assert_array_equal(read().time, TIME)


def test_parquet_with_units_and_rate_in_its_metadata(path, read):
    import pyarrow as pa
    from pyarrow import parquet

    schema = pa.schema([pa.field("a", pa.float64(), metadata={"unit": "mm"})], {"fs": "100"})
    parquet.write_table(pa.table([A], schema=schema), path)
    record = read()
    assert record.a.units == "mm"
    assert_allclose(record.time, TIME)


STAND_IN = """
from contextlib import nullcontext
from datetime import UTC, datetime
from types import SimpleNamespace

import numpy as np

def channel(name, step, array_size=1):
    time = np.arange(0, 40, step) / 100
    return SimpleNamespace(
        name=name, long_name=f"AI/{name}", unit="g", array_size=array_size, data_type=5,
        number_of_samples=len(time), scaled=lambda: (time, 3 * time),
    )

def DWFile(source):
    info = SimpleNamespace(
        start_measure_time=datetime(1899, 12, 30, tzinfo=UTC),
        start_store_time=datetime(2024, 3, 4, 12, tzinfo=UTC),
    )
    channels = [channel("a", 1), channel("spectrum", 1, 8), channel("b", 2)]
    return nullcontext(type("File", (dict,), {"info": info})(enumerate(channels)))
"""


def test_dewesoft_channels_as_its_library_gives_them(path, read, monkeypatch):
    path.with_name("dwdatareader.py").write_text(STAND_IN)
    monkeypatch.syspath_prepend(path.parent)
    writers.dewesoft(path)
    record = read()
    assert (list(record), record.b.column, record.time.time_zone) == (["a", "b"], 3, "UTC")
    assert_allclose(record.a, 3 * TIME)
    assert_allclose(seconds(record.time_2, "2024-03-04T12:00"), TIME[::2])


def test_a_file_that_crashes_dewesofts_library_is_an_error(path, read):
    writers.dewesoft(path)
    with pytest.raises(InputError, match="Dewesoft"):
        read()
