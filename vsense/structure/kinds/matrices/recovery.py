"""The recovery table: named linear combinations of displacements, such as strains."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from vsense.common.errors import InputError
from vsense.common.terms import setting
from vsense.io.dialects import read_table
from vsense.io.models.in_memory import Rows
from vsense.io.models.labels import LabelIndex, canonical
from vsense.io.models.limits import LARGEST_NUMBER
from vsense.io.models.numbers import number_or_none
from vsense.structure.kinds.assembly import DofLayout
from vsense.structure.kinds.places import LabelledPlaces

_COLUMNS = ("name", "dof", "factor")
_BEARS_ON_FACTOR = re.compile(
    r"\b(units?|scale|offset|sign|direction|dir|component|multiplier|weight|gain|coefficient)\b",
    re.IGNORECASE,
)


def labelled_places(layout: DofLayout, table: Path | Rows | None) -> LabelledPlaces:
    """The model's DOFs, and the names in its recovery table."""
    dofs, angles = layout.labels, layout.angles
    if not table:
        return LabelledPlaces(dofs, csr_array((0, len(angles))), angles, layout.units)
    names: dict[str, int] = {}
    spellings: dict[str, str] = {}
    factors: dict[tuple[int, int], float] = {}
    in_file, key = isinstance(table, Path), setting("model.recovery")
    for name, dof, text in _rows(table) if isinstance(table, Path) else _terms(table, dofs.labels):
        where = f"{table}: the row {name}, {dof}, {text}" if in_file else f"{key} {name}"
        column, factor = dofs.find(dof), number_or_none(text)
        if column is None:
            raise InputError(f"{where}: the model has no DOF {dof!r}. {dofs.hint(dof)}")
        if factor is None or not abs(factor) <= LARGEST_NUMBER:
            raise InputError(f"{where}: the factor is not a number, or is out of all range")
        if dofs.find(name) is not None:
            raise InputError(f"{where}: {name!r} is the label of a DOF. Choose another name")
        if not name.isprintable() or "\ufffd" in name:
            raise InputError(f"{where}: the name {name!r} holds a stray character. Type it again")
        # Two spellings of one name would each get only some of its terms.
        if (first := spellings.setdefault(canonical(name), name)) != name:
            raise InputError(
                f"{where}: the names {first!r} and {name!r} differ only in letter case or "
                "encoding. Spell them alike if they are one, or else rename one"
            )
        entry = (names.setdefault(name, len(names)), column)
        factors[entry] = factors.get(entry, 0.0) + factor
    rows, columns = np.array(list(factors)).T
    values = np.array(list(factors.values())) * layout.per_si[columns]
    recovery = csr_array((values, (rows, columns)), shape=(len(names), len(angles)))
    only_angles = abs(recovery) @ (1.0 * ~angles) == 0
    return LabelledPlaces(
        LabelIndex(dofs.labels + tuple(names)), recovery, np.r_[angles, only_angles], layout.units
    )


def _terms(rows: Rows, dofs: tuple[str, ...]) -> Iterator[list[str]]:
    """The name, DOF and factor of each term of rows that are given in place."""
    for name, row in rows.items():
        where = f"{setting('model.recovery')} {name}"
        if not isinstance(row, dict) and len(row) != len(dofs):
            raise InputError(
                f"{where}: the row has {len(row)} factors, but the matrices have "
                f"{len(dofs)} DOFs, the fixed ones included"
            )
        pairs = row.items() if isinstance(row, dict) else zip(dofs, row, strict=True)
        terms = [[name, dof, repr(factor)] for dof, factor in pairs if factor]
        if not terms:
            raise InputError(f"{where}: every factor is 0")
        yield from terms


def _rows(table: Path) -> list[list[str]]:
    """The name, DOF and factor of each row. A header may give the columns in any order."""
    rows, order, width = read_table(table), [0, 1, 2], 3
    for number, row in enumerate(rows):
        header = [cell.casefold() for cell in row]
        if set(_COLUMNS) <= set(header):
            order, width = [header.index(column) for column in _COLUMNS], len(header)
            rows = [below for below in rows[number + 1 :] if below != row]
            _refuse_other_columns(table, row, rows)
            break
    if not rows:
        raise InputError(f"{table}: the recovery table has no rows of name, dof, factor")
    for row in rows:
        if len(row) <= max(order) or any(row[width:]) or not all(row[i] for i in order):
            raise InputError(f"{table}: the row {', '.join(row)[:80]!r} is not name, dof, factor")
    terms = [[row[i] for i in order] for row in rows]
    times: dict[str, list[int]] = {}
    for (name, *_), count in Counter(map(tuple, terms)).items():
        times.setdefault(name, []).append(count)
    for name, counts in times.items():
        if min(counts) > 1:
            raise InputError(
                f"{table}: every row of {name!r} stands twice, so they could be meant once or "
                "summed. Give each once"
            )
    return terms


def _refuse_other_columns(table: Path, header: list[str], rows: list[list[str]]) -> None:
    """Remarks may stand beside the terms, but nothing that could change them."""
    for column, title in enumerate(header):
        is_filled = any(row[column] for row in rows if len(row) > column)
        if is_filled and (header[:column].count(title) or _BEARS_ON_FACTOR.search(title)):
            raise InputError(
                f"{table}: the column {title!r} is not read, but could change the result. Take it "
                "into the dof or the factor, in the model's units, and leave it out"
            )
