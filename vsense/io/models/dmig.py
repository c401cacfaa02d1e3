"""Nastran's DMIG entries, in punch files and bulk data: small, large and free fields.

They are read here because pyyeti's reader builds a dense matrix.
"""

import re
from collections.abc import Iterator

import numpy as np

from vsense.common.errors import InputError
from vsense.common.notices import warn
from vsense.io.models.numbers import number, number_or_none
from vsense.io.models.stored import StoredMatrix, by_node, choose

_ENTRY = re.compile(r"^ {0,3}DMIG[ *,\t]", re.IGNORECASE | re.MULTILINE)
_FACTORS = {"mass": "WTMASS|CM2", "stiffness": "CK2", "damping": "CB2"}
_NOT_APPLIED = re.compile(
    r"^ {0,3}(SPC1?|MPC|RBE[23]|INCLUDE)[ *,\t]", re.IGNORECASE | re.MULTILINE
)
_SQUARE, _SYMMETRIC = 1, 6
_COMPLEX_TYPES = (3, 4)

# The line on which an entry starts, and its fields after the word DMIG.
Card = tuple[int, list[str]]


def is_dmig(text: str) -> bool:
    return bool(_ENTRY.search(text))


def read_dmig(text: str, name: str | None, role: str) -> StoredMatrix:
    matrices: dict[str, list[Card]] = {}
    for card in _cards(text):
        matrices.setdefault(card[1][0].upper(), []).append(card)
    name = choose(name, matrices, role)
    _check_other_entries(text, role)
    headers = [card for card in matrices[name] if card[1][1] == "0"]
    if len(headers) != 1:
        raise InputError(f"{name} has {len(headers)} header entries, where it should have one")
    line, fields = headers[0]
    form, kind = (number(field or "0", f"line {line}") for field in fields[2:4])
    if form not in (_SQUARE, _SYMMETRIC):
        raise InputError(f"{name} has form {form:g}, but must be square (1) or symmetric (6)")
    is_complex = kind in _COMPLEX_TYPES
    terms = [term for card in matrices[name] if card is not headers[0] for term in _terms(card)]
    if not terms:
        raise InputError(f"{name} has no entries")
    table = np.array(terms)
    if table[:, 5].any():
        cause = "is complex" if is_complex else "is real, but has imaginary parts"
        raise InputError(f"{name} {cause}. Export its real part, and give damping separately")
    return by_node(table[:, :5], form == _SYMMETRIC, name)


def _check_other_entries(text: str, role: str) -> None:
    """Bulk data may scale or constrain the matrices."""
    pattern = rf"^PARAM[ *,\t]+({_FACTORS.get(role, '(?!)')})[ ,\t]*([^\s,$]+)"
    for name, value in re.findall(pattern, text, re.IGNORECASE | re.MULTILINE):
        if number_or_none(value) != 1:
            raise InputError(
                f"the file sets PARAM {name} to {value[:20]}, so the {role} could be meant with "
                "that factor or without. Scale the matrix if it needs it, and take the entry out"
            )
    if other := _NOT_APPLIED.search(text):
        warn(f"Only the DMIG entries of the bulk data are read, and not {other[1].upper()}.")


def _cards(text: str) -> Iterator[Card]:
    """Each DMIG entry, with its continuation lines joined."""
    card: Card | None = None
    for line_number, line in enumerate(text.split("\n"), 1):
        line = line.partition("$")[0].expandtabs(8)
        if not line.strip():
            continue
        head, fields = _fields(line)
        if not head or head[0] in "+*":
            if card:
                card[1].extend(fields)
            continue
        if card:
            yield card
        card = (line_number, fields) if head.upper().rstrip("* ") == "DMIG" else None
    if card:
        yield card


def _fields(line: str) -> tuple[str, list[str]]:
    """A line's first field and its data fields: eight, or four large ones."""
    if "," in line:
        head, *cells = (cell.strip() for cell in line.split(","))
        count = 4 if "*" in head else 8
        if len(cells) > count + 1:
            count *= -(-len(cells) // count)
        return head, (cells + [""] * count)[:count]
    width = 16 if "*" in line[:8] else 8
    return line[:8].strip(), [line[i : i + width].strip() for i in range(8, 72, width)]


def _terms(card: Card) -> Iterator[tuple[float, ...]]:
    """Row node and direction, column node and direction, real and imaginary part."""
    line, fields = card
    where = f"the entry that starts on line {line}"
    column = (number(fields[1], where), number(fields[2] or "0", where))
    for start in range(4, len(fields), 4):
        node, direction, real, imaginary = fields[start : start + 4]
        if node or direction or real:
            row = (number(node, where), number(direction or "0", where))
            yield (*row, *column, number(real, where), number(imaginary or "0", where))
