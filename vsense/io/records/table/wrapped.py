"""One series written several values to a line, as Fortran programs do."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from vsense.common.errors import InputError
from vsense.common.samples import Array, spans
from vsense.io.dialects import plain_number
from vsense.io.fortran import fixed_fields, separated
from vsense.io.guards import Where, check_shape
from vsense.io.records.hints import ReadHints
from vsense.io.text import head_text, plain_signs, read_text

_CHUNK_LINES = 4096


def first_lines(head: bytes) -> list[str]:
    """The lines at the start of a file, from the first that is not blank; none if it is binary."""
    return head_text(head, None).replace("\xa0", " ").lstrip().splitlines()


def all_lines(path: Path, hints: ReadHints) -> list[str]:
    """Every line. If the file ends in the middle of a number, that number is left out."""
    lines = plain_signs(read_text(path, hints.encoding).replace("\xa0", " ")).split("\n")
    last = separated(" ".join(line[-400:] for line in lines[-3:])).split()[-8:]
    forms = [len(word.lstrip("+-0123456789")) for word in last]
    if len(forms) > 1 and lines[-1].endswith(last[-1]) and forms[-1] < min(forms[:-1]):
        lines[-1] = lines[-1].removesuffix(last[-1])
    return lines


def wrapped_values(lines: Sequence[str], rows: slice, where: Where, width: int = 0) -> Array:
    """The numbers in these rows, in reading order. In fields of `width` they may touch."""
    start, stop, _ = rows.indices(len(lines))
    parts = [np.empty(0)]
    for chunk in spans(stop, _CHUNK_LINES, start):
        text = " ".join(lines[chunk])
        try:
            parts.append(np.array(separated(text.replace("_", "?")).split(), float))
        except ValueError:
            numbered = enumerate(lines[chunk], chunk.start + 1)
            parts += [_line_values(line, f"{where}, line {n}", width) for n, line in numbered]
    values = np.concatenate(parts)
    return np.where(np.isfinite(values), values, np.nan)


def _line_values(line: str, where: str, width: int) -> Array:
    words = separated(line).split()
    readings = [words, fixed_fields(line, width)] if width else [words]
    for cells in readings:
        numbers = ["nan" if cell.lower() == "nan" else plain_number(cell, ".") for cell in cells]
        if None not in numbers:
            return np.array(numbers, float)
    wrong = next(word for word in words if word.lower() != "nan" and not plain_number(word, "."))
    raise InputError(f"{where}: {wrong[:60]!r} is not a number. Correct it, or write NaN for it.")


def as_counted(values: Array, count: int, where: Where) -> Array:
    """The values, if they are as many as the header says. Zeros may fill up the last line."""
    check_shape(where, count)
    if not 0 <= len(values) - count < 10 or values[count:].any():
        raise InputError(
            f"{where}: has {len(values):,} values where its header says {count:,}. It may be "
            "damaged or cut short: copy it again, or correct the header."
        )
    return values[:count]
