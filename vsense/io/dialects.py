"""Delimited tables as people write them: comments, separators and decimal marks."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from vsense.common.errors import InputError
from vsense.io.text import DASHES, plain_signs, read_text

WHITESPACE = " "
COMMENT_MARKS = ("#", "%", "!", "//", "```")

_DECLARED = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_EXPONENT = r"(?:[eEdD][+-]?[0-9]+)?"
_PLAIN = {
    mark: re.compile(rf"[+-]?(?:[0-9]+(?:[{mark}][0-9]*)?|[{mark}][0-9]+){_EXPONENT}")
    for mark in ".,"
}
# Fortran drops the letter of an exponent that has three digits.
_BARE_EXPONENT = re.compile(r"([+-]?[0-9]?\.[0-9]+)([+-][1-3][0-9]{2})")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}(?:[{group}'’ ][0-9]{{3}})+(?:[{mark}][0-9]*)?")
    for mark, group in (".,", ",.")
}
_TYPOGRAPHY = str.maketrans(dict.fromkeys(DASHES, "-") | dict.fromkeys("\xa0\u202f\u2009", " "))
_COMMA_FRACTION = re.compile(r"[+-]?(?:[0-9]+:){0,2}[0-9.]+,[0-9]+(?:[eEdD][+-]?[0-9]+)?")
_TIME_AND_INTEGER = re.compile(r"[^,]*:[0-9.]+,[0-9]+\s*")
_NOT_TWO_INTEGERS = re.compile(r"^-0,|,0[0-9]")


def is_comment(line: str) -> bool:
    """Whether a line is a comment. A spreadsheet's error value, such as #N/A, is not one."""
    line = line.lstrip()
    return line.startswith(COMMENT_MARKS) and not re.match(r"#(N/A|NV\b|[A-Z/0]+[!?])", line)


def declared_separator(line: str) -> str | None:
    """The separator that a `sep=` line gives, as Excel reads it."""
    match = _DECLARED.fullmatch(line)
    return match[1] if match and match[1] != '"' else None


