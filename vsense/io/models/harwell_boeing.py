"""Harwell-Boeing files (Duff, Grimes and Lewis 1992), as ANSYS's HBMAT writes them.

scipy's reader does not take symmetric matrices or a right-hand side.
"""

import re

import numpy as np

from vsense.common.errors import InputError
from vsense.common.samples import Array
from vsense.io.fortran import fixed_fields
from vsense.io.models.limits import check_size
from vsense.io.models.numbers import number
from vsense.io.models.stored import StoredMatrix, is_whole, mirrored, sparse

_HEADER = re.compile(
    r"^(?P<cards>(?:[ \t]*+[0-9]{1,18}+\b){4,5})\s*\n"
    r"[ \t]*(?P<type>[RCPI][SUHZR][AE])(?P<sizes>(?:[ \t]+[0-9]{1,18}\b){3,4})\s*\n"
    r"[ \t]*(?P<formats>\(.*)\n",
    re.IGNORECASE | re.MULTILINE,
)
_WIDTH = re.compile(r"(?:I|E[SN]?|D|F|G)([1-9][0-9]{0,2})[^()]*\)", re.IGNORECASE)
_SIGNS = {"S": 1, "H": 1, "Z": -1}
_HEADER_LENGTH = 4000


def is_harwell_boeing(text: str) -> bool:
    return bool(_HEADER.search(text, 0, _HEADER_LENGTH))


def read_harwell_boeing(text: str) -> StoredMatrix:
    header = _HEADER.search(text, 0, _HEADER_LENGTH)
    assert header
    field, symmetry, assembly = list(header["type"].upper())
    if field == "P" or assembly == "E":
        raise InputError(f"type {header['type']} is not an assembled matrix with values")
    _, *cards = map(int, header["cards"].split())
    height, width, count = map(int, header["sizes"].split()[:3])
    check_size(height, width, count)
    if symmetry in _SIGNS and height != width:
        raise InputError(f"a symmetric matrix cannot be {height} by {width}")
    widths = [int(digits) for digits in _WIDTH.findall(header["formats"])]
    if len(widths) < 3:
        raise InputError("the header's fourth line should give three Fortran formats")
    lines = [line for line in text[header.end() :].split("\n") if line.strip()]
    # A right-hand side adds a line to the header. Its values come last and are not needed.
    first = int(any(cards[3:]))
    counts = {"pointers": width + 1, "row indices": count, "values": count * (1 + (field == "C"))}
    blocks = []
    for (what, expected), length, field_width in zip(counts.items(), cards, widths, strict=False):
        blocks.append(_block(lines[first : first + length], field_width, expected, what))
        first += length
    pointers, rows, values = blocks
    ends = (pointers[0], pointers[-1])
    if ends != (1, count + 1) or not is_whole(pointers).all() or np.any(np.diff(pointers) < 0):
        raise InputError(f"the column pointers do not rise from 1 to {count + 1}. Export it again")
    columns = np.repeat(np.arange(width), np.diff(pointers).astype(int))
    values = values.view(complex) if field == "C" else values
    entries = sparse(rows - 1, columns, values, (height, width))
    return StoredMatrix(mirrored(entries, _SIGNS[symmetry]) if symmetry in _SIGNS else entries)


def _block(lines: list[str], width: int, count: int, what: str) -> Array:
    """Numbers that stand apart or, where they touch, in fields of a fixed width."""
    words = " ".join(lines).split()
    if len(words) != count:
        words = [field for line in lines for field in fixed_fields(line, width)]
    if len(words) != count:
        raise InputError(
            f"the header promises {count:,} {what}, but the file holds {len(words):,}. "
            "Check that it is complete"
        )
    return np.array([number(word, f"the {what}") for word in words])
