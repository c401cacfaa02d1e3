"""Time histories in a Universal File: dataset 58, as text or binary (58b).

A channel's name is the first of these that tells the channels apart: ID line 1, the response
entity, node and direction, the axis label. Its unit is the axis' unit label or, without one, that
of dataset 164. Spectra are passed over.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import xarray as xr

from vsense.common.errors import InputError
from vsense.common.samples import Array
from vsense.io import uff
from vsense.io.guards import (
    MAX_CHANNELS,
    check_loaded,
    check_shape,
    not_in_time,
    reading,
)
from vsense.io.records.dataset import FileChannel, assemble, even_time
from vsense.io.records.hints import ReadHints
from vsense.io.records.hooks import hookimpl
from vsense.io.records.labels import bare_unit
from vsense.io.records.lazy import Column
from vsense.io.records.time_units import seconds_in
from vsense.io.records.timing import settle_time
from vsense.io.text import detect_encoding

_SIGNATURE = re.compile(r"\ufeff?\s* {4}-1 *[\r\n]+ +\d{1,5}(?:[bB] .*?)? *[\r\n]")
_DIRECTIONS = ("", "X", "Y", "Z", "RX", "RY", "RZ")
_SPECTRA = {2, 3, 4, 5, 6, 9, 10, 12, 24, 26}
# By the ordinate's data type: its SI unit, and the powers of length and force in that.
_QUANTITIES = {
    2: ("Pa", -2, 1), 8: ("m", 1, 0), 9: ("N", 0, 1), 11: ("m/s", 1, 0), 12: ("m/s^2", 1, 0),
    13: ("N", 0, 1), 15: ("Pa", -2, 1),
}  # fmt: skip


@dataclass(frozen=True)
class _Function:
    """A dataset 58. `order` is the byte order of binary data, and empty for text."""

    lines: list[str]
    data: bytes
    order: str
    factors: tuple[float, float] | None


@hookimpl
def vsense_read_record(path: Path, head: bytes, hints: ReadHints) -> xr.Dataset | None:
    encoding = detect_encoding(head[:160]) or "latin-1"
    if not _SIGNATURE.match(head.decode(encoding, "replace")):
        return None
    check_loaded(path, path.stat().st_size)
    with reading(path, "UFF"):
        functions = list(islice(_functions(path, hints), MAX_CHANNELS + 1))
        check_shape(path, channels=len(functions))
        if not functions:
            raise InputError(f"{path}: holds no dataset 58. Export the time histories as UFF 58.")
        faults = [_what_else(function) for function in functions]
        if all(faults):
            raise not_in_time(path, f"its first function is {faults[0]}")
        series = {n: f for n, f in enumerate(functions, 1) if not faults[n - 1]}
        columns = []
        for (number, function), names in zip(series.items(), _names(series), strict=True):
            values, time = _samples(function, f"{path}, function {number}")
            columns.append(
                FileChannel(names[0], values, number, _unit(function), names[1], time=time)
            )
    return assemble(settle_time(columns, hints, path), path, "UFF")


def _functions(path: Path, hints: ReadHints) -> Iterator[_Function]:
    factors = None
    for dataset in uff.datasets(path):
        if dataset.number == uff.UNITS:
            factors = uff.unit_factors(dataset)
        elif dataset.number == uff.FUNCTION:
            lines = [
                line.decode(hints.encoding or detect_encoding(line) or "latin-1", "replace")
                for line in dataset.header.split(b"\n")
            ]
            yield _Function(lines, dataset.data, _byte_order(dataset), factors)


def _byte_order(dataset: uff.UffDataset) -> str:
    if not dataset.binary:
        return ""
    byte_order, number_format = dataset.binary
    if number_format != 2:
        raise ValueError("its binary numbers are not IEEE 754")
    return {1: "<", 2: ">"}[byte_order]


def _label(text: str) -> str:
    return "" if text.strip().upper() == "NONE" else text.strip()


def _axis(line: str) -> tuple[int, str, str]:
    """The data type, label and unit in one of records 8 to 11."""
    return int(line.split()[0]), _label(line[26:46]), bare_unit(_label(line[46:]))


def _what_else(function: _Function) -> str | None:
    """What a function is, if it is not a time history."""
    kind, form = (int(function.lines[row].split()[0]) for row in (5, 6))
    along, _, unit = _axis(function.lines[7])
    if kind in _SPECTRA or form in (5, 6) or along == 18 or unit.casefold() == "hz":
        return "a spectrum"
    if kind > 1 or along not in (0, 1, 17) or seconds_in(unit) is None:
        return f"of type {kind}, along {unit or f'an axis of type {along}'}"
    return None


def _point(function: _Function) -> tuple[str, int, int]:
    """The response's entity name, node and direction."""
    line = function.lines[5]
    return _label(line[31:41]), int(line[41:51].strip() or 0), int(line[51:55].strip() or 0)


def _names(series: dict[int, _Function]) -> list[tuple[str, str]]:
    """Two names for each function, from the fields that tell the functions apart best."""
    rows = []
    for function in series.values():
        entity, node, direction = _point(function)
        way = f"{'-' if direction < 0 else '+'}{_DIRECTIONS[abs(direction)]}" if direction else ""
        point = f"{node}{way}" if node and way else ""
        rows.append((_label(function.lines[0]), entity, point, _axis(function.lines[8])[1]))
    fields = sorted(zip(*rows, strict=True), key=lambda names: -len(set(names) - {""}))
    return list(zip(fields[0], fields[1], strict=True))


def _unit(function: _Function) -> str:
    """The axis' own label or, without one, what the file's dataset 164 implies."""
    kind, _, unit = _axis(function.lines[8])
    if unit or function.factors is None or kind not in _QUANTITIES:
        return unit
    unit, length, force = _QUANTITIES[kind]
    if abs(_point(function)[2]) > 3 and kind != 2 and kind != 15:
        unit, length = ("N*m", 1) if force else (unit.replace("m", "rad"), 0)
    size = function.factors[0] ** -length * function.factors[1] ** -force
    return unit if size == 1 else f"{size:.12g} {unit}"


def _samples(function: _Function, where: str) -> tuple[Array, Column | None]:
    form, count, is_even, start, step = uff.numbers(function.lines[6])[:5].tolist()
    count = int(count)
    check_shape(where, count)
    width = 1 if is_even else 2
    if function.order:
        value = function.order + {2: "f4", 4: "f8"}[int(form)]
        is_mixed = not is_even and len(function.data) == 12 * count
        types = [function.order + "f4", value] if is_mixed else [value] * width
        table = np.frombuffer(function.data, [(str(i), kind) for i, kind in enumerate(types)])
        with np.errstate(invalid="ignore"):
            numbers = np.column_stack([table[str(i)].astype(float) for i in range(width)]).ravel()
    else:
        numbers = uff.numbers(function.data.decode("ascii", "replace"))
    # The last line may be filled up with zeros.
    if not 0 <= len(numbers) - width * count < 6 or numbers[width * count :].any():
        raise ValueError(f"a function has {len(numbers) // width:,} samples and claims {count:,}")
    numbers = numbers[: width * count]
    scale = seconds_in(_axis(function.lines[7])[2]) or 1.0
    if not is_even:
        return numbers[1::2], numbers[::2] * scale
    return numbers, even_time(start * scale, step * scale, count, where) if step else None
