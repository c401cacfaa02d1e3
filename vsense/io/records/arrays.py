"""Named arrays, as MATLAB and NumPy save them, turned into a record."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import xarray as xr

from vsense.common.samples import Array
from vsense.io.guards import check_shape
from vsense.io.records.dataset import FileChannel, assemble, even_time
from vsense.io.records.dates import has_zone, stamp_parts, written_times
from vsense.io.records.hints import ReadHints
from vsense.io.records.labels import (
    bare_unit,
    is_unit,
    split_heading,
    time_likeness,
    time_unit,
)
from vsense.io.records.metadata import read_metadata
from vsense.io.records.timing import settle_time

Key = tuple[str, ...]
"""A variable's name and, within structs, the names of the fields that lead to an array."""

_NAMES = re.compile(r"(?:(?:ch|channel|col|column|sensor)_?)?(?:names?|labels?)|channels|columns")
_UNITS = re.compile(r"(?:(?:ch|channel|col|column|sensor)_?)?units?")
_HEADER = re.compile(r"(?:^|_)(?:header|info|meta|metadata|properties)$", re.IGNORECASE)


@dataclass
class _Struct:
    """The arrays that stand beside each other, by their names."""

    texts: dict[str, list[str]] = field(default_factory=dict)
    scalars: dict[str, object] = field(default_factory=dict)
    widths: Counter[int] = field(default_factory=Counter)
    used: set[str] = field(default_factory=set)

    def labels(self, pattern: re.Pattern[str], name: str, size: int, is_data: bool) -> list[str]:
        """The texts for the columns of an array: its own, or those that can describe no other."""
        prefix = f"{name.casefold()}_"
        for word in [*(prefix + ending for ending in _ENDINGS), *self.shared]:
            if word in self.texts and pattern.fullmatch(word.removeprefix(prefix)):
                labels, is_own = self.texts[word], word.startswith(prefix)
                if len(labels) == 1 and pattern is _UNITS and (is_own or self.widths.total() == 1):
                    labels = labels * size
                if len(labels) == size and (is_own or (is_data and self.widths[size] == 1)):
                    self.used.add(word)
                    return labels
        return []

    @cached_property
    def shared(self) -> list[str]:
        return [word for word in self.texts if _NAMES.fullmatch(word) or _UNITS.fullmatch(word)]


_ENDINGS = [
    owner + joint + word
    for owner in ("", "ch", "channel", "col", "column", "sensor")
    for joint in ("", "_")[: 1 + bool(owner)]
    for word in ("name", "names", "label", "labels", "unit", "units")
] + ["channels", "columns"]


def from_arrays(arrays: Mapping[Key, Array], hints: ReadHints, path: Path, form: str) -> xr.Dataset:
    """Each vector is a channel, and so is each column along a matrix's longer side."""
    arrays = {key: np.squeeze(array) for key, array in arrays.items()}
    structs = _structs(arrays)
    columns: list[FileChannel] = []
    for key, array in arrays.items():
        group = ".".join(key[:-1])
        for column in _series(key[-1], array, structs[group], hints, path):
            column = replace(column, column=len(columns) + 1, group=group)
            columns.append(_with_header(column, structs) if array.ndim == 1 else column)
        check_shape(path, channels=len(columns))
    channels = settle_time(columns, hints, path, guess=sum(map(np.ndim, arrays.values())) == 2)
    return assemble(_with_metadata(channels, structs, hints, path), path, form)


def _structs(arrays: Mapping[Key, Array]) -> defaultdict[str, _Struct]:
    structs: defaultdict[str, _Struct] = defaultdict(_Struct)
    for key, array in arrays.items():
        struct, kind = structs[".".join(key[:-1])], array.dtype.kind
        if kind == "U":
            struct.texts[key[-1].casefold()] = [text.strip() for text in array.ravel().tolist()]
        if not array.ndim and kind in "fiuU":
            struct.scalars[key[-1]] = array.item()
        elif kind in "fiu" and not time_likeness(key[-1]):
            struct.widths[min(np.atleast_2d(array).shape)] += 1
    return structs


