"""MATLAB files, as the reader of records and the reader of matrices each see them."""

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal
from scipy.sparse import csc_array

from tests.io.records import writers
from vsense.common.errors import InputError
from vsense.io.models import read_matrix
from vsense.io.records import read_record

K = np.array([[4.0, -1], [-2, 3]])


@pytest.mark.parametrize("options", [{"format": "4"}, {}, {"do_compression": True}])
def test_one_workspace_holds_a_record_and_a_matrix(tmp_path, options):
    workspace = {"a": writers.A, "fs": 100, "K": csc_array(K), "note": "calm"}
    scipy.io.savemat(tmp_path / "work.mat", workspace, **options)
    record = read_record(tmp_path / "work.mat")
    assert list(record) == ["a"]
    assert_array_equal(record.a, writers.A)
    assert_array_equal(read_matrix("work.mat", tmp_path, "stiffness").entries.toarray(), K)


def test_a_record_checks_even_the_variables_that_it_leaves_out(tmp_path):
    """Damage could have made a channel look like one of them."""
    path = tmp_path / "work.mat"
    large = csc_array(np.random.default_rng(0).random((60, 60)))
    scipy.io.savemat(path, {"M": K, "K": large}, do_compression=True)
    *rest, checksum = path.read_bytes()
    path.write_bytes(bytes([*rest, checksum ^ 1]))
    with pytest.raises(InputError, match="damaged"):
        read_record(path)
    assert_array_equal(read_matrix("work.mat", tmp_path, "mass").entries.toarray(), K)


def test_a_cell_that_holds_itself_is_refused(tmp_path):
    writers.hdf5_matlab(path := tmp_path / "work.mat")
    with h5py.File(path, "r+") as file:
        cell = file.create_dataset("loop", (1, 1), h5py.ref_dtype)
        cell.attrs["MATLAB_class"] = "cell"
        cell[0, 0] = cell.ref
    with pytest.raises(InputError, match="damaged"):
        read_record(path)
