"""TDMS, UFF and LVM, and files that instruments wrote."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.io.records import writers
from tests.io.records.writers import STAMPS, TIME, A, B, lvm_file, lvm_segment, uff_function
from vsense.common.errors import InputError
from vsense.common.notices import collect
from vsense.io.records import read_record

ROWS = list(zip(TIME, A, B, strict=True))


def seconds(record):
    elapsed = record.time.values - record.time.values[0]
    return elapsed / np.timedelta64(1, "s") if elapsed.dtype.kind == "m" else elapsed


@pytest.mark.parametrize(
    ("name", "channels", "samples", "step", "unit"),
    [
        ("tdms/good_tdms_1.tdms", 8, 18_000, 1 / 30, "g"),
        ("tdms/good_tdms_2.tdms", 8, 15_000, 1 / 250, "g"),
        ("uff/Sample_UFF58_ascii.uff", 1, 79_292, 1.52588e-5, "Pa"),
        ("uff/Sample_UFF58b_bin.uff", 1, 79_292, 1.52588e-5, "Pa"),
        ("uff/binary8byte.uff", 1, 250, 0.01, "g"),
        ("uff/time-history-not-all-columns-filled.uff", 1, 13, 5e-5, "m/s²"),
        ("lvm/long_single_header_multi_ch.lvm", 3, 16_384, 1 / 1024, "m/s^2"),
        ("lvm/multi_time_column.lvm", 2, 3, 1 / 51_200, "g"),
        ("lvm/short.lvm", 2, 10, 1 / 25_600, "m/s^2"),
        ("lvm/with_empty_fields.lvm", 3, 7, 0.001, None),
        ("toa5/TestLogger_Hourly_1.dat", 6, 3, 3600, "%"),
        ("phyphox/Accelerometer_semicolon.csv", 3, 12_093, 2.4627e-3, "m/s^2"),
        ("xsens/flexible_ground.csv", 10, 2709, 1 / 120, None),
    ],
)
def test_files_that_instruments_wrote(shared, name, channels, samples, step, unit):
    with collect(), read_record(shared / "loggers" / name) as record:
        main = [channel.load() for channel in record.values() if channel.dims == ("time",)]
        assert np.shape(main) == (channels, samples)
        assert np.isfinite(main).all()
        assert main[-1].attrs.get("units") == unit
        assert np.diff(seconds(record)).mean() == pytest.approx(step, rel=1e-4)


def test_a_measured_spectrum_is_refused(shared):
    with pytest.raises(InputError, match="is a spectrum"):
        read_record(shared / "loggers/uff/sample_dataset58_psd.uff")


def test_the_tower_reads_as_numpy_reads_it(shared):
    path = shared / "tower/records/wn_01.dat"
    assert_array_equal(read_record(path).to_dataarray().T, np.loadtxt(path))


def test_tdms_groups_keep_their_own_rates_and_names(path, read):
    fast, slow = ("x", "a", A, {"wf_increment": 0.01}), ("y", "a", B[:4], {"wf_increment": 0.1})
    writers.tdms_segments(path, [slow, fast])
    record = read()
    assert_allclose([record["x/a"], record.time], [A, TIME])
    assert_allclose([record["y/a"], record.time_2], [B[:4], TIME[::10]])


def test_tdms_time_may_be_a_channel(path, read):
    writers.tdms_segments(path, [("x", "When", STAMPS.astype("M8[us]")), ("x", "a", A)])
    assert_array_equal(read().a.time, STAMPS)


def test_tdms_scales_are_applied_and_an_unknown_one_is_named(path, read):
    scale = {"NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Linear"}
    scale |= {"NI_Scale[0]_Linear_Slope": 2.0, "NI_Scale[0]_Linear_Y_Intercept": 1.0}
    writers.tdms_segments(path, [("x", "a", A, scale)])
    assert_allclose(read().a, 2 * A + 1)
    writers.tdms_segments(path, [("x", "a", A, scale | {"NI_Scale[0]_Scale_Type": "Odd"})])
    assert_allclose(read(warning="Unsupported scale type").a, A)


def test_a_tdms_file_that_is_cut_short_says_so(path):
    writers.tdms(path)
    path.write_bytes(path.read_bytes()[:-24])
    with collect() as warnings, read_record(path) as record:
        assert_array_equal(record.b, B[:-3])
    assert "less data than expected" in warnings[0]


def test_labviews_default_step_is_not_a_rate(path, read):
    writers.tdms_segments(path, [("x", "a", A, {"wf_increment": 1.0})])
    assert not read().coords
    lvm_file(path, "No", lvm_segment(ROWS, "No", Delta_X=["1.000000"] * 2))
    assert not read().coords


@pytest.mark.parametrize("write", [writers.tdms, writers.uff, writers.lvm])
def test_keys_for_text_files_do_not_override_a_loggers_header(write, path, read):
    write(path)
    record = read(time_unit="ms", decimal=",")
    assert_allclose([record.time, record.a], [TIME, A])


def test_spectra_are_refused(path):
    for write in (
        lambda: writers.tdms_segments(
            path, [("x", "a", A, {"wf_increment": 2.0, "wf_xunit_string": "Hz"})]
        ),
        lambda: writers.uff(path, func_type=9),
        lambda: writers.uff(path, func_type=0, abscissa_spec_data_type=18),
        lambda: lvm_file(path, "One", lvm_segment(ROWS, X_Dimension=["Frequency"] * 2)),
    ):
        write()
        with pytest.raises(InputError, match="holds no time history"):
            read_record(path)


@pytest.mark.parametrize("binary", [0, 1])
def test_uff_with_uneven_time(binary, path, read):
    writers.uff(path, abscissa_spacing=0, x=TIME**2, binary=binary)
    assert_allclose([read().time, read().b], [TIME**2, B], rtol=1e-5)


def test_uff_units_come_from_dataset_164_if_there_is_no_label(path, read):
    units = {"type": 164, "units_code": 5, "length": 1e3, "force": 1e3, "temp": 1.0}
    functions = [
        uff_function("NONE", A, "NONE"),
        uff_function("NONE", B, "NONE", func_type=9),
        uff_function("NONE", B, "NONE", rsp_dir=-1, ordinate_spec_data_type=2),
    ]
    writers.uff_sets(path, units | {"temp_offset": 273.15}, *functions)
    # In millimetres and millinewtons, a stress is in kilopascals.
    found = {name: (channel.column, channel.units) for name, channel in read().items()}
    assert found == {"7+Z": (1, "0.001 m/s^2"), "7-X": (3, "1000 Pa")}


def test_uff_numbers_may_touch(path, read):
    writers.uff(path)
    assert_allclose(read(re.sub(rb" +(-\d\.)", rb"\1", path.read_bytes())).a, A)


@pytest.mark.parametrize(("count", "cause"), [(10**9, "over the limit"), (41, "claims 41")])
def test_a_uff_header_that_claims_too_much_is_refused(count, cause, path, read):
    writers.uff(path)
    with pytest.raises(InputError, match=cause):
        read(path.read_bytes().replace(b"        40         1", b" %d 1" % count))


@pytest.mark.parametrize("x_columns", ["No", "One", "Multi"])
@pytest.mark.parametrize("runs_on", ["by X", "by its stamp", "unsaid"])
def test_lvm_segments_are_joined(x_columns, runs_on, path, read):
    dated = {"Date": ["2024/03/04"] * 2} if runs_on == "by its stamp" else {}
    later = ROWS[25:]
    if runs_on == "by X":
        tags = {"X0": ["2.5E-1"] * 2}
    else:
        tags = dated and dated | {"Time": ["00:00:00.25"] * 2}
        later = list(zip(TIME, A[25:], B[25:], strict=False))
    special = "***Start_Special***\nPacket_Notes\n1\t2\t3\n***End_Special***\n"
    first, second = (
        lvm_segment(ROWS[:25], x_columns, **dated),
        lvm_segment(later, x_columns, **tags),
    )
    lvm_file(path, x_columns, first, special, second)
    record = read()
    assert_allclose([seconds(record), record.a, record.b], [TIME, A, B])


def test_a_pause_between_lvm_segments_stays(path, read):
    first, second = lvm_segment(ROWS[:25], "No"), lvm_segment(ROWS[25:], "No", X0=["0.5"] * 2)
    lvm_file(path, "No", first, second)
    assert_allclose(read().time, TIME + 0.25 * (TIME >= 0.25))


@pytest.mark.parametrize("x_columns", ["No", "One"])
def test_a_slower_lvm_channel_fills_the_start_of_each_packet(x_columns, path, read):
    rows = [(x, a, B[i] if i % 10 < 5 else "") for i, (x, a, _) in enumerate(ROWS)]
    tags = {"Samples": ["10", "5"], "Delta_X": ["0.010000", "0.020000"]}
    lvm_file(path, x_columns, lvm_segment(rows, x_columns, **tags))
    record = read()
    assert_allclose([record.time_2, record.b], [TIME[::2], B[np.arange(40) % 10 < 5]])


@pytest.mark.parametrize(("step", "rate"), [("0.000391", 2560), ("0.000605", 1 / 0.000605)])
def test_a_rounded_lvm_step_is_named(step, rate, path, read):
    lvm_file(path, "No", lvm_segment(ROWS, "No", Delta_X=[step] * 2))
    assert_allclose(np.diff(read(warning="is rounded").time), 1 / rate)


def test_lvm_with_commas_and_comments(path, read):
    writers.lvm(path)
    text = path.read_text("cp1252").replace("\n0.1\t", "\tgust\\2C 2\n0.1\t")
    assert_array_equal(read(text.replace("\t", ",").replace("Tab", "Comma")).b, B)


def test_an_lvm_segment_with_other_units_is_refused(path, read):
    lvm_file(path, "One", lvm_segment(ROWS), lvm_segment(ROWS, Y_Unit_Label=["V", "V"]))
    with pytest.raises(InputError, match="other channels or units"):
        read()