def _series(
    name: str, array: Array, struct: _Struct, hints: ReadHints, path: Path
) -> Iterator[FileChannel]:
    """Each series in one array."""

    def channel(heading: str, unit: str, values: Array, is_utc: bool = False) -> FileChannel:
        bare, own_unit = split_heading(heading)
        return FileChannel(bare, values, 0, own_unit or bare_unit(unit), heading, is_utc=is_utc)

    if array.ndim not in (1, 2) or not array.size:
        return
    if array.dtype.kind == "U":
        if array.ndim == 1 and time_likeness(name) and any(stamp_parts(array[0].strip())):
            cells = np.strings.strip(array).tolist()
            times = written_times(cells, hints.day_first, path)
            yield channel(name, "s", times, has_zone(cells[0]))
    elif array.dtype.kind == "m":
        yield channel(name, "s", array.reshape(-1) / np.timedelta64(1, "s"))
    elif array.dtype.kind in "fiuM":
        table = array[None] if array.ndim == 1 else array
        table = table.T if table.shape[0] >= table.shape[1] else table
        check_shape(path, table.shape[1], len(table))
        is_data = array.dtype.kind != "M" and not time_likeness(name)
        numbered = [f"{name}_{i}" if name else "" for i in range(1, len(table) + 1)]
        names = struct.labels(_NAMES, name, len(table), is_data)
        units = struct.labels(_UNITS, name, len(table), is_data) or [""] * len(table)
        yield from map(channel, names or ([name] if array.ndim == 1 else numbered), units, table)


def _with_header(channel: FileChannel, structs: Mapping[str, _Struct]) -> FileChannel:
    """Name and unit from a struct of its own, as catman's ``Channel_1_Header`` is for ``_Data``."""
    stem = re.sub(r"_(?:data|values)$", "", channel.name, flags=re.IGNORECASE)
    prefix = f"{channel.group}.{stem}" if channel.group else stem
    endings = ("_Header", "_header", "_Info", "_info", "_Meta", "_meta")
    header = next((structs[prefix + end] for end in endings if prefix + end in structs), None)
    if header is None:
        return channel

    def text(*words: str) -> str:
        word = next((word for word in words if header.texts.get(word)), "")
        header.used.add(word)
        return " ".join(header.texts[word][0].split()) if word else ""

    name = text("signalname", "name", "label") or channel.name
    unit = channel.unit or bare_unit(text("unit", "units"))
    stated = read_metadata(header.scalars.items())
    return stated.applied_to([replace(channel, name=name, unit=unit)])[0]


def _with_metadata(
    channels: list[FileChannel], structs: Mapping[str, _Struct], hints: ReadHints, path: Path
) -> list[FileChannel]:
    """Apply what stands in each channel's struct or above it: a rate, a unit, a factor."""
    stated = {group: read_metadata(struct.scalars.items()) for group, struct in structs.items()}
    steps = {group: found.step for group, found in stated.items() if found.step}
    for group, step in list(steps.items()):
        parent, _, name = group.rpartition(".")
        if (
            _HEADER.search(name)
            and not structs[group].widths
            and re.match(r"(?i)file|[^_]*$", name)
        ):
            steps.setdefault(parent, step)
    unplaced = next(
        (
            f"the file has units in {f'{group}.{word}'.lstrip('.')!r} ({', '.join(texts[:3])}), "
            "but does not show which channel each is for"
            for group, struct in structs.items()
            for word, texts in struct.texts.items()
            if "unit" in word and word not in struct.used and any(map(_is_unit_of_values, texts))
        ),
        "",
    )

    def scope(group: str) -> str:
        return group if group in steps or not group else scope(group.rpartition(".")[0])

    longest: Counter[str] = Counter()
    for channel in channels:
        longest[scope(channel.group)] = max(longest[scope(channel.group)], len(channel.values))
    times = {g: even_time(0.0, steps[g], n, path) for g, n in longest.items() if g in steps}
    finished = []
    for channel in channels:
        time = times.get(scope(channel.group)) if hints.time is None else None
        is_untimed = channel.time is None or channel.time_guessed
        if time is not None and len(time) == len(channel.values) and is_untimed:
            channel = replace(channel, time=time, time_guessed=False)
        (channel,) = stated[channel.group].applied_to([channel])
        finished.append(
            channel if channel.unit else replace(channel, doubt=channel.doubt or unplaced)
        )
    return finished


def _is_unit_of_values(text: str) -> bool:
    return is_unit(text) and bool(bare_unit(text)) and not time_unit(text) and text.lower() != "hz"
