"""Limits on size, checked before anything of that size is allocated."""

from vsense.common.errors import InputError

MAX_DOFS = 5_000_000
MAX_ENTRIES = 200_000_000
MAX_FILE_BYTES = 4_000_000_000
MAX_MODES = 2_000
MAX_STATES = 5_000
# Round-off in a beam's lowest frequency grows with the fourth power of the number of elements.
MAX_ELEMENTS = 1_000
# Far beyond any structure in any units, yet products of such numbers do not overflow.
LARGEST_NUMBER = 1e40


def check_mode_count(count: int) -> None:
    if not 0 < count <= MAX_MODES:
        raise InputError(f"there are {count:,} modes, and the limit is 1 to {MAX_MODES:,}")


def check_size(rows: int, columns: int, entries: int) -> None:
    """Refuse a matrix that claims an impossible or excessive size."""
    if min(rows, columns, entries) < 0:
        raise InputError("the matrix claims a negative size. Export it again")
    if max(rows, columns) > MAX_DOFS or entries > MAX_ENTRIES:
        raise InputError(
            f"the matrix claims {rows:,} by {columns:,} with {entries:,} entries, and the limit is "
            f"{MAX_DOFS:,} rows and {MAX_ENTRIES:,} entries. If that size is right, export a "
            'reduced model, or its modes for kind = "modes"'
        )
