"""One universal file, as the reader of records and the reader of modes each see it."""

import sys

from numpy.testing import assert_allclose

from tests.io.models.test_uff import SHAPES, write_55
from tests.io.records import writers
from vsense.io.models.uff import read_uff_modes
from vsense.io.records import read_record


def test_binary_functions_and_modes_share_a_file_and_need_no_extra(tmp_path, monkeypatch):
    writers.binary_uff(functions := tmp_path / "functions")
    write_55(modes := tmp_path / "modes")
    (path := tmp_path / "both").write_bytes(functions.read_bytes() + modes.read_bytes())
    monkeypatch.setitem(sys.modules, "pyuff", None)
    assert_allclose(read_record(path).a, writers.A, rtol=1e-6)
    assert_allclose(read_uff_modes(path).shapes.T, SHAPES.reshape(2, 6))
