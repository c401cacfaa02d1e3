"""What is written in any text format reads back the same."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.io.models import writers
from vsense.structure import natural_frequencies


@pytest.mark.parametrize("writer", writers.WRITERS, ids=lambda writer: writer.__name__)
def test_random_models_read_back(build, tmp_path, writer):
    random = np.random.default_rng(0)
    for _ in range(12):
        matrix = writers.random_matrix(random)
        size = len(matrix)
        line_end, encoding = random.choice(["\n", "\r\n"]), random.choice(["utf-8-sig", "utf-16"])
        (tmp_path / "file").write_text(writer(matrix, random), encoding, newline=line_end)
        model = build(**writers.model_keys(writer, size, "file"))
        if writer in writers.MATRIX_WRITERS:
            assert_allclose(model.stiffness.toarray(), matrix)
        elif writer is writers.dof_list:
            places = [f"{10 + row // 3}.u{'xyz'[row % 3]}" for row in range(size)]
            assert_allclose([model.row(at, "displacement") for at in places], np.eye(size))
        elif writer is writers.coordinates:
            assert_allclose(model.geometry.points[:, :2], matrix[:, :2])
        else:
            assert_allclose([model.row(f"p{row}", "strain") for row in range(size)], matrix)
        if writer is writers.modes:
            assert_allclose(natural_frequencies(model), np.arange(1, size + 1))
