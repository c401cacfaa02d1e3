import sys

import pytest

from vsense.common.errors import InputError
from vsense.io.records import registry

READER = """
import numpy as np
import xarray as xr

from vsense.records.readers import hookimpl


@hookimpl
def vsense_read_record(path, head):
    if not head.startswith(b"ACME"):
        return None
    values = np.array(path.read_text().split()[1:], float)
    if not len(values):
        return values
    return xr.Dataset({"a": ("time", values)}, {"time": np.arange(len(values)) / 10})
"""


@pytest.fixture(autouse=True)
def installed_reader(tmp_path, monkeypatch):
    (tmp_path / "acme_reader.py").write_text(READER)
    (package := tmp_path / "acme-1.dist-info").mkdir()
    (package / "METADATA").write_text("Name: acme\nVersion: 1\n")
    (package / "entry_points.txt").write_text("[vsense.readers]\nacme = acme_reader\n")
    monkeypatch.syspath_prepend(tmp_path)
    registry._manager.cache_clear()
    yield
    registry._manager.cache_clear()
    sys.modules.pop("acme_reader", None)


def test_an_installed_reader_is_asked_before_those_of_vsense(read):
    record = read("ACME\n1\n2\n")
    assert record.a.values.tolist() == [1, 2]
    assert record.a.column == 1
    assert list(read("b\n1\n2\n")) == ["b"]


@pytest.mark.parametrize(
    ("text", "cause"), [("ACME x", r"reader failed \(ValueError"), ("ACME", "no xarray Dataset")]
)
def test_a_readers_fault_is_an_input_error(text, cause, read):
    with pytest.raises(InputError, match=cause):
        read(text)
