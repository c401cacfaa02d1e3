"""The table of coordinates of a model's nodes."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from vsense.common.errors import InputError, located
from vsense.common.samples import Array
from vsense.common.terms import setting
from vsense.io.dialects import read_table
from vsense.io.models.labels import LabelIndex, canonical, check_distinct, node_of
from vsense.io.models.limits import LARGEST_NUMBER
from vsense.io.models.numbers import number, number_or_none
from vsense.io.models.units import LENGTHS, Units

_AXIS = re.compile(r"([xyz])\s*(?:[(\[]\s*(.*?)\s*[)\]])?")
_NAMES = ("node", "name", "joint", "label", "id", "point")


def load_coordinates(
    given: str | Mapping[str, Sequence[float]], folder: Path, labels: Sequence[str], units: Units
) -> dict[str, Array]:
    """x, y and z in metres, by node or place. `labels` are the model's names of places."""
    key = setting("model.coordinates")
    with located(f"{given} ({key})" if isinstance(given, str) else key):
        rows = _read(folder / given, units) if isinstance(given, str) else list(given.items())
        check_distinct([canonical(name) for name, _ in rows], "the nodes")
        for name, point in rows:
            if not 1 <= len(point) <= 3 or not np.all(np.abs(point) <= LARGEST_NUMBER):
                raise InputError(
                    f"{name!r} needs x, y and z, or the first of them, as finite numbers"
                )
        known = LabelIndex(list({*labels, *map(node_of, labels)}))
        if all(known.find(name) is None for name, _ in rows):
            raise InputError(f"it names no node or place of the model, such as {labels[-1]!r}")
    return {name: units.length * np.pad(point, (0, 3 - len(point))) for name, point in rows}


def _read(path: Path, units: Units) -> list[tuple[str, Sequence[float]]]:
    """Rows of a name and its coordinates. A header may reorder them, and state their units."""
    rows = read_table(path)
    for top, row in enumerate(rows):
        header = [cell.casefold() for cell in row]
        axes = [(m[1], i, m[2]) for i, cell in enumerate(header) if (m := _AXIS.fullmatch(cell))]
        if not axes or len(axes) == len(row):
            continue
        check_distinct([axis for axis, _, _ in axes], "the header")
        if unknown := [unit for _, _, unit in axes if unit and unit not in LENGTHS]:
            raise InputError(f"the unit {unknown[0]!r} is not one of {', '.join(LENGTHS)}")
        name = next((i for i, cell in enumerate(header) if cell in _NAMES), 0)
        points: list[tuple[str, Sequence[float]]] = []
        for line in (line + [""] * len(row) for line in rows[top + 1 :] if line != row):
            point = [0.0] * 3
            for axis, column, unit in axes:
                size = LENGTHS[unit] / units.length if unit else 1.0
                point["xyz".index(axis)] = size * number(line[column], f"{line[name]}, {axis}")
            points.append((line[name], point))
        return points
    if rows and len(rows[0]) > 1 and all(number_or_none(cell) is None for cell in rows[0][1:]):
        raise InputError("the header needs the columns node, x, y and z")
    return [(name, [number(cell, name) for cell in cells]) for name, *cells in rows]
