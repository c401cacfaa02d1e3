import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.io.records.writers import STAMPS, TIME, A, B
from vsense.common.errors import InputError
from vsense.io.records import lazy, read_record
from vsense.io.records.table import lines


def rows(separator=",", decimal=".", columns=(TIME, A, B), form="{}"):
    return "".join(
        separator.join(form.format(cell).replace(".", decimal) for cell in row) + "\n"
        for row in zip(*columns, strict=True)
    )


HEADER = "time [s],a [g],b [µm]\n"
PLAIN = HEADER + rows()
SAME_RECORD = {
    "semicolons": HEADER.replace(",", ";") + rows(";", ","),
    "tabs": HEADER.replace(",", "\t") + rows("\t", ","),
    "spaces": HEADER.replace(",", "   ") + rows(" ", form="{:9.3f}"),
    "spaces and decimal commas": HEADER.replace(",", " ") + rows(" ", ","),
    "bars": HEADER.replace(",", "|") + rows("|"),
    "quoted decimal commas": HEADER + rows(",", ",", form='"{}"'),
    "declared separator": "sep=;\n" + HEADER.replace(",", ";") + rows(";"),
    "titles": "Bridge 4, span 2\nRate:,100\n\n" + PLAIN,
    "row of units": "Time,a,b\ns,g,µm\n" + rows(),
    "bracketed units": "TIME,a,b\n[s],[g],[µm]\n" + rows(),
    "an oscilloscope's units": "x-axis,a,b\nsecond,g,µm\n" + rows(),
    "round brackets": "Time (s),a (g),b (µm)\n" + rows(),
    "milliseconds": "t [ms],a / g,b in µm\n" + rows(columns=(1000 * TIME, A, B)),
    "commented header": "# by numpy\n# " + PLAIN,
    "blank rows": PLAIN.replace("\n0.1,", "\n\n,,\n0.1,") + "\n\n",
    "repeated header": PLAIN.replace("\n0.1,", f"\n{HEADER}0.1,"),
    "trailing separators": PLAIN.replace("\n", ",\n"),
    "margin": "".join(f",,{line}\n" for line in PLAIN.splitlines()),
    "typographic minus": PLAIN.replace("-", "−"),
    "Fortran exponents": HEADER + rows(form="{:.5E}").replace("E", "D"),
    "zeros after a power cut": PLAIN + "\0" * 300,
    "carriage returns": PLAIN.replace("\n", "\r"),
    **{name: PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
}


@pytest.mark.parametrize("name", SAME_RECORD)
def test_each_way_of_saving_gives_the_same_record(name, read):
    record = read(SAME_RECORD[name])
    assert {name: (v.column, v.units) for name, v in record.items()} == {
        "a": (2, "g"),
        "b": (3, "µm"),
    }
    assert_allclose([record.time, record.a, record.b], [TIME, A, B])


def test_a_table_without_a_header_is_known_by_position(read):
    record = read(rows("\t", columns=(A, B)))
    assert not record.coords
    assert_array_equal([record["1"], record["2"]], [A, B])


def test_a_first_column_is_guessed_to_be_time_only_if_it_is_no_count(read):
    assert_allclose(read(rows()).time, TIME)
    counted = rows(columns=(range(0, 400, 10), A, B))
    assert not read(counted).coords
    assert_allclose(read(counted, time_unit="ms").time, TIME)


@pytest.mark.parametrize(
    ("form", "hints"),
    [
        ("%Y-%m-%dT%H:%M:%S.%fZ", {}),
        ("%d.%m.%Y %H:%M:%S,%f", {}),
        ("%d-%b-%Y %H:%M:%S.%f", {}),
        ("%Y-%m-%d;%H:%M:%S.%f", {}),
        ("%d/%m/%Y %H:%M:%S.%f", {"day_first": True}),
        ("%m/%d/%Y %I:%M:%S.%f %p", {"day_first": False}),
        ("%Y-%m-%d 14:%M:%S.%f+02:00", {}),
    ],
)
def test_timestamps(form, hints, read):
    stamps = [stamp.strftime(form) for stamp in STAMPS.astype("M8[us]").tolist()]
    header = "date;time;a\n" if ";" in form else "time;a\n"
    assert_array_equal(read(header + rows(";", columns=(stamps, A)), **hints).time, STAMPS)


def test_unix_time_is_a_date(read):
    counts = STAMPS.astype("M8[us]").astype(int)
    seconds = [f"{count // 10**6}.{count % 10**6:06}" for count in counts]
    assert_array_equal(read("time,a\n" + rows(columns=(seconds, A))).time, STAMPS)
    assert_array_equal(read("time_us,a\n" + rows(columns=(counts, A))).time, STAMPS)


def test_a_time_of_day_runs_on_past_midnight(read):
    record = read("time,a\n23:59:59.5,1\n00:00:00.0,2\n00:00:00.5,3\n")
    assert_allclose(np.diff(record.time), 0.5)


def test_seconds_and_an_integer_are_not_one_number_with_thousands(read):
    text = "1.001,512\n1.002,498\n1.003,505\n"
    assert_array_equal(read("time,a\n" + text).a, [512, 498, 505])
    with pytest.raises(InputError, match="one number or two"):
        read(text)


def test_each_channel_may_have_its_own_time(read):
    record = read("time,a,time,b\n0,1,0,5\n0.1,2,0.2,6\n0.2,3,,\n")
    assert_allclose(record.a.time, [0, 0.1, 0.2])
    assert_allclose([record.b.time_2, record.b], [[0, 0.2], [5, 6]])


@pytest.mark.parametrize("word", ["", "NaN", "n/a", "#DIV/0!", "-1.#IND", "inf"])
def test_a_missing_value_removes_only_itself(word, read):
    record = read(f"time,a,b\n0,1.304,2\n0.1,{word},4\n0.2,5,6\n")
    assert_array_equal([record.a, record.b], [[1.304, np.nan, 5], [2, 4, 6]])


@pytest.mark.parametrize(
    ("text", "key", "value", "first"),
    [
        ("a;b\n1,234;5,678\n2,345;6,789\n", "decimal", ",", 1.234),
        ("a;b\n1,234;5,678\n2,345;6,789\n", "decimal", ".", 1234),
        ("a\tb\n" + "1.234\t5\n-987\t6\n" * 8, "decimal", ",", 1234),
        ("a;b\n" + "1.234;5\n" * 8, "decimal", ".", 1.234),
        ("1,25,-0,052\n2,5,1,75\n", "decimal", ".", 1),
        ("1,5\n2,25\n3,5\n", "decimal", ",", 1.5),
        ("time,a\n03/04/2024 10:00:00,1\n03/04/2024 10:00:01,2\n", "day_first", True, 1),
        ("time,a\n45355.5,1\n45355.500001,2\n", "time_unit", "d", 1),
    ],
)
def test_an_ambiguity_names_the_key_that_settles_it(text, key, value, first, read):
    with pytest.raises(InputError, match=rf"`{key} = .*\[records\]"):
        read(text)
    assert next(iter(read(text, **{key: value}).values()))[0] == first


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("0.1,oops,1", r"line 12, column 'a \[g\]': 'oops' is not a number"),
        ("0.1,(1.5),1", "line 12.* is not a number"),
        ("0.1,1,2,3", "line 12: has 4 cells"),
        (",1,2", "line 12: the time is missing"),
        ('0.1,"1,5",2', "line 12.* does not fit the decimal mark"),
    ],
)
def test_a_faulty_row_is_named(row, cause, read):
    table = PLAIN.splitlines()
    table[11] = row
    with pytest.raises(InputError, match=cause):
        read("\n".join(table))


