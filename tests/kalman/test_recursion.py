"""The lifted recursion against a loop over the samples."""

import numpy as np
import pytest

from vsense.kalman import recursion
from vsense.kalman.recursion import Recursion


def loop(F, G, H, K, v, state):
    outputs = np.empty((len(v), len(H)))
    for k, sample in enumerate(v):
        outputs[k], state = H @ state + K @ sample, F @ state + G @ sample
    return outputs, state


@pytest.mark.parametrize("length", [0, 1, 7, 64, 65, 1003])
@pytest.mark.parametrize(
    ("n", "m", "q"), [(1, 1, 1), (5, 0, 2), (4, 2, 0), (12, 3, 15), (9, 4, 60)]
)
def test_every_length_and_width_equals_the_loop(n, m, q, length, monkeypatch):
    monkeypatch.setattr(recursion, "_PASS_VALUES", 1)
    monkeypatch.setattr(recursion, "_FEWEST_BLOCKS", 100)
    rng = np.random.default_rng(length)
    F = 0.999 * np.linalg.qr(rng.standard_normal((n, n)))[0]
    matrices = F, *(rng.standard_normal(shape) for shape in [(n, m), (q, n), (q, m)])
    v, start, lifted = (
        rng.standard_normal((length, m)),
        rng.standard_normal(n),
        Recursion(*matrices),
    )
    outputs, end = loop(*matrices, v, start)
    first, others, state = lifted.split(v, start, q // 6)
    np.testing.assert_allclose(np.hstack([first, others]), outputs, atol=1e-10)
    np.testing.assert_allclose(state, end, atol=1e-10)
    total = np.ones((length, q))
    state = lifted.add_backwards(v[::-1], start, total)
    np.testing.assert_allclose(total[::-1] - 1, outputs, atol=1e-10)
    np.testing.assert_allclose(state, end, atol=1e-10)
