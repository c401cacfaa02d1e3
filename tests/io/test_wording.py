"""Messages name a setting as their reader wrote it."""

import pytest

from vsense.common.errors import InputError
from vsense.common.terms import in_python_terms
from vsense.io.models import read_matrix
from vsense.io.records import read_record


def test_a_key_of_records_is_an_argument_in_python(tmp_path):
    (path := tmp_path / "record").write_text("time,a\n03/04/2024 12:00:00,1\n")
    with pytest.raises(InputError, match=r"`day_first = false` in \[records\]\.$"):
        read_record(path)
    with in_python_terms(), pytest.raises(InputError, match=r"`day_first = false`\.$"):
        read_record(path)


def test_a_key_of_the_model_is_an_argument_in_python(tmp_path):
    with pytest.raises(InputError, match=r"^absent \(\[model\] mass\)"):
        read_matrix("absent", tmp_path, "mass")
    with in_python_terms(), pytest.raises(InputError, match=r"^absent \(`mass`\)"):
        read_matrix("absent", tmp_path, "mass")
