import errno
import tempfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vsense.common.errors import InputError
from vsense.common.spool import Spool, allocate, release


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(st.sampled_from([(20,), (20, 3)]), st.lists(st.slices(20), max_size=4), st.slices(20))
def test_a_spool_behaves_as_an_array(shape, writes, rows):
    rng, array = np.random.default_rng(0), np.zeros(shape)
    with Spool(shape) as spool:
        for write in writes:
            part = slice(write.start, write.stop)
            spool[part] = array[part] = rng.normal(size=array[part].shape)
        np.testing.assert_array_equal(spool[rows], array[rows])
        np.testing.assert_array_equal(spool[-1], array[-1])
        np.testing.assert_array_equal(spool, array)


def test_a_column_is_written_without_touching_the_others():
    with Spool((4, 2), bool) as spool:
        spool[1:3, 1] = True
        assert np.argwhere(spool[:]).tolist() == [[1, 1], [2, 1]]


def test_only_long_arrays_go_to_disk():
    assert isinstance(allocate((1000, 8)), np.ndarray)
    assert isinstance(allocate((1000, 8), one_of=1000), Spool)
    long = allocate((10**9, 12))
    assert not long[-2:].any()
    release(long)
    with pytest.raises(ValueError, match="closed"):
        long[:1]


def test_a_full_disk_is_named(monkeypatch):
    def full(**_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tempfile, "TemporaryFile", full)
    with pytest.raises(InputError, match=r"No space left.*TMPDIR"):
        Spool(10)
