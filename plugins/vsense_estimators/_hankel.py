"""The Gram matrix of a record's block Hankel matrix, which is itself never built."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray


def hankel_gram(segments: Iterable[NDArray], rows: int) -> NDArray:
    """The mean of z(k+i) z(k+j)' over every window of `rows` samples inside a segment.

    The first block row is a lagged product. Along a block diagonal the sum then only loses a
    sample at the start and gains one at the end, so the result is exact, and semidefinite.

    Parameters
    ----------
    segments : each (N, c); one at least has `rows` samples

    Returns
    -------
    (rows, c, rows, c), indexed by i, channel, j, channel
    """
    steps, windows = np.zeros(()), 0
    for z in segments:
        count = len(z) - rows + 1
        if count < 1:
            continue
        if not windows:
            steps = np.zeros((rows, z.shape[1]) * 2)
        first = np.stack([z[:count].T @ z[j : j + count] for j in range(rows)], axis=1)
        steps[0] += first
        steps[1:, :, 0] += first[:, 1:].transpose(1, 2, 0)
        head, tail = z[: rows - 1], z[count:]
        steps[1:, :, 1:] += np.multiply.outer(tail, tail) - np.multiply.outer(head, head)
        windows += count
    for i in range(1, rows):
        steps[i, :, 1:] += steps[i - 1, :, :-1]
    return steps / windows
