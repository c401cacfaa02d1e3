"""Normal modes in universal files, datasets 55 and 2414, through pyuff."""

import re
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from vsense.common.errors import InputError, missing_extra
from vsense.common.notices import warn
from vsense.common.samples import Array
from vsense.io.models.labels import ROTATIONS, TRANSLATIONS
from vsense.io.models.limits import LARGEST_NUMBER, check_mode_count
from vsense.io.models.mode_set import ModeSet
from vsense.io.models.units import Units
from vsense.io.text import MAX_TEXT_BYTES, SAMPLE_BYTES, detect_encoding, read_bytes, read_text

_START = re.compile(r"\s*-1[ \t]*[\r\n]+ *[0-9]{1,5}b?(?:\s|$)")
_DELIMITER = re.compile(r"^ {0,4}-1[ \t]*$", re.MULTILINE)
_NUMBER = re.compile(r"\s*([0-9]{1,5})")
_FORTRAN_EXPONENT = re.compile(r"(?<=[0-9.])[Dd](?=[+-][0-9])")
_MODES, _NODES, _UNITS = (55, 2414), (15, 2411), 164
_NORMAL_MODE, _COMPLEX_MODES = 2, (3, 7)
_DISPLACEMENT = 8
# Test programs also mark a shape as unknown, general, a velocity or an acceleration.
_OTHER_MOTIONS = (0, 1, 11, 12)


@dataclass(frozen=True, eq=False)
class _UffMode:
    number: int
    result: int
    frequency: float
    modal_mass: float
    viscous: float
    hysteretic: float
    nodes: Array
    values: Array


def is_uff(path: Path) -> bool:
    head = read_bytes(path, SAMPLE_BYTES)
    return bool(
        _START.match(
            head[:800].decode(detect_encoding(head) or "latin-1", "replace").lstrip("\ufeff")
        )
    )


def read_uff_modes(path: Path) -> ModeSet:
    blocks = [(kind, text) for kind, text in _blocks(path) if kind in (*_MODES, *_NODES, _UNITS)]
    if count := sum(kind in _MODES for kind, _ in blocks):
        check_mode_count(count)
    datasets = list(_parsed(blocks))
    modes = _shapes([dataset for dataset in datasets if dataset["type"] in _MODES])
    first = modes[0]
    for mode in modes:
        if not np.array_equal(mode.nodes, first.nodes) or mode.values.shape != first.values.shape:
            raise InputError(f"modes {first.number} and {mode.number} are not at the same DOFs")
    if len({(mode.number, mode.frequency) for mode in modes}) < len(modes) or (
        first.number and len({mode.number for mode in modes}) < len(modes)
    ):
        raise InputError("a mode stands twice, as from two load cases. Export one set of modes")
    directions = (TRANSLATIONS + ROTATIONS)[: first.values.shape[1]]
    masses = np.array([mode.modal_mass for mode in modes])
    points = _coordinates([dataset for dataset in datasets if dataset["type"] in _NODES])
    return ModeSet(
        np.array([mode.frequency for mode in modes]),
        tuple(f"{node}.{direction}" for node in first.nodes for direction in directions),
        np.column_stack([mode.values.ravel() for mode in modes]),
        # The format writes 0 for a value that is not given.
        masses if masses.any() and first.result == _DISPLACEMENT else None,
        _damping(modes),
        normalised=False,
        units=_units([dataset for dataset in datasets if dataset["type"] == _UNITS]),
        coordinates=points if points.keys() & set(map(str, first.nodes)) else {},
    )


def _blocks(path: Path) -> Iterator[tuple[int, str]]:
    """Each dataset's number and lines. pyuff would drop a last one that is cut short."""
    if detect_encoding(read_bytes(path, SAMPLE_BYTES)) in (None, "utf-8", "cp1252"):
        # Binary records of dataset 58 may stand among the text, with no line end after them.
        if path.stat().st_size > MAX_TEXT_BYTES:
            raise InputError(f"the file is over the limit of {MAX_TEXT_BYTES >> 30} GiB")
        text = re.sub(r"\r\n?", "\n", read_bytes(path, MAX_TEXT_BYTES).decode("latin-1"))
        text = re.sub(r"    -1[ \t]*\n(?=    -1[ \t]*\n|\s*\Z)", "\n    -1\n", text)
    else:
        text = read_text(path)
    *pieces, rest = _DELIMITER.split(text)
    if rest.strip("\0\x1a \t\n") or len(pieces) % 2 or any(gap.strip() for gap in pieces[::2]):
        raise InputError("a dataset does not end with -1, so the file is damaged or cut short")
    for piece in pieces[1::2]:
        if not (kind := _NUMBER.match(piece)):
            raise InputError(f"a dataset starts with {piece.strip()[:20]!r}, not with its number")
        yield int(kind[1]), f"{kind[1]:>6}\n" + piece.strip("\n").partition("\n")[2]


