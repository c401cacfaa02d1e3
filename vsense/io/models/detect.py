"""Tell a matrix file's format by its content, and hand it to the reader."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from vsense.common.errors import InputError
from vsense.common.terms import setting
from vsense.io.guards import is_zip, reading
from vsense.io.matlab.hdf5 import is_hdf5
from vsense.io.matlab.level4 import is_level_4
from vsense.io.matlab.level5 import is_level_5
from vsense.io.models.ansys_full import is_full, read_full
from vsense.io.models.comments import heading_of, refuse_scale_factor, stated_units
from vsense.io.models.dmig import is_dmig, read_dmig
from vsense.io.models.dof_lists import read_labels
from vsense.io.models.harwell_boeing import is_harwell_boeing, read_harwell_boeing
from vsense.io.models.in_memory import GivenMatrix
from vsense.io.models.labels import check_distinct
from vsense.io.models.limits import MAX_FILE_BYTES
from vsense.io.models.matlab import read_matlab
from vsense.io.models.matrix_market import is_matrix_market, read_matrix_market
from vsense.io.models.numpy_files import read_npy, read_npz
from vsense.io.models.op4 import is_op4, read_op4
from vsense.io.models.plain import read_plain
from vsense.io.models.stored import StoredMatrix, from_array
from vsense.io.npy import is_npy
from vsense.io.text import SAMPLE_BYTES, detect_encoding, head_text, read_bytes, read_text

# A file's name, numbers that a project file lists, or an array.
MatrixSource = str | float | tuple[float, ...] | tuple[tuple[float, ...], ...] | GivenMatrix


def read_matrix(
    value: MatrixSource,
    folder: Path,
    role: str,
    symmetric: bool = True,
    key: str | None = None,
) -> StoredMatrix:
    """Read a matrix that is written inline, or named as FILE or FILE:NAME.

    `role` is "mass", "damping", "stiffness", "part" or a state-space letter. Only a `symmetric`
    matrix may be a list of entries in plain text.
    """
    key = key or setting(f"model.{role}")
    source = f"{value} ({key})" if isinstance(value, str) else key
    try:
        if isinstance(value, str):
            path, name = _split_reference(value, folder)
            stored = _read_file(path, name, role, symmetric)
        else:
            stored = replace(_inline(value), labels=_frame_labels(value) if symmetric else None)
    except InputError as error:
        cause = str(error)
        if isinstance(value, str):
            cause = cause.removeprefix(str(_split_reference(value, folder)[0])).lstrip(":, ")
        raise InputError(f"{source}: {cause}") from error
    return replace(stored, source=source)


def matrix_files(reference: str, folder: Path) -> list[Path]:
    """The file that a reference names, and the mapping file beside it if there is one."""
    path, _ = _split_reference(reference, folder)
    mapping = _mapping_beside(path)
    return [path, mapping] if mapping else [path]


def is_matrix_format(head: bytes) -> bool:
    """Whether a file that starts so is of a format that holds nothing but matrices."""
    text = head_text(head)
    is_text_format = is_matrix_market(text) or is_harwell_boeing(text) or is_dmig(text)
    return is_full(head) or is_op4(head) or is_text_format


def _split_reference(reference: str, folder: Path) -> tuple[Path, str | None]:
    match = re.fullmatch(r"(.{2,}):\s*([\w.]+)", reference)
    if match and not _is_file(folder / reference):
        return folder / match[1], match[2]
    return folder / reference, None


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except (OSError, ValueError):
        return False


def _mapping_beside(path: Path) -> Path | None:
    candidates = (path.parent / (path.stem + suffix) for suffix in (".mapping", ".MAPPING"))
    return next((mapping for mapping in candidates if mapping != path and _is_file(mapping)), None)


def _inline(value: MatrixSource) -> StoredMatrix:
    if isinstance(value, GivenMatrix):
        return from_array(value.values)
    if isinstance(value, tuple) and len({np.size(row) for row in value}) > 1:
        raise InputError("the rows differ in length")
    return from_array(np.array(value, dtype=float))


def _frame_labels(value: MatrixSource) -> tuple[str, ...] | None:
    if not isinstance(value, GivenMatrix) or min(value.values.shape, default=1) == 1:
        return None
    if value.rows and value.columns and value.rows != value.columns:
        raise InputError("the data frame's rows and columns must have the same labels, in order")
    labels = value.rows or value.columns
    check_distinct(labels or (), "the data frame")
    return labels


def _read_file(path: Path, name: str | None, role: str, symmetric: bool) -> StoredMatrix:
    head = read_bytes(path, SAMPLE_BYTES)
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"the file is over the limit of {MAX_FILE_BYTES / 1e9:.0f} GB")
    with reading(path, "a matrix"):
        stored = _read_binary_or_op4(path, head, name, role)
    if stored is None:
        if detect_encoding(head) is None:
            raise InputError(
                "this binary format is not known. Export the matrix as text, Matrix Market, "
                "Harwell-Boeing (ASCII), OP4, ANSYS .full, MATLAB, npy or npz"
            )
        stored = _read_text_file(path, name, role, symmetric)
    if name and not stored.name:
        raise InputError(f"this kind of file holds one matrix, without a name. Leave out :{name}")
    return stored


def _read_binary_or_op4(
    path: Path, head: bytes, name: str | None, role: str
) -> StoredMatrix | None:
    if is_npy(head):
        return read_npy(path)
    if is_zip(head):
        return read_npz(path, name, role)
    if is_full(head):
        return read_full(path, name, role)
    if is_op4(head):
        return read_op4(path, head, name, role)
    if is_hdf5(head) or is_level_5(head) or is_level_4(head):
        return read_matlab(path, head, name, role)
    return None


def _read_text_file(path: Path, name: str | None, role: str, symmetric: bool) -> StoredMatrix:
    text = read_text(path)
    heading, plain = heading_of(text), False
    if is_matrix_market(text):
        stored = read_matrix_market(text)
    elif is_harwell_boeing(text):
        stored = read_harwell_boeing(text)
    elif is_dmig(text):
        return read_dmig(text, name, role)
    else:
        stored, plain = read_plain(path, text, role, symmetric), True
    refuse_scale_factor(heading)
    stored = replace(stored, stated_units=stated_units(heading, role))
    if symmetric and not plain and (mapping := _mapping_beside(path)):
        size = stored.entries.shape[0]
        labels = read_labels(mapping, size)
        if len(labels) != size or len(set(labels)) != size:
            raise InputError(
                f"{mapping.name} lists {len(set(labels))} DOFs, but the matrix has {size} rows. "
                "Export both again"
            )
        return replace(stored, labels=labels)
    return stored
