"""Normal modes in universal files, datasets 55 and 2414."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vsense.common.errors import InputError
from vsense.common.notices import warn
from vsense.common.samples import Array
from vsense.common.terms import setting
from vsense.io import uff
from vsense.io.guards import reading
from vsense.io.models.labels import ROTATIONS, TRANSLATIONS
from vsense.io.models.limits import LARGEST_NUMBER, check_mode_count
from vsense.io.models.mode_set import ModeSet
from vsense.io.models.numbers import number, number_or_none
from vsense.io.models.units import Units
from vsense.io.text import MAX_TEXT_BYTES, SAMPLE_BYTES, head_text, read_bytes

_START = re.compile(r"\s*-1[ \t]*[\r\n]+ *[0-9]{1,5}b?(?:\s|$)")
_MODES, _NODES = (55, 2414), (15, 2411)
_AT_NODES = 1
_REAL_TYPES = (2, 4)
_NORMAL_MODE, _COMPLEX_MODES = 2, (3, 7)
_DISPLACEMENT = 8
# Test programs also mark a shape as unknown, general, a velocity or an acceleration.
_OTHER_MOTIONS = (0, 1, 11, 12)


@dataclass(frozen=True)
class _NodalResult:
    """A dataset 55 or 2414: its lines, and the codes in its record of data definitions."""

    dataset: int
    lines: list[str]
    location: int
    analysis_type: int
    characteristic: int
    result_type: int
    data_type: int
    values_per_node: int


@dataclass(frozen=True, eq=False)
class _UffMode:
    number: int
    result_type: int
    frequency: float
    modal_mass: float
    viscous: float
    hysteretic: float
    nodes: Array
    values: Array


def is_uff(path: Path) -> bool:
    return bool(_START.match(head_text(read_bytes(path, SAMPLE_BYTES)), 0, 800))


def read_uff_modes(path: Path) -> ModeSet:
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise InputError(f"the file is over the limit of {MAX_TEXT_BYTES >> 30} GiB")
    with reading(path, "UFF"):
        datasets = [d for d in uff.datasets(path) if d.number in (*_MODES, *_NODES, uff.UNITS)]
        results = [_result(dataset) for dataset in datasets if dataset.number in _MODES]
        if results:
            check_mode_count(len(results))
        modes = _shapes(results)
        nodes = [_node_table(dataset) for dataset in datasets if dataset.number in _NODES]
        factors = {uff.unit_factors(dataset) for dataset in datasets if dataset.number == uff.UNITS}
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
    points = _coordinates(nodes)
    return ModeSet(
        np.array([mode.frequency for mode in modes]),
        tuple(f"{node}.{direction}" for node in first.nodes for direction in directions),
        np.column_stack([mode.values.ravel() for mode in modes]),
        # The format writes 0 for a value that is not given.
        masses if masses.any() and first.result_type == _DISPLACEMENT else None,
        _damping(modes),
        normalised=False,
        units=_units(factors),
        coordinates=points if points.keys() & set(map(str, first.nodes)) else {},
    )


def _result(dataset: uff.UffDataset) -> _NodalResult:
    lines = re.split(r"\r\n?|\n", dataset.text.rstrip("\r\n"))
    location, codes = (_AT_NODES, lines[5]) if dataset.number == 55 else (int(lines[2]), lines[8])
    # The first code is the type of model, which does not bear on the shapes.
    _, *definition = (int(codes[start : start + 10]) for start in range(0, 60, 10))
    result = _NodalResult(dataset.number, lines, location, *definition)
    _check_header(result)
    return result


def _check_header(result: _NodalResult) -> None:
    """With a line lost or a field shifted, a mode would pass for another result and be left out."""
    if result.dataset == 55:
        # Its data type is real or complex, in single precision.
        integers, reals, is_known = [6], [7], result.data_type in (2, 5)
    else:
        integers, reals, is_known = [0, 9, 10], [11, 12], True
    if not (
        is_known
        and all(result.lines[row][:10].strip().lstrip("-").isdigit() for row in integers)
        and all(number_or_none(result.lines[row][:13]) is not None for row in reals)
    ):
        raise ValueError(f"the header of a dataset {result.dataset} does not follow the format")


def _real(line: str, place: int, blank: str = "") -> float:
    """A field of the format E13.5, counted from 0."""
    field = line[13 * place : 13 * (place + 1)].strip() or blank
    return number(field, f"the line {line[:80]!r}")


def _shapes(results: list[_NodalResult]) -> list[_UffMode]:
    """The results that are mode shapes, lowest frequency first."""
    normal = [r for r in results if r.analysis_type == _NORMAL_MODE and r.location == _AT_NODES]
    if not normal and any(result.analysis_type in _COMPLEX_MODES for result in results):
        raise InputError("the modes are complex. Export them as real normal modes")
    for result_type in (_DISPLACEMENT, *_OTHER_MOTIONS):
        if shapes := [result for result in normal if result.result_type == result_type]:
            if len(shapes) < len(results):
                warn(
                    f"{len(results) - len(shapes)} datasets of the universal file hold other "
                    "results than the motion of normal modes at nodes, and are not used."
                )
            return sorted(map(_mode, shapes), key=lambda mode: mode.frequency)
    raise InputError("the file has no normal modes at nodes, in dataset 55 or 2414")


def _mode(result: _NodalResult) -> _UffMode:
    lines, width = result.lines, result.values_per_node
    # The mode's number; then its frequency, modal mass, and viscous and hysteretic damping.
    if result.dataset == 55:
        mode = int(lines[6][30:40])
        properties = [_real(lines[7], place) for place in range(4)]
        labels, rows = lines[8::2], [_fixed_reals(line) for line in lines[9::2]]
    else:
        mode = int(lines[9][50:60].strip() or 0)
        properties = [_real(lines[11], place, blank="0") for place in (1, 3, 4, 5)]
        labels, rows = lines[13::2], [uff.numbers(line) for line in lines[14::2]]
    if result.data_type not in _REAL_TYPES:
        raise InputError(f"mode {mode} is not real. Export real normal modes")
    if width not in (3, 6) or result.characteristic not in (2, 3):
        raise InputError(f"mode {mode} does not give 3 translations, or 3 rotations as well")
    nodes = np.array([int(label) for label in labels])
    if {len(row) for row in rows} != {width} or not len(set(nodes)) == len(nodes) == len(rows):
        raise InputError(f"mode {mode} does not have {width} values once for each node")
    order = np.argsort(nodes)
    frequency, mass, viscous, hysteretic = properties
    values = np.array(rows)[order]
    return _UffMode(
        mode, result.result_type, frequency, mass, viscous, hysteretic, nodes[order], values
    )


def _fixed_reals(line: str) -> Array:
    """Dataset 55's format 6E13.5. Fields of 12 columns and a space leave the last one short."""
    return np.array([_real(line, place) for place in range((len(line) + 1) // 13)])


def _damping(modes: list[_UffMode]) -> Array | None:
    if any(mode.hysteretic for mode in modes):
        warn(
            "The universal file's hysteretic damping is not used. As a viscous ratio it is half "
            f"the loss factor: give that in {setting('model.damping')}."
        )
    ratios = np.array([mode.viscous for mode in modes])
    return ratios if ratios.any() else None


def _units(factors: set[tuple[float, float]]) -> Units | None:
    if not factors:
        return None
    length, force = factors.pop()
    if factors or not all(1e-12 < factor < 1e12 for factor in (length, force)):
        raise InputError("dataset 164 does not state one system of units")
    return Units(1 / length, length / force)


def _node_table(dataset: uff.UffDataset) -> Array:
    """A row for each node: its number, two coordinate systems, a colour, and x, y and z."""
    return uff.numbers(dataset.text).reshape(-1, 7)


def _coordinates(tables: list[Array]) -> dict[str, tuple[float, ...]]:
    rows = [row for table in tables for row in table.tolist()]
    if len({displacement_system for _, _, displacement_system, *_ in rows}) > 1:
        warn(
            "The universal file's nodes have several coordinate systems. Each direction, such as "
            "ux, is that of its node's own system."
        )
    return {
        f"{node:.0f}": tuple(point)
        for node, _, _, _, *point in rows
        if np.all(np.abs(point) < LARGEST_NUMBER)
    }
