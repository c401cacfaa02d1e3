import contextlib

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from vsense.common.errors import InputError
from vsense.io import text
from vsense.io.dialects import read_table
from vsense.io.text import read_text


@pytest.fixture
def save(tmp_path):
    def save(content):
        path = tmp_path / "table.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1252"],
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(save, encoding, end):
    content = "Höhe [µm],a [m/s²]\n1,2\n"
    assert read_text(save(content.replace("\n", end).encode(encoding))) == content


@pytest.mark.parametrize(
    ("content", "encoding"),
    [("Время;Ускорение верхнего этажа\n1;2\n", "cp1251"), ("時間,加速度センサー\n1,2\n", "cp932")],
)
def test_other_scripts(save, content, encoding):
    assert read_text(save(content.encode(encoding))) == content


def test_files_that_are_not_text_are_refused(save, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path)
    with pytest.raises(InputError, match="binary"):
        read_text(save(bytes(range(256))))
    monkeypatch.setattr(text, "MAX_TEXT_BYTES", text.SAMPLE_BYTES)
    with pytest.raises(InputError, match="limit"):
        read_text(save("1\n" * text.SAMPLE_BYTES))


@pytest.mark.parametrize(
    "content",
    [
        "1.5,-2\n3,4e3",
        "1.5, -2,\n\n3, 4e3,\n,,\n",
        "# a remark; with, marks\n  1.5   -2\n  3   4e3\n",
        "1.5\t\t-2\n3\t4e3\n",
        "1,5;-2\n3;4e3\n",
        "1,5\t−2\n3\t4e3\n",
        "1,5 -2\n3 4e3\n",
        '"1,5","-2"\n"3","4e3"\n',
        "sep=:\n1.5:-2\n3:4e3\n",
        "1.5,\t-2\n3,\t4e3\n",
        "| 1.5 | -2 |\n| 3 | 4e3 |\n",
    ],
)
def test_dialects(save, content):
    assert read_table(save(content)) == [["1.5", "-2"], ["3", "4e3"]]


@pytest.mark.parametrize(
    ("content", "rows"),
    [
        ("2,0\n0,1\n", [["2", "0"], ["0", "1"]]),
        ("0,05\n1,5\n", [["0.05"], ["1.5"]]),
        ("mass\n2,5\n1,5\n", [["mass"], ["2.5"], ["1.5"]]),
        ("top floor;15.1;0,699\n", [["top floor", "15.1", "0.699"]]),
        ("top floor,15.ux,0.699\n", [["top floor", "15.ux", "0.699"]]),
        ("19.365,5;1.000\n", [["19365.5", "1000"]]),
        ("19,365.5\t1,000\n", [["19365.5", "1000"]]),
        ("", []),
    ],
)
def test_commas(save, content, rows):
    assert read_table(save(content)) == rows


@pytest.mark.parametrize("content", ["1,234;5\n", "0,5;1.234\n"])
def test_a_mark_that_may_group_thousands_is_refused(save, content):
    with pytest.raises(InputError, match=r"line 1: '1.234' could be"):
        read_table(save(content))


@settings(
    derandomize=True, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture]
)
@given(st.binary(max_size=60) | st.text('01.,; \t\n"e-#−', max_size=60))
def test_any_content_gives_rows_or_a_clear_error(save, content):
    with contextlib.suppress(InputError):
        assert all(any(row) for row in read_table(save(content)))


@pytest.mark.parametrize("content", ["Träger,1\n", "Höhe [µm],a [m/s²]\n", "Время;Ускорение\n"])
def test_a_stray_windows_byte_leaves_the_rest_in_utf8(save, content):
    assert read_text(save(content.encode() + b"# 20 \xb0C\n")) == content + "# 20 °C\n"


def test_only_the_signs_of_numbers_become_hyphens():
    line = '−1,5;–.5\t"‒2" 1e−3 —4,z −10 m,a–1,2019–2020'
    assert text.plain_signs(line) == '-1,5;-.5\t"-2" 1e-3 -4,z −10 m,a–1,2019–2020'
