"""ANSYS's .full files."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import vsense
from vsense.common.errors import InputError


def test_a_real_ansys_file(build, formats, tmp_path):
    pytest.importorskip("ansys.mapdl.reader")
    path = formats / "ansys-full/sparse.full"
    found = vsense.inspect(path).model
    assert found.size == 345 and found.labels[:3] == ["3.ux", "3.uy", "3.uz"]
    assert_allclose(found.frequencies, [0] * 6 + [116.733, 116.733, 230.605, 279.987], rtol=5e-6)
    (tmp_path / "short").write_bytes(path.read_bytes()[:50_000])
    with pytest.raises(InputError, match="cut short"):
        build(mass="short", stiffness="short")


def test_an_ansys_file_names_its_extra(build, tmp_path, monkeypatch):
    np.array([100, 0, 4, *[0] * 200], "<i4").tofile(tmp_path / "job")
    monkeypatch.setitem(sys.modules, "ansys.mapdl.reader.common", None)
    with pytest.raises(InputError, match=r'pip install "vsense\[ansys\]"'):
        build(mass="job", stiffness="job")
