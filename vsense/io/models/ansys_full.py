"""ANSYS's .full files of assembled matrices, through ansys-mapdl-reader."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from vsense.common.errors import InputError, missing_extra
from vsense.common.notices import warn
from vsense.common.samples import Array
from vsense.common.terms import setting
from vsense.io.models.labels import ROTATIONS, TRANSLATIONS
from vsense.io.models.limits import check_size
from vsense.io.models.stored import StoredMatrix, choose, mirrored, sparse
from vsense.io.models.units import SYSTEMS, StatedUnits, Units

# Every ANSYS file opens with a record of 100 integers, of which the first tells its kind.
_HEADER_WORDS, _FULL = 100, 4
_UNITS_WORD = 6
_UNITS = {
    1: ("SI", Units()),
    2: ("CGS", Units(1e-2, 1e-3)),
    3: ("BFT", SYSTEMS["ft-lbf"]),
    4: ("BIN", SYSTEMS["in-lbf"]),
    5: ("MKS", Units()),
    6: ("MPA", SYSTEMS["mm-t"]),
    7: ("uMKS", Units(1e-6, 1.0)),
}
_MATRICES = {"K": ("ptrSTF", "ntermK"), "M": ("ptrMAS", "ntermM")}
_DAMAGED = "the file is damaged, cut short or compressed. Write it again, after /FCOMP,FULL,0"


def is_full(head: bytes) -> bool:
    return len(head) >= 12 and np.frombuffer(head, "<i4", 3)[::2].tolist() == [_HEADER_WORDS, _FULL]


def read_full(path: Path, name: str | None, role: str) -> StoredMatrix:
    try:
        from ansys.mapdl.reader.common import parse_header
        from ansys.mapdl.reader.full import SYMBOLIC_FULL_HEADER_KEYS, FullFile
    except ImportError:
        raise missing_extra("An ANSYS .full file", "ansys") from None
    words = np.memmap(path, "<i4", "r", shape=path.stat().st_size // 4)
    header = parse_header(_records(words, _HEADER_WORDS + 3, 1)[0], SYMBOLIC_FULL_HEADER_KEYS)
    _check_header(header)
    name = choose(name, _MATRICES, role)
    file = FullFile(path)
    nodes = _unpacked(file, words, _HEADER_WORDS + 3, 2, header["lenbac"])
    counts = _unpacked(file, words, header["ptrDOF"], 0, header["lenbac"])
    directions = _unpacked(file, words, header["ptrDOF"], 1, header["neqn"])
    labels = _labels(nodes, counts, directions)
    for pointer, count in _MATRICES.values():
        _check_matrix(words, header[pointer], len(labels), _long(header, count))
    with warnings.catch_warnings(action="ignore"):
        _, stiffness, mass = file.load_km(sort=False)
    # The rows of supports come back empty.
    kept = np.flatnonzero(directions > 0)
    entries = (stiffness if name == "K" else mass)[kept][:, kept].tocoo()
    system = _UNITS.get(int(words[_UNITS_WORD]))
    return StoredMatrix(
        mirrored(sparse(entries.row, entries.col, entries.data, entries.shape)),
        tuple(labels[row] for row in kept),
        name=name,
        stated_units=system and StatedUnits(system[0], system[1].mass, system[1].length),
    )


def _long(header: Any, key: str) -> int:
    return int(header[f"{key}l"]) % 2**32 + (int(header[f"{key}h"]) << 32)


def _check_header(header: Any) -> None:
    check_size(int(header["neqn"]), 1, max(_long(header, key) for _, key in _MATRICES.values()))
    for is_so, cause in (
        (header["lumpm"], "has a lumped mass"),
        (header["keyuns"], "is not symmetric"),
        (header["ncefull"], "has constraint equations"),
        (header["distKey"], "holds one domain of a distributed solution"),
        (not _long(header, "ntermM"), "has no mass matrix, as after a static analysis"),
    ):
        if is_so:
            raise InputError(f"the model {cause}. Export a modal analysis's matrices with HBMAT")
    if _long(header, "ntermD"):
        warn(f"The damping matrix in the ANSYS file is not read. Give {setting('model.damping')}.")


def _unpacked(file: Any, words: Array, start: int, skipped: int, length: int) -> Array:
    """A record of `length` integers. One that is compressed starts with that number."""
    *before, record = _records(words, start, skipped + 1)
    if not len(record) or length not in (len(record), record[0]):
        raise InputError(_DAMAGED)
    return np.asarray(file.read_record(int(start) + sum(len(part) + 3 for part in before)))


def _labels(nodes: Array, counts: Array, directions: Array) -> list[str]:
    """The library numbers a node's DOFs from 0, whatever their directions are."""
    if len(counts) != len(nodes) or counts.min() < 0 or counts.sum() != len(directions):
        raise InputError(_DAMAGED)
    names = dict(enumerate(TRANSLATIONS + ROTATIONS, 1))
    if not set(np.abs(directions).tolist()) <= set(names):
        raise InputError("the model has DOFs that are no motions, such as pressures or voltages")
    pairs = zip(np.repeat(nodes, counts).tolist(), np.abs(directions).tolist(), strict=True)
    return [f"{node}.{names[direction]}" for node, direction in pairs]


def _check_matrix(words: Array, start: int, size: int, entries: int) -> None:
    """The library's compiled reader trusts every count and index, and would crash."""
    records = _records(words, start, 2 * size)
    indices, lengths = np.concatenate(records[::2]), np.array([len(part) for part in records])
    fits = len(indices) == entries and np.array_equal(2 * lengths[::2], lengths[1::2])
    if not fits or indices.min() < 1 or indices.max() > size:
        raise InputError(_DAMAGED)


def _records(words: Array, start: int, count: int) -> list[Array]:
    """Consecutive records, each of which has its length before and after it."""
    words, at, records = np.asarray(words), int(start), []
    for _ in range(count):
        length = int(words[at]) if 0 <= at < len(words) else -1
        end = at + 2 + length
        if length < 0 or end >= len(words) or words[end] != length:
            raise InputError(_DAMAGED)
        records.append(words[at + 2 : end])
        at = end + 1
    return records
