import contextlib
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.io.records import writers
from vsense.common.errors import InputError
from vsense.common.notices import collect
from vsense.io.records import read_record


@pytest.mark.parametrize("write", writers.ALL)
def test_every_format_gives_the_same_record(write, path, read):
    write(path)
    record = read()
    assert list(record.data_vars) == ["a", "b"]
    assert (record.a.units, record.b.units) == ("g", "µm")
    assert_allclose([record.time, record.a, record.b], [writers.TIME, writers.A, writers.B])


@pytest.mark.parametrize("write", writers.DATED)
def test_timestamps_keep_their_microseconds(write, path, read):
    write(path, writers.STAMPS)
    # A workbook holds days as floats, which openpyxl writes in steps of 0.86 µs.
    allowed = np.timedelta64(int(write is writers.xlsx), "us")
    assert np.abs(read().time.values - writers.STAMPS).max() <= allowed


@pytest.mark.parametrize("write", writers.ALL)
def test_time_can_be_switched_off(write, path, read):
    write(path)
    record = read(time=False)
    assert not record.coords
    assert_allclose(record.a, writers.A)


@pytest.mark.parametrize(
    ("write", "library", "extra"),
    [
        (writers.tdms, "nptdms", "tdms"),
        (writers.xlsx, "openpyxl", "xlsx"),
        (writers.hdf5_matlab, "h5py", "matlab"),
        (writers.parquet, "pyarrow", "parquet"),
        (writers.mdf, "asammdf", "mdf"),
        (writers.miniseed, "pymseed", "miniseed"),
        (writers.openfast, "openfast_io.FAST_output_reader", "openfast"),
        (writers.dewesoft, "dwdatareader", "dewesoft"),
    ],
)
def test_a_missing_extra_gives_the_install_command(write, library, extra, path, monkeypatch):
    write(path)
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=rf'pip install "vsense\[{extra}\]"'):
        read_record(path)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("write", writers.ALL)
def test_a_damaged_file_gives_a_record_or_a_clear_error(write, path):
    write(path)
    whole, random = path.read_bytes(), np.random.default_rng(0)
    for _ in range(60):
        path.write_bytes(writers.damage(whole, random))
        try:
            with collect(), read_record(path) as record:
                assert all(channel.ndim == 1 for channel in record.load().values())
        except InputError as error:
            assert str(error).startswith(str(path))
            assert "its reader failed" not in str(error)


@pytest.mark.parametrize("write", writers.ALL)
def test_a_file_that_is_cut_short_never_gives_a_wrong_value(write, path):
    write(path)
    whole = path.read_bytes()
    for size in [*range(len(whole) // 2, len(whole), len(whole) // 20), *range(-12, 0)]:
        path.write_bytes(whole[:size])
        with contextlib.suppress(InputError), collect(), read_record(path) as record:
            for name in {"a", "b"} & set(record):
                # The last number of a text file can lose digits and still be a number.
                found = record[name].values[:-1]
                assert_allclose(found, getattr(writers, name.upper())[: len(found)])


@pytest.mark.parametrize(
    ("content", "cause"), [(b"", "is empty"), (bytes(range(256)), "in no format")]
)
def test_other_files_are_refused(content, cause, read):
    with pytest.raises(InputError, match=cause):
        read(content)
