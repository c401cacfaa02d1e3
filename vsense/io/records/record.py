"""A record from its file, or from its several files."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from vsense.common.errors import InputError
from vsense.io.guards import check_shape
from vsense.io.records.hints import ReadHints
from vsense.io.records.registry import read_file

if TYPE_CHECKING:
    import xarray as xr

FilePath = str | os.PathLike[str]


def read_record(
    path: FilePath | Sequence[FilePath] | Mapping[str, FilePath], hints: ReadHints | None = None
) -> xr.Dataset:
    """Read a record, whose format is told by its content.

    Parameters
    ----------
    path : path, list of paths, or dict of paths
        The file, or the files that make one record, such as one for each channel or logger. A
        name that several files use becomes ``label/name``, where the label is the file's key in
        the dict, or else its name without the extension.
    hints : ReadHints, optional
        What to assume where a file can be read in two ways.

    Returns
    -------
    xarray.Dataset
        One 1-D variable a channel, in file order, with the attributes ``column`` and, where they
        apply, ``units``, ``header``, ``ambiguous``, ``doubt`` and ``file``. The dimension is
        ``time``; channels on other time axes use ``time_2`` and so on. Its coordinate, if the file
        has one, is float64 seconds or datetime64[ns], and has the attribute ``time_zone = "UTC"``
        if that is known. Long records stay on disk, so close the dataset after use.

    Raises
    ------
    InputError
        If a file is damaged, is in no known format, or has two readings that `hints` leaves open.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import vsense
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "roof.csv")
    ...     _ = path.write_text("time [ms],a1 [g]\\n0,0.25\\n20,-0.5\\n40,0.75\\n")
    ...     with vsense.read_record(path) as record:
    ...         print(record.a1.units, record.a1.values.tolist(), record.time.values.tolist())
    g [0.25, -0.5, 0.75] [0.0, 0.02, 0.04]
    """
    from vsense.io.records.joining import in_zone, join, labelled

    hints = hints or ReadHints()
    if isinstance(path, str | os.PathLike):
        path = [path]
    files = {k: Path(v) for k, v in path.items()} if isinstance(path, Mapping) else labelled(path)
    if not files:
        raise InputError("A record needs at least one file, and the list is empty.")
    check_shape(f"{next(iter(files.values()))} and the other files", channels=len(files))
    with ExitStack() as stack:
        records = {
            label: in_zone(stack.enter_context(read_file(file, hints)), hints.time_zone)
            for label, file in files.items()
        }
        record = join(records, files) if len(records) > 1 else records.popitem()[1].copy()
        record.set_close(stack.pop_all().close)
    return record
