"""What a file says beside its numbers, in a title line or an attribute, that bears on them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real

import numpy as np

from vsense.common.samples import Array
from vsense.io.dialects import is_number, plain_number
from vsense.io.records.dataset import FileChannel
from vsense.io.records.labels import bare_unit, is_unit, split_heading, stated_step, time_unit
from vsense.io.records.lazy import mapped

_UNIT = re.compile(r"(?:y|data|value|signal|physical|engineering|output)?units?|einheit")
_TIME_UNIT = re.compile(r"(?:time|x)units?")
_MISSING = re.compile(r"(?:missing|nodata|fill|null|invalid|bad)(?:data)?(?:value|flag|code)?")
_FACTOR = re.compile(r"(?:scale|scaling|conversion|calibration|cal)factor|y?scale|multiplier")
# These describe the instrument, and are applied already to values that have a unit.
_GAIN = re.compile(r"sensitivity|gain|calibration|calib|slope|lsb|(?:zero|y|value)offset")
_PAIR = re.compile(r"([^\W\d][^:=,;\t]{0,40}?) *[:=,;\t]([^:=]*)")
_QUANTITY = re.compile(r"([+-]?[\d.]*,?\d+\.?(?:[eE][+-]?\d+)?)[ ,]*([^,]*).*")
_PER_SECOND = {"": 1.0, "hz": 1.0, "sps": 1.0, "s/s": 1.0, "1/s": 1.0, "khz": 1e3, "ks/s": 1e3}


@dataclass(frozen=True)
class Metadata:
    """What is stated for a whole table or variable. `factor` and `gain` quote the statement."""

    unit: str = ""
    time_unit: str = ""
    step: float | None = None
    missing: float | None = None
    factor: str = ""
    gain: str = ""

    def applied_to(self, channels: Sequence[FileChannel]) -> list[FileChannel]:
        """The channels with the stated unit and missing value, and a doubt about any factor."""
        is_for_all = all(channel.unit in ("", self.unit) for channel in channels)
        return [self._applied(channel, is_for_all) for channel in channels]

    def _applied(self, channel: FileChannel, is_for_all: bool) -> FileChannel:
        values, unit = channel.values, channel.unit or (self.unit if is_for_all else "")
        if self.missing is not None:
            values = mapped(values, partial(_without, self.missing))
        doubt = channel.doubt
        if self.unit and not unit:
            doubt = f"the file states the unit {self.unit!r}, but not for which of its channels"
        if statement := self.factor or ("" if unit else self.gain):
            doubt = f"the file states {statement}, which may or may not have been applied"
        return replace(channel, values=values, unit=unit, doubt=doubt)


def _without(code: float, values: Array) -> Array:
    return np.where(values == code, np.nan, values)


def pairs_in(lines: Iterable[str], decimal: str) -> list[tuple[str, object]]:
    """The keys and values in title lines such as ``# Sample rate: 100 Hz``.

    A row that has a value for each column gives a pair for each.
    """
    pairs: list[tuple[str, object]] = []
    for line in lines:
        text = line[:300].lstrip('#%!/;* "').replace('"', "")
        if stated := re.search(r"\bin units of (\S+?)\.?(?:[\s,;]|$)", text, re.IGNORECASE):
            pairs.append(("unit", stated[1]))
        for part in re.split(r"[,;] +(?=[^\W\d][\w ]{0,40}[:=])", text):
            if match := _PAIR.match(part):
                pairs += [(match[1], value) for value in _values(match[2], decimal)]
    return pairs


def _values(text: str, decimal: str) -> list[str]:
    cells = [cell.strip() for cell in re.split(r"[;\t]" if decimal == "," else r"[,;\t]", text)]
    cells = [cell for cell in cells if cell]
    if decimal == ",":
        # There, 1.000 may be a thousand.
        cells = [cell for cell in cells if not re.match(r"[1-9]\d{0,2}\.\d{3}(?!\d)", cell)]
    has_unit = len(cells) == 2 and is_number(cells[0]) and not is_number(cells[1])
    return [" ".join(cells)] if has_unit else cells


def read_metadata(pairs: Iterable[tuple[str, object]]) -> Metadata:
    """The meaning of keys and values. A key that is stated in two ways says nothing."""
    texts: dict[str, set[str]] = {"unit": set(), "time_unit": set()}
    steps: list[float] = []
    found = Metadata()
    for key, value in pairs:
        name, key_unit = split_heading(key)
        word = re.sub(r"[\W_]", "", name.casefold())
        number, unit = _quantity(value)
        unit = (unit or key_unit).casefold()
        if isinstance(value, str) and is_unit(text := bare_unit(value.strip())):
            if _TIME_UNIT.fullmatch(word) and time_unit(text):
                texts["time_unit"].add(text)
            elif _UNIT.fullmatch(word) and not time_unit(text):
                texts["unit"].add(text)
        if number is None:
            continue
        if _MISSING.fullmatch(word) and abs(number) >= 99:  # A small number is a count of them.
            found = replace(found, missing=number)
        elif _FACTOR.fullmatch(word) and (number not in (0, 1) or "/" in unit):
            found = replace(found, factor=f"{name} = {value}")
        elif _GAIN.fullmatch(word) and number not in (0, 1):
            found = replace(found, gain=f"{name} = {value}")
        elif unit in _PER_SECOND:
            steps += filter(None, [stated_step(name, number * _PER_SECOND[unit])])
        elif (size := time_unit(unit)) and stated_step(name, 0.5) == 0.5:
            # A second or more may be the length of the record.
            steps += filter(None, [stated_step(name, number * size / 1e9)])
    unit, clock_unit = (values.pop() if len(values) == 1 else "" for values in texts.values())
    step = steps[0] if steps and max(steps) < 1.001 * min(steps) else None
    return replace(found, unit=unit, time_unit=clock_unit, step=step)


def _quantity(value: object) -> tuple[float | None, str]:
    """The number that a value starts with, and the word after it."""
    if isinstance(value, Real):
        return float(value), ""
    match = _QUANTITY.fullmatch(value.strip()[:100]) if isinstance(value, str) else None
    if not match:
        return None, ""
    readings = {float(plain) for mark in ".," if (plain := plain_number(match[1], mark))}
    if "," not in match[1]:
        readings = {float(plain)} if (plain := plain_number(match[1], ".")) else set()
    return (readings.pop() if len(readings) == 1 else None), match[2].strip()
