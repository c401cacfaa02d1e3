"""What a file says beside its numbers is used, or else named. It is never passed over."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from tests.io.records import writers
from vsense.common.errors import InputError
from vsense.common.notices import collect
from vsense.common.units import GRAVITY
from vsense.io.records import read_record
from vsense.records import Channel, condition

LENGTH = 400
TIME = np.arange(LENGTH) / 50
A = (np.sin(9 * TIME) + 0.1 * np.random.default_rng(0).normal(size=LENGTH)).round(4)
START = np.datetime64("2023-12-31T23:59:56", "ns")
STAMPS = pd.DatetimeIndex(START + np.arange(LENGTH) * np.timedelta64(20, "ms"))


def rows(*columns, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def conditioned(record, role="sensor", **keys):
    """The signals of the channel `a` as a displacement or force, and the warnings."""
    channels = [Channel("a", role, "displacement", "m", **keys)]
    if role != "sensor":
        channels.append(Channel("b", "sensor", "displacement", "m"))
    with collect() as warnings:
        return condition(record, channels, source="r"), warnings


def netcdf(path, time, time_attrs, kind="f8", attrs=None, **global_attrs):
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("time", LENGTH)
        file.setncatts(global_attrs)
        for name, form, values, own in (("time", kind, time, time_attrs), ("a", "f8", A, attrs)):
            variable = file.createVariable(name, form, ("time",))
            variable[:] = values
            variable.setncatts(own or {})


def test_catmans_matlab_export_takes_names_units_and_time_from_its_headers(path, read):
    content = {}
    for number, (name, unit, values) in enumerate([("Time  1 - x", "s", TIME), ("a", "g", A)], 1):
        content[f"Channel_{number}_Header"] = {"SignalName": name, "Unit": unit}
        content[f"Channel_{number}_Data"] = values
    scipy.io.savemat(path, content, appendmat=False)
    for record in (read(), read(time="Channel_1_Data")):
        assert (list(record), record.a.units, record.a.header) == (["a"], "g", "Channel_2_Data")
        assert_array_equal(record.time, TIME)


def test_a_unit_and_rate_in_other_structs_are_used(path, read):
    content = {"File_Header": {"SampleFrequency": "50,00"}, "a": A, "a_info": {"units": "mm"}}
    scipy.io.savemat(path, content, appendmat=False)
    record = read()
    assert record.a.units == "mm"
    assert_allclose(record.time, TIME)


@pytest.mark.parametrize(
    ("beside", "cause"),
    [
        ({"b": -A, "setup": {"unit": "mm"}}, r"units in 'setup.unit' \(mm\)"),
        ({"scale_factor": 0.001}, "scale_factor = 0.001"),
    ],
)
def test_a_unit_or_factor_that_cannot_be_placed_must_be_settled(beside, cause, path, read):
    scipy.io.savemat(path, {"t": TIME, "a": A} | beside, appendmat=False)
    with pytest.raises(InputError, match=cause):
        conditioned(read())
    assert conditioned(read(), unit="mm")[0].sd["a"] == pytest.approx(1e-3 * A.std())


def test_title_lines_give_the_unit_the_rate_and_the_missing_value(read):
    titles = "# Units: mm\n# Sample interval (ms): 20\n# Missing value = -9999\n"
    record = read(f"{titles}a\n{rows(np.where(TIME == 1, -9999, A))}")
    assert record.a.units == "mm"
    assert_allclose(record.time, TIME)
    assert_array_equal(record.a, np.where(TIME == 1, np.nan, A))


@pytest.mark.parametrize(
    ("title", "rate"),
    [
        ("Sample rate,50,50", 50),
        ("SampleRate, 2.5,kHz", 2500),
        ("Site = pier 3, dt = 0.01", 100),
        ("Sample rate,50,100", None),
        ("Sample rate: 12,5 Hz", None),
        ("Sampling period: 10 min", None),
    ],
)
def test_a_rate_in_a_title_is_used_only_if_it_has_one_reading(title, rate, read):
    record = read(f"# {title}\nx1,x2\n{rows(A, -A)}")
    assert (1 / float(record.time[1]) if record.coords else None) == pytest.approx(rate)


def test_channels_named_like_parts_of_time_stay_channels_beside_a_time(read):
    assert list(read(f"time,h,min,s\n{rows(TIME, A, A, A)}")) == ["h", "min", "s"]


def test_a_multiple_in_a_heading_is_part_of_its_unit(read):
    assert conditioned(read(f"time,a (10^-3 m)\n{rows(TIME, A)}"))[0].sd["a"] == pytest.approx(
        1e-3 * A.std()
    )
    with pytest.raises(InputError, match="'x1000 m' does not fit"):
        conditioned(read(f"time,a (x1000 m)\n{rows(TIME, A)}"))


def test_a_column_of_milliseconds_beside_distinct_stamps_is_a_channel(read):
    assert list(read(f"time [s],delay_ms\n{rows(range(99), range(99))}")) == ["delay_ms"]


def test_a_scale_factor_in_a_title_must_be_settled(read):
    record = read(f"Scale factor: 0.002\ntime,a\n{rows(TIME, A)}")
    with pytest.raises(InputError, match=r"Scale factor = 0\.002, which may or may not"):
        conditioned(record)
    assert conditioned(record, scale=0.002)[0].sd["a"] == pytest.approx(0.002 * A.std())


def test_netcdf_attributes_outside_the_conventions_are_not_ignored(path, read):
    netcdf(path, TIME, {}, attrs={"Units": "mm"})
    assert read().a.units == "mm"
    netcdf(path, TIME, {}, attrs={"gain": 200.0})
    with pytest.raises(InputError, match="gain = 200"):
        conditioned(read())


def test_a_name_that_ends_in_a_unit_is_pointed_out(read):
    _, warnings = conditioned(read(f"time,a_mm\n{rows(TIME, A)}"), column="a_mm")
    assert ["'a_mm' suggests 'mm'" in warning for warning in warnings] == [True]


@pytest.mark.parametrize(("code", "role"), [(-9999, "input"), (-1e6, "sensor"), (32767, "sensor")])
def test_a_loggers_code_for_no_value_is_missing(code, role):
    is_lost = np.arange(LENGTH) % 9 == 0
    record = xr.Dataset({"a": ("time", np.where(is_lost, code, A)), "b": ("time", A[::-1])})
    signals, warnings = conditioned(record.assign_coords(time=TIME), role)
    assert_array_equal(signals.missing(["a"])[:, 0], is_lost)
    assert ["code for a missing value" in warning for warning in warnings] == [True]


@pytest.mark.parametrize("kind", [float, np.int16])
def test_masked_and_undecoded_values_in_a_dataset_are_missing(kind):
    is_lost, counts = np.arange(LENGTH) % 50 == 7, np.rint(1000 * A).astype(kind)
    filled = np.where(is_lost, 77, counts).astype(kind)
    for variable, factor in (
        (("time", np.ma.array(filled, mask=is_lost)), 1),
        (("time", filled, {"_FillValue": 77, "scale_factor": 0.5}), 0.5),
    ):
        signals, _ = conditioned(xr.Dataset({"a": variable}, {"time": TIME}))
        assert signals.missing(["a"])[is_lost].all()
        assert signals.sd["a"] == pytest.approx(factor * counts[~is_lost].std(), rel=0.01)


def tdms(path, first, second):
    timing = {"wf_increment": 0.02, "wf_start_time": START.astype("M8[us]"), "unit_string": "g"}
    pieces = (A[:150], timing | first), (A[150:], second)
    writers.tdms_segments(path, *([("run", "a", *piece)] for piece in pieces))


@pytest.mark.parametrize(
    "second",
    [
        {"wf_start_time": (START + np.timedelta64(4, "s")).astype("M8[us]")},
        {"wf_start_offset": 4.0},
    ],
)
@pytest.mark.parametrize("held_bytes", [0, 1 << 20])
def test_a_pause_between_tdms_segments_stays_a_gap(second, held_bytes, path, read, monkeypatch):
    monkeypatch.setattr("vsense.io.records.formats.tdms.HELD_BYTES", held_bytes)
    tdms(path, {"wf_start_offset": 0.0}, second)
    record = read()
    assert_array_equal(record.time, STAMPS + pd.to_timedelta((TIME >= 3) * 1, "s"))
    with collect() as warnings:
        signals = condition(record, [Channel("a", "sensor", "acceleration", "m/s^2")], source="r")
    assert (signals.length, signals.is_utc) == (LENGTH + 50, True)
    assert "skips 50 samples" in warnings[0]
    assert signals.sd["a"] == pytest.approx(GRAVITY * A.std(), rel=0.02)


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        ({"wf_increment": 0.01}, "step changes from 0.02 s to 0.01 s"),
        ({"unit_string": "mg"}, "changes from 'g' to 'mg' after 150 samples"),
        ({"wf_start_time": (START + np.timedelta64(1, "s")).astype("M8[us]")}, "starts 2 s before"),
    ],
)
def test_tdms_segments_that_disagree_are_refused(second, cause, path, read):
    tdms(path, {}, second)
    with pytest.raises(InputError, match=cause):
        read()


@pytest.mark.parametrize(
    ("origin", "calendar", "is_utc"),
    [
        ("seconds since 2024-03-01 11:00:00 0:00", "standard", True),
        ("seconds since 2024-03-01 12:00:00 UTC+1", "standard", True),
        ("minutes since 2024-3-1 5:30:0 -5:30", "standard", True),
        ("seconds since 2024-03-01T13:00:00+0200", "gregorian", True),
        ("seconds since 2024-03-01 11:00", "standard", False),
        ("hours since 1-1-1 00:00:0.0", "standard", False),
        ("days since 0001-01-01", "proleptic_gregorian", False),
        ("days since 1500-02-20", "standard", False),
    ],
)
def test_cf_origins(origin, calendar, is_utc, path, read):
    start = pd.Timestamp("2024-03-01 11:00")
    # cftime is the reference for calendars. Each origin with a zone is 11:00 UTC.
    first = 0 if is_utc else netCDF4.date2num(start.to_pydatetime(), origin, calendar)
    size = pd.Timedelta(1, origin.split()[0]).total_seconds()
    netcdf(path, first + TIME / size, {"units": origin, "calendar": calendar})
    signals, warnings = conditioned(read())
    assert abs(signals.time[0] - start.to_datetime64()) < np.timedelta64(20, "us")
    assert (signals.sample_rate, signals.is_utc, warnings) == (50, is_utc, [])


@pytest.mark.parametrize("origin", ["03/04/2024", "2024-03-01 12:00 CST", "the start"])
def test_an_origin_with_no_single_meaning_is_named(origin, path, read):
    netcdf(path, TIME, {"units": f"seconds since {origin}"})
    with pytest.raises(InputError, match=f"counts from '{origin}'"):
        read()


@pytest.mark.parametrize(
    ("units", "time"),
    [
        ("seconds since 2024-03-01", 43_200 + TIME),
        ("hours", 9 + TIME / 3600),
        ("ms", 3.7e7 + 1e3 * TIME + 1),
    ],
)
def test_time_in_single_precision_is_even(units, time, path, read):
    netcdf(path, time, {"units": units}, "f4")
    signals, warnings = conditioned(read())
    assert (signals.sample_rate, warnings) == (50, [])
    assert_allclose(signals.values(["a"])[:, 0], A - A.mean(), atol=1e-12)


def test_printed_single_precision_is_even_and_real_jitter_is_not(path, read):
    printed = [f"{time:.6f}" for time in (43_200 + TIME).astype("f4")]
    assert conditioned(read(f"time,a\n{rows(printed, A)}"))[1] == []
    jitter = np.random.default_rng(0).uniform(-0.002, 0.002, LENGTH)
    netcdf(path, 100 + TIME + jitter, {"units": "seconds since 2024-03-01"}, "f4")
    assert "jitter" in conditioned(read())[1][0]


@pytest.mark.parametrize("header", [";Headers, time,a,b", "# Columns: time,a,b", "Fields,time,a,b"])
def test_a_label_before_the_names_does_not_shift_them(header, read):
    record = read(f";Title, A logger\n{header}\n{rows(TIME, A, -A)}")
    assert_array_equal([record.time, record.a, record.b], [TIME, A, -A])


def test_the_start_in_a_gulf_coast_header_dates_the_record(read):
    text = f";Start_time, 2023-12-31, 23:59:56.000\n;Headers, time,a\n{rows(TIME, A)}"
    assert_array_equal(read(text).time, STAMPS)


def test_a_name_too_many_at_either_end_is_refused(read):
    with pytest.raises(InputError, match=r"first column is 'run' .* or the first column is 'a'"):
        read(f"run,a,b\n{rows(A, -A)}")


@pytest.mark.parametrize(
    ("head", "unit"),
    [
        ('"TOA5","Site","CR6"\n"TIMESTAMP","RECORD","a"\n"TS","RN","g"\n"","","Min"\n', "g"),
        ('"TOA5","Site","CR6"\n"TIMESTAMP","RECORD","a"\n"TS","RN",""\n"","","Min"\n', None),
        ("TIMESTAMP,RECORD,a\nTS,RN,mm\n,,Min\n", "mm"),
    ],
)
def test_a_row_of_processing_is_not_the_units(head, unit, read):
    assert read(head + rows(STAMPS, range(LENGTH), A)).a.attrs.get("units") == unit


def test_two_rows_of_units_are_refused(read):
    with pytest.raises(InputError, match="'V' by one and 'g' by the other"):
        read(f"time,a\ns,V\ns,g\n{rows(TIME, A)}")


SECONDS = STAMPS.second + STAMPS.microsecond / 1e6
CLOCK = [STAMPS.hour, STAMPS.minute, SECONDS]
UNIX = STAMPS.asi8 // 10**9


@pytest.mark.parametrize(
    ("names", "columns"),
    [
        ("year,month,day,hour,minute,second", [STAMPS.year, STAMPS.month, STAMPS.day, *CLOCK]),
        ("YY,MM,DD,hh,mm,ss", [STAMPS.year % 100, STAMPS.month, STAMPS.day, *CLOCK]),
        (
            "Year,DOY,hhmm,Seconds",
            [STAMPS.year, STAMPS.day_of_year, STAMPS.strftime("%H%M"), SECONDS],
        ),
        ("date,hour,min,sec", [STAMPS.date, *CLOCK]),
        ("date,time,ms", [STAMPS.date, STAMPS.strftime("%X"), STAMPS.microsecond // 1000]),
        ("ms,stamp", [STAMPS.microsecond // 1000, STAMPS.floor("s")]),
        ("secs,nsecs", [UNIX, STAMPS.microsecond * 1000]),
    ],
)
def test_time_in_several_columns(names, columns, read):
    record = read(f"{names},a\n{rows(*columns, A)}")
    assert (list(record), record.a.column) == (["a"], len(columns) + 1)
    assert_array_equal(record.time, STAMPS)


@pytest.mark.parametrize(("cell", "value"), [("1.000000-100", 1e-100), ("-.25+101", -2.5e100)])
def test_an_exponent_without_its_letter(cell, value, read):
    assert read(f"time a\n0.0 1.5E+00\n0.1 {cell}\n0.2 2.5E+00\n").a[1] == value


@pytest.mark.parametrize(
    ("heading", "stamps", "hints", "hours"),
    [
        ("time", STAMPS.strftime("%FT%T.%f+02:00"), {}, 2),
        ("time (UTC)", STAMPS, {}, 0),
        ("time", STAMPS, {"time_zone": "-03:30"}, -3.5),
        ("time", STAMPS.strftime("%FT%T.%fZ"), {"time_zone": "+01:00"}, 0),
        ("time", STAMPS, {}, None),
    ],
)
def test_a_record_knows_whether_its_dates_are_utc(heading, stamps, hints, hours, read):
    signals, _ = conditioned(read(f"{heading},a\n{rows(stamps, A)}", **hints))
    assert signals.is_utc == (hours is not None)
    assert_array_equal(signals.time, STAMPS - pd.Timedelta(hours=hours or 0))


def test_a_zoned_index_of_a_dataset_is_utc():
    table = pd.DataFrame(
        {"a": A}, STAMPS.tz_localize("UTC").tz_convert("Asia/Tokyo").rename("time")
    )
    signals, _ = conditioned(table.to_xarray())
    assert signals.is_utc
    assert_array_equal(signals.time, STAMPS)


def test_stamps_with_and_without_a_zone_are_refused(read):
    stamps = [*STAMPS[:9].strftime("%FT%T.%f+01:00"), *STAMPS[9:].strftime("%FT%T.%f")]
    with pytest.raises(InputError, match="only some stamps have a zone"):
        read(f"time,a\n{rows(stamps, A)}")


def test_too_many_channels_are_refused_before_any_is_read(path, monkeypatch):
    monkeypatch.setattr("vsense.io.guards.MAX_CHANNELS", 5)
    monkeypatch.setattr("numpy.lib.format.read_array", None)
    monkeypatch.setattr("vsense.io.records.formats.netcdf._series", None)
    arrays = {f"c{i}": A for i in range(7)}
    with path.open("wb") as file:
        np.savez(file, **arrays)
    with pytest.raises(InputError, match="7 channels, over the limit of 5"):
        read_record(path)
    xr.Dataset(dict.fromkeys(arrays, ("time", A))).to_netcdf(path)
    with pytest.raises(InputError, match="7 channels, over the limit of 5"):
        read_record(path)
