"""Nastran's OP4 files, binary and text, through pyyeti."""

import re
import tempfile
import warnings
from pathlib import Path

from vsense.common.errors import InputError, missing_extra
from vsense.io.models.limits import check_size
from vsense.io.models.stored import StoredMatrix, choose, from_array
from vsense.io.text import head_text, read_text

# Columns, rows, form and type, then the name and a Fortran format such as 1P,3E23.16.
_TEXT_HEADER = re.compile(
    r"\s*[0-9]+ *-?[0-9]+ +[0-9]+ +[1-4][A-Za-z].{0,15}?(?:[0-9][ED][0-9]|\n)"
)
# The length of the first record, with 32-bit or 64-bit integers.
_HEADER_LENGTHS = (24, 48)


def is_op4(head: bytes) -> bool:
    return bool(_byte_order(head) or _TEXT_HEADER.match(head_text(head, None), 0, 800))


def read_op4(path: Path, head: bytes, name: str | None, role: str) -> StoredMatrix:
    if order := _byte_order(head):
        _check_records(path, order)
        return _read(path, name, role)
    # pyyeti reads only ASCII, and only from a file.
    lines = [line for line in read_text(path).split("\n") if line.strip()]
    _check_counts(lines)
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder) / "matrices.op4"
        plain.write_text("\n".join(lines) + "\n", encoding="ascii", errors="replace")
        return _read(plain, name, role)


def _read(path: Path, name: str | None, role: str) -> StoredMatrix:
    try:
        from pyyeti.nastran import op4
    except ImportError:
        raise missing_extra("An OP4 file", "nastran") from None
    with warnings.catch_warnings(action="ignore"):
        names, shapes, _, _ = op4.dir(str(path), verbose=False)
        names = [known.upper() for known in names]
        name = choose(name, dict.fromkeys(names), role)
        if names.count(name) > 1:
            raise InputError(f"{name} stands {names.count(name)} times. Export it once")
        rows, columns = shapes[names.index(name)]
        check_size(abs(rows), columns, 0)
        matrix = op4.load(str(path), name.lower(), into="list", sparse=True)[1][0]
    return from_array(matrix, name)


def _byte_order(head: bytes) -> str | None:
    for order in ("little", "big"):
        length = int.from_bytes(head[:4], order)
        if length in _HEADER_LENGTHS and head[:4] == head[4 + length : 8 + length]:
            return order
    return None


def _check_counts(lines: list[str]) -> None:
    """Refuse a count of numbers that the file cannot hold: a reader would skip lines for hours."""
    length = sum(map(len, lines))
    for line in (line.rstrip() for line in lines if "." not in line[:16]):
        if line.strip().isdecimal():
            # A lone number packs a count above the row's 16 bits.
            count = int(line[:30]) >> 16
        else:
            field = line[:8] if len(line) <= 16 else line[16:24]
            count = int(field) if field.strip().isdecimal() else 0
        if count > length:
            raise InputError(
                f"the line {line.strip()[:40]!r} promises more numbers than the file holds. "
                "Export it again"
            )


def _check_records(path: Path, order: str) -> None:
    """Follow Fortran's record marks to the end: a damaged one can send a reader in circles."""
    with path.open("rb") as file:
        while mark := file.read(4):
            file.seek(int.from_bytes(mark, "big" if order == "big" else "little"), 1)
            if file.read(4) != mark:
                raise InputError("the file is damaged or cut short. Export it again")