def split(line: str, separator: str) -> list[str]:
    """The cells of a line, without their quotes and the spaces around them."""
    if '"' not in line:
        if separator == WHITESPACE:
            return line.split()
        return [cell.strip() for cell in line.split(separator)]
    if separator == WHITESPACE:
        return [(quoted or bare).strip() for quoted, bare in _WORD.findall(line)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def plain_number(cell: str, decimal: str) -> str | None:
    """A number in the form that `float` reads, or None if the cell is not a number."""
    if not cell.isascii():
        cell = cell.translate(_TYPOGRAPHY)
    if _PLAIN[decimal].fullmatch(cell):
        return cell.replace(",", ".").replace("D", "E").replace("d", "e")
    if _GROUPED[decimal].fullmatch(cell):
        return re.sub(rf"[^-0-9{decimal}]", "", cell).replace(",", ".")
    if decimal == "." and (bare := _BARE_EXPONENT.fullmatch(cell)):
        return f"{bare[1]}e{bare[2]}"
    return None


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return plain_number(cell, ".") is not None or plain_number(cell, ",") is not None


def detect_separator(lines: Sequence[str]) -> str:
    """The separator of a table's rows; `WHITESPACE` stands for any run of spaces and tabs.

    Lines such as ``1,5`` alone could be one column or two. They count as one only where a cell
    cannot be two integers (``0,05``); `may_be_one_column` tells a caller that knows more.
    """
    bare = [re.sub(r'"[^"]*"', "q", plain_signs(line)) for line in lines]

    def is_usual(mark: str) -> bool:
        return 2 * sum(mark in line for line in bare) > len(bare)

    for mark in ";|":
        if is_usual(mark):
            return mark
    if is_usual("\t") and not is_usual(",\t") and not _tabs_only_align(bare):
        return "\t"
    with_comma = [word for line in bare for word in line.split() if "," in word]
    if not with_comma:
        return WHITESPACE
    if all(map(_TIME_AND_INTEGER.fullmatch, bare)):
        return ","
    fractions = sum(bool(_COMMA_FRACTION.fullmatch(word)) for word in with_comma)
    if may_be_one_column(bare):
        return WHITESPACE if any(map(_NOT_TWO_INTEGERS.search, with_comma)) else ","
    plain_fractions = sum(is_number(word) or ":" in word for word in with_comma if word[-1] != ",")
    if min(fractions, plain_fractions) > 0.9 * len(with_comma):
        return WHITESPACE
    return "," if is_usual(",") else WHITESPACE


def may_be_one_column(lines: Sequence[str]) -> bool:
    """Whether every line is either two numbers or one number with a decimal comma."""
    return all("," in line and _is_one_number(line.strip()) for line in lines)


def _is_one_number(line: str) -> bool:
    return " " not in line and plain_number(line, ",") is not None


def _tabs_only_align(lines: Sequence[str]) -> bool:
    """Whether tabs pad the columns, so that two in a row do not mean an empty cell."""
    cells = [cell for line in lines for cell in split(line, "\t") if " " in cell]
    if any(all(map(is_number, cell.split())) and not is_number(cell) for cell in cells):
        return True
    by_tab = Counter(line.rstrip().count("\t") for line in lines)
    by_word = Counter(len(line.split()) for line in lines)
    return len(by_word) == 1 < len(by_tab) and any("\t\t" in line.strip() for line in lines)


def detect_decimal(cells: Iterable[str]) -> str | None:
    """The decimal mark that most cells prove, or None if all with a comma are like 1,234."""
    votes: Counter[str] = Counter()
    is_ambiguous = False
    for cell in cells:
        if "," in cell or "." in cell:
            fits = [mark for mark in ".," if plain_number(cell, mark) is not None]
            if len(fits) == 1:
                votes[fits[0]] += 1
            is_ambiguous |= len(fits) == 2 and "," in cell
    if votes:
        return votes.most_common(1)[0][0]
    return None if is_ambiguous else "."


def read_table(path: Path) -> list[list[str]]:
    """The rows of a small delimited table, with points as decimal marks.

    Blank rows, comments and columns that are empty in every row at either side are dropped.
    Rows may differ in length.
    """
    lines = read_text(path).split("\n")
    separator = declared_separator(lines[0])
    numbered = [
        (number, line)
        for number, line in enumerate(lines, 1)
        if line.strip() and not is_comment(line) and not (number == 1 and separator)
    ]
    separator = separator or _table_separator([line for _, line in numbered])
    rows = {number: row for number, line in numbered if any(row := split(line, separator))}
    if rows:
        first = min(next(i for i, cell in enumerate(row) if cell) for row in rows.values())
        last = max(next(i for i in range(len(row), 0, -1) if row[i - 1]) for row in rows.values())
        rows = {number: row[first:last] for number, row in rows.items()}
    _use_points(rows, path)
    return list(rows.values())


def _table_separator(lines: list[str]) -> str:
    step = max(1, len(lines) // 100)
    if len(lines) > 1 and not may_be_one_column(lines[:1]) and may_be_one_column(lines[1:]):
        return "," if "," in lines[0] else WHITESPACE
    return detect_separator(lines[::step])


def _use_points(rows: dict[int, list[str]], path: Path) -> None:
    """Rewrite numbers in place. Cells with only a point are kept: 15.1 may be a DOF's label."""
    odd = [cell for row in rows.values() for cell in row if "," in cell or not cell.isascii()]
    if not odd:
        return
    decimal = detect_decimal(odd) or detect_decimal(cell for row in rows.values() for cell in row)
    points_group = decimal == "," and any("." in cell and is_number(cell) for cell in odd)
    for number, row in rows.items():
        for column, cell in enumerate(row):
            as_point, as_comma = plain_number(cell, "."), plain_number(cell, ",")
            is_ambiguous = as_point and as_comma and float(as_point) != float(as_comma)
            if is_ambiguous and (
                decimal is None or ("." in cell and decimal == "," and not points_group)
            ):
                raise InputError(
                    f"{path}, line {number}: {cell!r} could be {as_point} or {as_comma}. "
                    "Write numbers with a decimal point and no thousands separator."
                )
            if "," in cell or not cell.isascii() or points_group:
                row[column] = (as_comma if decimal == "," else as_point) or cell
