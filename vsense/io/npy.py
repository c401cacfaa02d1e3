"""NumPy's npy files, and npz archives of them. Nothing is unpickled."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import IO
from zipfile import ZipFile

import numpy as np
from numpy.lib import format as npy

from vsense.common.samples import Array

SizeCheck = Callable[[tuple[int, ...], np.dtype], None]
"""Refuses an array by the shape and type that its header claims."""


def is_npy(head: bytes) -> bool:
    return head.startswith(npy.MAGIC_PREFIX)


def array_names(members: list[str]) -> list[str]:
    """The arrays among the members of a zip archive."""
    return [name.removesuffix(".npy") for name in members if name.endswith(".npy")]


def load_file(path: Path, check: SizeCheck) -> Array | None:
    """The array in an npy file, or None if it holds pickled objects."""
    with path.open("rb") as file:
        return _load(file, path.stat().st_size, check)


def load_member(archive: ZipFile, name: str, check: SizeCheck) -> Array | None:
    """An array in an npz archive, or None if it holds pickled objects."""
    member = archive.getinfo(f"{name}.npy")
    with archive.open(member) as file:
        return _load(file, member.file_size, check)


def _load(file: IO[bytes], size: int, check: SizeCheck) -> Array | None:
    is_first_version = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        return None
    check(shape, dtype)
    if (claimed := math.prod(shape) * max(dtype.itemsize, 1)) > size:
        raise ValueError(f"it has {size:,} of the {claimed:,} bytes that its header claims")
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)
