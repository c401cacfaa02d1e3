"""netCDF, MATLAB, NumPy and Excel files."""

import contextlib
import datetime
import gc
import io
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from tests.io.records import writers
from tests.io.records.writers import TIME, A, B
from vsense.common.errors import InputError
from vsense.io.records import read_record


def test_netcdf_is_unpacked_and_read_lazily(path):
    channel = xr.Variable("time", np.where(TIME == 0.1, np.nan, A))
    channel.encoding = {"dtype": "i2", "scale_factor": 0.001, "_FillValue": -32768}
    xr.Dataset({"a": channel}, {"time": ("time", 1000 * TIME, {"units": "ms"})}).to_netcdf(path)
    with read_record(path) as record:
        assert not record.variables["a"]._in_memory
        assert_allclose([record.time, record.a], [TIME, channel])


def test_a_netcdf_matrix_is_named_by_its_coordinate(path, read):
    channels = {"acc": (("sensor", "sample"), [A, B], {"units": "g"})}
    xr.Dataset(channels, {"sensor": ["a", "b"]}, {"sample_rate": 100}).to_netcdf(path)
    record = read()
    assert_allclose([record.time, record.a, record.b], [TIME, A, B])


def test_a_netcdf_header_that_claims_a_billion_rows_is_refused(path, read):
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("time", 10**9)
        file.createVariable("a", "f8", "time", chunksizes=[1000])
    with pytest.raises(InputError, match="1,000,000,000 samples"):
        read()


def test_a_classic_netcdf_file_that_is_cut_short_is_not_filled_with_zeros(path, read):
    writers.classic_netcdf(path)
    with pytest.raises(InputError, match="cut short"):
        read(path.read_bytes()[:-16])


@pytest.mark.parametrize("offset", range(24, 160, 8))
def test_a_damaged_hdf5_heap_neither_hangs_nor_crashes(offset, path, read):
    writers.netcdf(path)
    data = bytearray(path.read_bytes())
    data[data.index(b"GCOL") + offset] ^= 0x55
    with contextlib.suppress(InputError):
        assert_array_equal(read(data).a, A)
    gc.collect(1)


@pytest.mark.parametrize("version", ["4", "5"])
@pytest.mark.parametrize("timing", [{"Fs": 100}, {"dt": 0.01}, {"t": TIME}])
@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_a_matlab_workspace(version, timing, turn, tmp_path):
    path = tmp_path / "record.mat"
    scipy.io.savemat(path, {"acc": turn([A, B]), "note": "calm", **timing}, format=version)
    record = read_record(path)
    assert_allclose([record.time, record.acc_1, record.acc_2], [TIME, A, B])


def test_matlab_structs_take_the_time_that_stands_above_them(path, read):
    signals = np.array([(A, "g"), (B, "mm")], [("values", object), ("unit", object)])
    scipy.io.savemat(path, {"out": {"time": TIME, "signals": signals}}, appendmat=False)
    channel = read()["out.signals_2/values"]
    assert_allclose([channel.time, channel], [TIME, B])
    assert channel.units == "mm"


def test_rates_that_disagree_give_no_time(path, read):
    scipy.io.savemat(path, {"a": A, "fs": 100, "dt": 0.001}, appendmat=False)
    assert not read().coords


@pytest.mark.parametrize("version", ["6.1_SOL2", "6.5.1_GLNX86", "7.4_GLNX86"])
def test_files_that_matlab_wrote_in_either_byte_order(version):
    path = Path(scipy.io.matlab.__file__).parent / "tests" / "data" / f"testdouble_{version}.mat"
    if not path.exists():
        pytest.skip("scipy is installed without its test files")
    assert_allclose(read_record(path).testdouble, np.arange(9) * np.pi / 4)


def test_a_matlab_variable_that_claims_too_much_is_refused(path, read):
    writers.hdf5_matlab(path)
    with h5py.File(path, "r+") as file:
        file.create_dataset("x", (12, 10**8), "f8", chunks=True).attrs["MATLAB_class"] = "double"
    with pytest.raises(InputError, match="over the limit of 4 GiB"):
        read()


def test_a_plain_npy_matrix_is_known_by_position(path, read):
    np.save(content := io.BytesIO(), np.c_[TIME, A, B].astype(">f8"))
    record = read(content.getvalue())
    assert_allclose([record.time, record["2"], record["3"]], [TIME, A, B])


@pytest.mark.parametrize(("rows", "cause"), [(10**9, "over the limit"), (10**8, "header claims")])
def test_an_npy_header_that_claims_too_much_is_refused(rows, cause, read):
    header = {"descr": "<f8", "fortran_order": False, "shape": (rows, 2)}
    np.lib.format.write_array_header_1_0(content := io.BytesIO(), header)
    with pytest.raises(InputError, match=cause):
        read(content.getvalue())


class Explosive:
    def __reduce__(self):
        return pytest.fail, ("an object was unpickled",)


def test_nothing_is_unpickled(read):
    np.savez(content := io.BytesIO(), a=A, notes=np.array([Explosive()]))
    assert list(read(content.getvalue(), "Python objects")) == ["a"]


def workbook(**sheets):
    with pd.ExcelWriter(content := io.BytesIO(), engine="openpyxl") as book:
        for name, table in sheets.items():
            table.to_excel(book, sheet_name=name, index=False, startrow=2, startcol=1)
    return content.getvalue()


def test_the_one_sheet_of_numbers_is_found(read):
    notes = pd.DataFrame({"key": ["rate", "site"], "value": [100, "north"]})
    record = read(workbook(notes=notes, data=writers.table()), decimal=",")
    assert_allclose([record.time, record.a], [TIME, A])
    assert record.a.column == 2


def test_two_sheets_of_numbers_need_the_key_sheet(read):
    content = workbook(calm=writers.table(), storm=2 * writers.table())
    with pytest.raises(InputError, match=r"'calm', 'storm'.*`sheet ="):
        read(content)
    for sheet in ("Storm", 2):
        assert_allclose(read(content, sheet=sheet).a, 2 * A)
    with pytest.raises(InputError, match="Did you mean 'storm'"):
        read(content, sheet="strom")


def test_a_sheet_with_date_and_time_apart_and_empty_cells(path, read):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", "a", "b"])
    for step, b in enumerate([1.5, None, 2.5, None]):
        book.active.append([datetime.date(2024, 3, 4), datetime.time(12, 0, 0, step * 250), 1, b])
    book.save(path)
    record = read()
    start = np.datetime64("2024-03-04T12:00")
    assert_array_equal(record.time, start + np.arange(4) * np.timedelta64(250, "us"))
    assert_array_equal(record.b, [1.5, np.nan, 2.5, np.nan])


def test_a_cell_array_of_matlab_7_3_is_read_to_its_end(tmp_path):
    """More cells than a record may have channels, of which only the last holds one."""
    path = tmp_path / "record.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        store = file.create_group("#refs#")
        empty, last = store.create_dataset("e", data=[0, 0]), store.create_dataset("a", data=[A])
        empty.attrs["MATLAB_empty"], last.attrs["MATLAB_class"] = 1, np.bytes_("double")
        links = np.array([[empty.ref] * 10_000 + [last.ref]], h5py.ref_dtype)
        file.create_dataset("runs", data=links).attrs["MATLAB_class"] = np.bytes_("cell")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    with read_record(path) as record:
        assert_array_equal(record["runs_10001"], A)
