"""Level 4 MAT-files, through scipy. They are not compressed, so they are loaded whole."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import issparse

from vsense.io.matlab.variable import MatKind, MatVariable
from vsense.io.text import detect_encoding


def is_level_4(head: bytes) -> bool:
    # It has no signature: it opens with a type code, two sizes, a flag and a name's length.
    if len(head) < 22 or detect_encoding(head) is not None:
        return False
    headers = (np.frombuffer(head, f"{order}u4", 5) for order in "<>")
    return any(code < 1053 and flag < 2 and 1 < name < 65 for code, _, _, flag, name in headers)


def variables(path: Path) -> Iterator[MatVariable]:
    from scipy.io import loadmat

    with path.open("rb") as file:
        arrays = loadmat(file)
    return (_variable(name, array) for name, array in arrays.items() if hasattr(array, "shape"))


def _variable(name: str, array: Any) -> MatVariable:
    dense = MatKind.CHAR if array.dtype.kind == "U" else MatKind.NUMERIC
    kind = MatKind.SPARSE if issparse(array) else dense
    return MatVariable(name, kind, array.shape, lambda: array)
