"""What may be wrong with the end of a text table: a footer, or a line that was cut short."""

import re

from vsense.common.notices import warn
from vsense.io.dialects import is_comment, is_number, split
from vsense.io.records.table.cells import CellKind, kind_of
from vsense.io.records.table.layout import TableLayout

_FOOTER_LINES = 20


def kept_at_end(lines: list[str], numbers: list[int], is_cut: bool, layout: TableLayout) -> int:
    """How many of a file's last lines are data, without a footer or a line that was cut short."""
    kept = len(lines)
    while kept > max(1, len(lines) - _FOOTER_LINES) and _is_footer(lines[kept - 1], layout):
        kept -= 1
    if kept < len(lines):
        warn(f"{layout.where} {numbers[kept]}: the text from here on is not data, and is left out.")
    elif kept > 1 and _is_cut_short(lines[-_FOOTER_LINES:], is_cut, layout):
        kept -= 1
        warn(f"{layout.where} {numbers[kept]}: the last line is cut short, and is left out.")
    return kept


def _is_footer(line: str, layout: TableLayout) -> bool:
    """Whether a line starts with a word where data has a value, as "Total" or "End" does."""
    first = split(line, layout.separator)[0]
    is_word = kind_of(first) is CellKind.TEXT and re.match(r"[\W_]*[^\W\d_]{2}|[*=_-]{3}", first)
    return bool(is_word) and layout.kinds[0] is not CellKind.TEXT and not is_comment(line)


def _is_cut_short(lines: list[str], is_cut: bool, layout: TableLayout) -> bool:
    *earlier, last = (split(line, layout.separator) for line in lines)
    if len(last) < min(map(len, earlier)) and (is_cut or not layout.ragged):
        return True
    column = len(last) - 1
    if not is_cut or column >= len(layout.kinds) or layout.kinds[column] is CellKind.TEXT:
        return False
    if lines[-1].count('"') % 2 or kind_of(last[-1]) is CellKind.TEXT or last[-1] == "-":
        return True
    # A number can lose digits and still be one. That shows only if all others have one form.
    forms = {_form(row[column]) for row in earlier if column < len(row)}
    return len(earlier) > 3 and len(forms) == 1 and 0 <= _form(last[-1]) < forms.pop()


def _form(cell: str) -> int:
    """The length of a number from its decimal mark on, of a stamp, or -1 for anything else."""
    if kind_of(cell) is CellKind.STAMP:
        return len(cell)
    return len(cell.lstrip("+-0123456789")) if is_number(cell) else -1
