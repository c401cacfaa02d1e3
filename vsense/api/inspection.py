"""How a file is read, with no project: as a record, or as a model."""

import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Literal, TypeVar

from vsense.common.errors import InputError, VsenseError
from vsense.common.notices import collect, warn
from vsense.common.settings import parse
from vsense.common.typed import Result
from vsense.io.models import read_matrix
from vsense.io.models.detect import is_matrix_format
from vsense.io.records import ReadHints, read_record
from vsense.io.text import SAMPLE_BYTES, read_bytes
from vsense.records.description import RecordDescription, describe_record
from vsense.structure.structure import Structure

_LOWEST = 10
_SHORT = 64
_ENTRY_COLUMNS = (3, 5)  # Row, column and value; or a node and a direction for each.

Found = TypeVar("Found")


class InspectedModel(Result):
    """A model's size and lowest natural frequencies in Hz. One matrix has no frequencies.

    Attributes
    ----------
    content : what each file was taken to hold
    size : the free DOFs, the number of modes, or the rows of one matrix
    labels : the names of the first of them
    entries : those of one matrix that are not 0
    """

    content: dict[str, str]
    size: int
    labels: list[str] = []
    frequencies: list[float] = []
    entries: int | None = None


class Inspection(Result):
    """What files hold. Either `record` or `model` is given."""

    files: list[str]
    record: RecordDescription | None = None
    model: InspectedModel | None = None
    warnings: list[str] = []


def inspect(
    *files: str | os.PathLike[str], kind: Literal["record", "model"] | None = None, **hints: Any
) -> Inspection:
    """Show how files are read, with no project.

    Parameters
    ----------
    *files : path
        A record's file or files; a mass and a stiffness matrix, in that order; or one file with
        both, with one matrix, or with modes.
    kind : {"record", "model"}, optional
        What they hold, if their content does not show it.
    **hints
        Keys of `ReadHints`, such as ``decimal=","``.

    Returns
    -------
    Inspection
        Its `record` has each time axis' rate, start and gaps, and each channel's unit, first values
        and peak. Or its `model` has the size and the lowest frequencies.

    Examples
    --------
    >>> found = vsense.inspect("chain/records/simulated.nc").record
    >>> found.format, found.axes[0].gap_count, found.channels[0].name
    ('netCDF', 0, 'a1')
    """
    paths, keys = [Path(file) for file in files], parse(ReadHints, hints, "inspect")
    if not paths or kind not in (None, "record", "model"):
        raise InputError('inspect needs a file, and `kind` may be "record" or "model".')
    with collect() as warnings:
        found: RecordDescription | InspectedModel
        if kind == "model":
            found = _model(paths, is_known_model=True)
        else:
            found = _record(paths, keys) if kind or hints else _either(paths)
    return Inspection(
        files=list(map(str, paths)),
        record=found if isinstance(found, RecordDescription) else None,
        model=found if isinstance(found, InspectedModel) else None,
        warnings=warnings,
    )


def _either(paths: Sequence[Path]) -> RecordDescription | InspectedModel:
    """Text, MATLAB, NumPy and universal files can hold both, so the content must tell."""
    if any(is_matrix_format(read_bytes(path, SAMPLE_BYTES)) for path in paths):
        return _model(paths, is_known_model=True)
    with collect() as warnings:
        try:
            record: RecordDescription | InputError = _record(paths, ReadHints())
        except InputError as error:
            record = error
    could_be_model = isinstance(record, InputError) or _could_be_matrices(record, len(paths))
    if could_be_model and (model := _quietly(lambda: _model(paths, is_known_model=False))):
        return model
    if isinstance(record, InputError):
        raise InputError(f"{record} If it is a model, ask for it with `--kind model`.")
    for message in warnings:
        warn(message)
    return record


def _could_be_matrices(record: RecordDescription, files: int) -> bool:
    axis, width = record.axes[0], len(record.channels)
    if isinstance(axis.start, str) or (axis.sample_rate and axis.samples >= _SHORT):
        return False
    return axis.samples < max(_SHORT, 2 * width) or width / files in _ENTRY_COLUMNS or files == 2


def _quietly(read: Callable[[], Found]) -> Found | None:
    """The result of a reading that may be the wrong one. Only one that works gives warnings."""
    try:
        with collect() as warnings:
            found = read()
    except VsenseError:
        return None
    for message in warnings:
        warn(message)
    return found


def _record(paths: Sequence[Path], hints: ReadHints) -> RecordDescription:
    with read_record(paths, hints) as record:
        return describe_record(record, ", ".join(map(str, paths)))


def _model(paths: Sequence[Path], is_known_model: bool) -> InspectedModel:
    if len(paths) > 2:
        raise InputError(f"{paths[2]}: is a third file. Give the mass and the stiffness only.")
    if len(paths) == 2:
        is_swapped = re.match(r"(?i)k\b|.*stif", paths[0].name) and re.match(
            r"(?i)m\b|.*mas", paths[1].name
        )
        mass, stiffness = reversed(paths) if is_swapped else paths
        content = {str(mass): "mass", str(stiffness): "stiffness"}
        if not is_known_model:
            _one_matrix(stiffness, is_known_model)
        return _described(Structure.from_matrices(mass, stiffness, 0.0), content)
    (path,) = paths
    readings = {
        "mass and stiffness": lambda: Structure.from_matrices(path, path, 0.0),
        "modes": lambda: Structure.from_modes(table=path, damping=0.0),
    }
    for held, read in readings.items():
        if found := _quietly(lambda: _described(read(), {str(path): held})):  # noqa: B023
            return found
    return _one_matrix(path, is_known_model)


def _described(structure: Structure, content: dict[str, str]) -> InspectedModel:
    return InspectedModel(
        content=content,
        size=len(structure.dofs),
        labels=list(structure.dofs[:_LOWEST]),
        frequencies=structure.frequencies[:_LOWEST].tolist(),
    )


def _one_matrix(path: Path, is_known_model: bool) -> InspectedModel:
    stored = read_matrix(str(path), Path(), "part", key="as a matrix")
    rows, columns = stored.entries.shape
    if not is_known_model and (rows != columns or rows < 2):
        raise InputError(f"{path}: is not a square matrix.")
    return InspectedModel(
        content={str(path): f"one matrix, {stored.shape_text}"},
        size=rows,
        labels=list(stored.labels or ())[:_LOWEST],
        entries=int(stored.entries.count_nonzero()),
    )
