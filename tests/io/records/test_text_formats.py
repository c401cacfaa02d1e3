import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.io.records import text_formats
from tests.io.records.writers import damage
from vsense.common.errors import InputError
from vsense.common.notices import collect
from vsense.io.records import read_record


def assert_is(record, written):
    assert list(record.data_vars) == list(written.channels)
    for name, (unit, values) in written.channels.items():
        assert record[name].units == unit
        assert_allclose(record[name], values, rtol=1e-12)
    rows = np.arange(len(values)) if written.rows is None else written.rows
    time = record.time.values
    if isinstance(written.start, pd.Timestamp):
        time = (time - written.start.to_datetime64()) / np.timedelta64(1, "s")
    assert_allclose(time, rows / written.rate, atol=1e-8)
    assert ("time_zone" in record.time.attrs) == written.is_utc


@pytest.mark.parametrize("write", text_formats.ALL)
def test_what_is_written_is_read_back(write, read):
    for seed in range(8):
        written = write(np.random.default_rng(seed))
        assert_is(read(written.text, **written.hints), written)


@pytest.mark.parametrize("write", text_formats.STRONG_MOTION)
def test_a_file_that_an_editor_saved_again_reads_the_same(write, read):
    written = write(np.random.default_rng(1))
    trimmed = "\n".join(line.rstrip() for line in written.text.split("\n"))
    for data in (
        written.text.replace("\n", "\r\n").encode("utf-8-sig"),
        written.text.encode("utf-16"),
        f"\n{trimmed}\n\n".encode(),
        trimmed.rstrip().encode(),
        written.text.replace(" ", "\xa0").encode(),
    ):
        assert_is(read(data), written)


@pytest.mark.parametrize("write", [text_formats.peer, text_formats.smc, text_formats.slist])
def test_a_lost_line_is_noticed(write, read):
    lines = write(np.random.default_rng(2)).text.splitlines(keepends=True)
    with pytest.raises(InputError, match=r"has \d+ values where its header says \d+"):
        read("".join(lines[:-4] + lines[-3:]))


def test_a_last_number_that_lost_its_exponent_is_not_read_as_a_larger_one(read):
    with pytest.raises(InputError, match="cut short"):
        read(text_formats.peer(np.random.default_rng(2)).text[:-2])


def test_a_knet_file_that_is_short_of_its_duration_is_named(read):
    lines = text_formats.knet(np.random.default_rng(2)).text.splitlines(keepends=True)
    assert read("".join(lines[:-2]), "where its header says 2 s")


@pytest.mark.parametrize("write", text_formats.STRONG_MOTION)
def test_a_damaged_file_gives_a_record_or_a_clear_error(write, path):
    random = np.random.default_rng(3)
    whole = write(random).text.encode()
    for _ in range(15):
        path.write_bytes(damage(whole, random))
        try:
            with collect(), read_record(path) as record:
                assert record.load().data_vars
        except InputError as error:
            assert str(error).startswith(str(path))
            assert "its reader failed" not in str(error)


def vibration(length, seed=0):
    from scipy.signal import lfilter

    return lfilter([1], [1, -1.6, 0.9], np.random.default_rng(seed).normal(size=length))


@pytest.mark.parametrize(
    ("title", "values", "per_line"),
    [
        ("", vibration(1000), 5),
        ("Roof of the east wing\n", vibration(1000), 5),
        ("Station 12\n", vibration(600) * np.exp(-np.arange(600) / 150), 8),
        ("Noise\nN = 900\n", np.random.default_rng(0).normal(size=900), 6),
    ],
    ids=["bare", "a word over each column", "dying away", "white but counted"],
)
def test_a_series_wrapped_under_an_unknown_header_is_not_taken_for_channels(
    title, values, per_line, read
):
    values, body = text_formats.wrap(values, "14.5E", per_line)
    with pytest.raises(
        InputError, match=rf"{per_line} channels .* or one series of {len(values):,}"
    ):
        read(title + body)
    assert_array_equal(read(title + body, wrapped=True)["1"], values)
    assert len(read(title + body, wrapped=False)) == per_line


@pytest.mark.parametrize("hints", [{}, {"wrapped": True}])
def test_several_instants_to_a_line_with_their_time_are_refused(hints, read):
    time, values = np.arange(600) / 100, vibration(600)
    pairs, packets = np.c_[time, values], np.c_[time[::5], values.reshape(-1, 5)]
    for table in (pairs, packets):
        with pytest.raises(InputError, match="or several instants of one"):
            read(text_formats.wrap(table.ravel(), "12.5f", 6)[1], **hints)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_one_huge_value_does_not_hide_that_a_series_is_wrapped(read):
    values = np.where(np.arange(1000) == 7, 1e90, vibration(1000))
    with pytest.raises(InputError, match="or one series"):
        read(text_formats.wrap(values, "14.5E", 5)[1])


@pytest.mark.parametrize("common", [0, 0.5, 1, 30])
def test_channels_are_not_taken_for_a_wrapped_series(common, read):
    for seed in range(5):
        own = np.column_stack([vibration(300, 10 * seed + k) for k in range(1, 5)])
        table = own + common * vibration(300, 10 * seed)[:, None]
        assert len(read(text_formats.wrap(table.ravel(), "14.5E", 4)[1])) == 4
