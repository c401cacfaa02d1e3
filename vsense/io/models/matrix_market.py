"""Matrix Market files (Boisvert, Pozo and Remington 1996).

scipy's reader allocates what the header claims, and reads neither other encodings nor the D
exponents that Fortran programs write.
"""

import re

import numpy as np

from vsense.common.errors import InputError
from vsense.common.samples import Array
from vsense.io.models.comments import heading_of, stated_first_index
from vsense.io.models.limits import check_size
from vsense.io.models.numbers import number, regular_table
from vsense.io.models.stored import StoredMatrix, mirrored, sparse

_BANNER = re.compile(r"\s*%+MatrixMarket\b(.*)", re.IGNORECASE)
_COMMENT = re.compile(r"^[ \t]*%.*", re.MULTILINE)
_SIGNS = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}


def is_matrix_market(text: str) -> bool:
    return bool(_BANNER.match(text))


def read_matrix_market(text: str) -> StoredMatrix:
    layout, field, symmetry = _banner(text)
    sizes, _, body = _COMMENT.sub("", text).strip().partition("\n")
    listed = layout == "coordinate"
    if not re.fullmatch(r"[0-9]{1,18}" + r"\s+[0-9]{1,18}" * (1 + listed), sizes.strip()):
        raise InputError(
            f"the line {sizes[:40]!r} should give the rows, columns" + " and entries" * listed
        )
    height, width, *stated = map(int, sizes.split())
    sign = _SIGNS[symmetry]
    if sign and height != width:
        raise InputError(f"a {symmetry} matrix cannot be {height} by {width}")
    count = stated[0] if listed else height * (height + sign) // 2 if sign else height * width
    check_size(height, width, count)
    table = _values(body, count, 2 * listed + 1 + (field == "complex"))
    values = table[:, -2] + 1j * table[:, -1] if field == "complex" else table[:, -1]
    if listed:
        first = 0 if stated_first_index(heading_of(text)) == 0 else 1
        rows, columns = table[:, 0] - first, table[:, 1] - first
    elif sign:
        columns, rows = np.triu_indices(height, int(sign < 0))
    else:
        columns, rows = np.divmod(np.arange(count), max(height, 1))
    entries = sparse(rows, columns, values, (height, width))
    return StoredMatrix(mirrored(entries, sign) if sign else entries)


def _banner(text: str) -> tuple[str, str, str]:
    banner = _BANNER.match(text)
    match banner[1].casefold().split() if banner else []:
        case [
            "matrix",
            "coordinate" | "array" as layout,
            "real" | "double" | "integer" | "complex" as field,
            symmetry,
        ] if symmetry in _SIGNS:
            return layout, field, symmetry
    raise InputError(
        "the first line does not announce a matrix with values, as in "
        "%%MatrixMarket matrix coordinate real symmetric"
    )


def _values(body: str, count: int, width: int) -> Array:
    table = regular_table(body)
    if table is None:
        lines = [line for line in body.split("\n") if line.strip()]
        table = np.array(
            [number(word, f"entry {i}") for i, line in enumerate(lines, 1) for word in line.split()]
        )
    if table.size != count * width or (table.ndim == 2 and width > 1 and len(table) != count):
        raise InputError(
            f"the header promises {count:,} entries of {width} numbers, but the file holds "
            f"{table.size:,} numbers. Check that it is complete"
        )
    return table.reshape(count, width)
