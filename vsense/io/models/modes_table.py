"""Tables of modes, with the modes as rows or as columns."""

import re
from pathlib import Path

import numpy as np

from vsense.common.errors import InputError
from vsense.common.samples import Array
from vsense.io.dialects import read_table
from vsense.io.models.labels import check_distinct, direction_named
from vsense.io.models.limits import LARGEST_NUMBER, check_mode_count
from vsense.io.models.mode_headings import check_place, factor_of, mode_heading
from vsense.io.models.mode_set import ModeSet
from vsense.io.models.numbers import number, number_or_none
from vsense.io.models.units import Units

# Two columns that say the same may each be rounded to three digits.
_AGREEMENT = 0.02


def read_modes_table(path: Path, units: Units) -> ModeSet:
    lines = _by_heading(read_table(path))
    count = len(next(line for line in lines if _gives_frequency(line[0]))) - 1
    check_mode_count(count)
    properties, shapes, seen = {}, {}, []
    for title, *cells in lines:
        heading = mode_heading(title)
        key = heading.key
        is_text = any(cells) and not any(re.search(r"[0-9#]", cell) for cell in cells)
        if key == "ignored" or (is_text and not key):
            continue
        values = _values(title, cells, count, in_percent=heading.suffix == "%")
        if key == "participation":
            key += f" {direction_named(heading.suffix) or ''}"
        if key:
            properties[key] = values * factor_of(title, units)
        else:
            shapes[title] = values
        seen.append(key or title)
    check_distinct(seen, str(path))
    if not shapes:
        raise InputError("the table has no mode shapes. Add their values at each place")
    frequencies = _frequencies(properties)
    if (modal_mass := _modal_mass(properties, frequencies)) is not None:
        properties["modal mass"] = modal_mass
    for place in shapes:
        check_place(place, set(properties), units)
    participation = {
        key.removeprefix("participation "): values
        for key, values in properties.items()
        if key.startswith("participation")
    }
    values = np.array(list(shapes.values()))
    damping = properties.get("damping")
    return ModeSet(frequencies, tuple(shapes), values, modal_mass, damping, participation)


def _values(title: str, cells: list[str], count: int, in_percent: bool) -> Array:
    if len(cells) != count:
        raise InputError(f"{title!r} has {len(cells)} values for {count} modes")
    values = np.array([number(cell.removesuffix("%"), title) for cell in cells])
    if not np.all(np.abs(values) <= LARGEST_NUMBER):
        raise InputError(f"{title!r} has a value that is not finite, or far too large")
    values[np.abs(values) < 1 / LARGEST_NUMBER] = 0.0
    return values * np.where([cell.endswith("%") and not in_percent for cell in cells], 0.01, 1.0)


def _frequencies(properties: dict[str, Array]) -> Array:
    hertz, periods = properties.get("frequency"), properties.get("period")
    if periods is None:
        return properties["frequency"]
    if hertz is None:
        if periods.min() <= 0:
            raise InputError("a period is not positive")
        return 1 / periods
    # The longest period has the most digits.
    mode = int(np.argmax(periods * (hertz > 0)))
    if abs(hertz[mode] * periods[mode] - 1) > 5 * _AGREEMENT:
        raise InputError(
            f"mode {mode + 1} has a frequency of {hertz[mode]:g} Hz, but a period of "
            f"{periods[mode]:g} s. Head values in radians with frequency (rad/s)"
        )
    return hertz


def _modal_mass(properties: dict[str, Array], frequencies: Array) -> Array | None:
    masses, stiffnesses = properties.get("modal mass"), properties.get("modal stiffness")
    if stiffnesses is None:
        return masses
    squares = (2 * np.pi * frequencies) ** 2
    if masses is None:
        if not squares.all():
            raise InputError("a mode at 0 Hz needs a modal mass, not a modal stiffness")
        return stiffnesses / squares
    apart = np.abs(squares * masses - stiffnesses) > _AGREEMENT * np.abs(stiffnesses)
    if (apart := apart & (squares > 1e-6 * squares.max())).any():
        mode = int(np.argmax(apart))
        raise InputError(
            f"mode {mode + 1} has a modal mass of {masses[mode]:g}, but its modal stiffness and "
            f"frequency give {stiffnesses[mode] / squares[mode]:g}. Check their units"
        )
    return masses


def _gives_frequency(title: str) -> bool:
    return mode_heading(title).key in ("frequency", "period")


def _by_heading(rows: list[list[str]]) -> list[list[str]]:
    """Lists of a heading and its value in each mode, whichever way the table runs."""
    for top, row in enumerate(rows):
        if len(row) > 1 and any(map(_gives_frequency, row)):
            if all(number_or_none(cell) is not None for cell in row[1:]):
                above = [line for line in rows[:top] if not _is_header(line, len(row))]
                if not rows[:top] and all(number_or_none(line[0]) is not None for line in rows[1:]):
                    raise InputError(
                        "the modes could be the rows or the columns. Add a first row or "
                        "column that is headed mode and numbers them"
                    )
                return above + rows[top:]
            body = [line for line in rows[top:] if line is row or line != row]
            if all(len(line) == len(row) for line in body):
                return [list(column) for column in zip(*body, strict=True) if column[0]]
            if len(row) == len(rows[-1]) or "frequency" in (cell.casefold() for cell in row):
                raise InputError(f"each mode needs {len(row)} values, as in the header")
    raise InputError("the table needs a row or a column that is headed frequency")


def _is_header(row: list[str], width: int) -> bool:
    """Whether a row above the frequencies is a title or numbers the modes."""
    if mode_heading(row[0]).key:
        return False
    counting = row[1:] == [str(i) for i in range(1, width)]
    return len(row) != width or counting or any(re.match(r"[^\W\d]", cell) for cell in row[1:])