def _parsed(blocks: list[tuple[int, str]]) -> Iterator[Any]:
    try:
        import pyuff
    except ImportError:
        raise missing_extra("A universal file", "uff") from None
    # pyuff reads only from a file, and only E as the letter of an exponent.
    text = "".join(f"    -1\n{_FORTRAN_EXPONENT.sub('E', lines)}\n    -1\n" for _, lines in blocks)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        plain = Path(folder) / "modes.uff"
        plain.write_bytes(text.encode("ascii", "replace"))
        file = pyuff.UFF(str(plain))
        if file.get_n_sets() != len(blocks):
            raise InputError("a line inside a dataset ends in -1, so the file is damaged")
        for index, (kind, _) in enumerate(blocks):
            try:
                yield file.read_sets(index)
            except Exception:
                # pyuff raises nothing more specific.
                raise InputError(
                    f"a dataset {kind} cannot be read. It is damaged, or holds other results than "
                    "real normal modes"
                ) from None


def _shapes(datasets: list[Any]) -> list[_UffMode]:
    """The datasets that are mode shapes, lowest frequency first."""
    normal = [
        dataset
        for dataset in datasets
        if dataset["analysis_type"] == _NORMAL_MODE and dataset.get("dataset_location", 1) == 1
    ]
    if not normal and any(dataset["analysis_type"] in _COMPLEX_MODES for dataset in datasets):
        raise InputError("the modes are complex. Export them as real normal modes")
    for result in (_DISPLACEMENT, *_OTHER_MOTIONS):
        found = [d for d in normal if d.get("spec_data_type", d.get("result_type")) == result]
        if found:
            if len(found) < len(datasets):
                warn(
                    f"{len(datasets) - len(found)} datasets of the universal file hold other "
                    "results than the motion of normal modes at nodes, and are not used."
                )
            return sorted((_mode(d, result) for d in found), key=lambda mode: mode.frequency)
    raise InputError("the file has no normal modes at nodes, in dataset 55 or 2414")


def _mode(dataset: Any, result: int) -> _UffMode:
    keys: tuple[str, ...]
    if dataset["type"] == 55:
        keys = ("mode_n", "freq", "modal_m", "modal_damp_vis", "modal_damp_his")
        width, vector = dataset["n_data_per_node"], dataset["data_ch"]
        lines = [dataset[f"r{i}"] for i in range(1, 7) if f"r{i}" in dataset]
    else:
        keys = ("record10_field6", *(f"record12_field{i}" for i in (2, 4, 5, 6)))
        width = dataset["number_of_data_values_for_the_data_component"]
        vector, lines = dataset["data_characteristic"], dataset["data_at_node"]
    number, *properties = (dataset.get(key) or 0 for key in keys)
    nodes = np.asarray(dataset["node_nums"])
    if dataset["data_type"] not in (2, 4):
        raise InputError(f"mode {number} is not real. Export real normal modes")
    if width not in (3, 6) or vector not in (2, 3):
        raise InputError(f"mode {number} does not give 3 translations, or 3 rotations as well")
    values = np.array(lines if len({len(line) for line in lines}) == 1 else [])
    values = values.T if dataset["type"] == 55 else values
    if values.shape != (len(nodes), width) or not 0 < len(set(nodes)) == len(nodes):
        raise InputError(f"mode {number} does not have {width} values once for each node")
    order = np.argsort(nodes)
    frequency, mass, viscous, hysteretic = map(float, properties)
    return _UffMode(
        number, result, frequency, mass, viscous, hysteretic, nodes[order], values[order]
    )


def _damping(modes: list[_UffMode]) -> Array | None:
    if any(mode.hysteretic for mode in modes):
        warn(
            "The universal file's hysteretic damping is not used. As a viscous ratio it is half "
            "the loss factor: give that in [model] damping."
        )
    ratios = np.array([mode.viscous for mode in modes])
    return ratios if ratios.any() else None


def _units(datasets: list[Any]) -> Units | None:
    """Dataset 164 gives what a length and a force are divided by to be in SI."""
    factors = {(dataset["length"], dataset["force"]) for dataset in datasets}
    if not factors:
        return None
    length, force = factors.pop()
    if factors or not all(1e-12 < factor < 1e12 for factor in (length, force)):
        raise InputError("dataset 164 does not state one system of units")
    return Units(1 / length, length / force)


def _coordinates(datasets: list[Any]) -> dict[str, tuple[float, ...]]:
    if len({system for dataset in datasets for system in dataset["disp_cs"]}) > 1:
        warn(
            "The universal file's nodes have several coordinate systems. Each direction, such as "
            "ux, is that of its node's own system."
        )
    return {
        f"{node:.0f}": tuple(map(float, point))
        for dataset in datasets
        for node, *point in zip(*(dataset[key] for key in ("node_nums", *"xyz")), strict=False)
        if np.all(np.abs(point) < LARGEST_NUMBER)
    }