@pytest.mark.parametrize(
    ("end", "warning"), [("0.4,1.2", "cut short"), ("Total,1,2\n", "is not data")]
)
def test_an_end_that_is_not_data_is_left_out_with_a_warning(end, warning, read):
    assert_array_equal(read(PLAIN + end, warning).a, A)


def test_a_second_column_that_could_be_time_is_named(read):
    text = "time1,time2,a\n" + rows(columns=(TIME, 2 * TIME, A))
    assert_allclose(read(text, "'time2' could be time too").time, TIME)
    assert_allclose(read(text, time=2).time, 2 * TIME)


def test_the_key_time_picks_a_column(read):
    text = "a,clock\n" + rows(columns=(A, TIME))
    assert_allclose(read(text, time="Clock").time, TIME)
    with pytest.raises(InputError, match="Did you mean 'clock'"):
        read(text, time="clok")


def test_a_long_table_stays_on_disk_and_reads_by_slice(path, monkeypatch):
    monkeypatch.setattr(lazy, "HELD_BYTES", 500)
    monkeypatch.setattr(lines, "BLOCK_CHARACTERS", 150)
    path.write_text(PLAIN, "utf-8")
    with read_record(path) as record:
        assert not record.variables["b"]._in_memory
        assert_array_equal(record.b[7:33], B[7:33])
        assert_array_equal([record.time, record.a], [TIME, A])


def test_a_line_without_end_is_refused(read):
    with pytest.raises(InputError, match="longer than the limit"):
        read("1," * 600_000)


@pytest.mark.parametrize("minus", "−–—")
@pytest.mark.parametrize(("separator", "decimal"), [(",", "."), (";", ","), (" ", ",")])
def test_typeset_minus_signs(tmp_path, minus, separator, decimal):
    values = np.random.default_rng(0).normal(size=(40, 2)).round(4)
    rows = [separator.join(f"{x:.3e}".replace(".", decimal) for x in row) for row in values]
    (tmp_path / "a.txt").write_text("\n".join(rows).replace("-", minus) + "\n", encoding="utf-8")
    with read_record(tmp_path / "a.txt") as record:
        np.testing.assert_allclose(record.to_array().T, values, rtol=1e-3)


@pytest.mark.parametrize("row", ["−1.234;5.678\n", "−0,052,1,250\n"])
def test_a_typeset_minus_hides_no_doubt_about_the_decimal_mark(tmp_path, row):
    (tmp_path / "a.txt").write_text(row * 40, encoding="utf-8")
    with pytest.raises(InputError, match="decimal"):
        read_record(tmp_path / "a.txt")


def test_a_stray_windows_byte_leaves_the_names_whole(tmp_path):
    (tmp_path / "a.txt").write_bytes(b"# 20 \xb0C\n" + "Träger,b\n1.5,2\n2.5,3\n".encode())
    with read_record(tmp_path / "a.txt") as record:
        assert list(record) == ["Träger", "b"]
