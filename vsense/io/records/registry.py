"""The readers that are installed, and the call that finds a file's own."""

from __future__ import annotations

from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

import pluggy

from vsense.common.errors import InputError, VsenseError
from vsense.common.plugins import load_plugins
from vsense.io.records.hints import ReadHints
from vsense.io.records.hooks import GROUP, ReaderSpec
from vsense.io.text import read_bytes

if TYPE_CHECKING:
    import xarray as xr

HEAD_BYTES = 4096

# The last registered is asked first: plugins, then these from right to left.
_SHIPPED = (
    "delimited", "peer", "knet", "slist", "smc", "csmip", "lvm", "uff", "openfast", "catman",
    "miniseed", "dewesoft", "mdf", "parquet", "xlsx", "npy", "matlab", "tdms", "netcdf",
)  # fmt: skip


@cache
def _manager() -> pluggy.PluginManager:
    manager = pluggy.PluginManager(GROUP)
    manager.add_hookspecs(ReaderSpec)
    for name in _SHIPPED:
        manager.register(import_module(f"{__package__}.formats.{name}"))
    load_plugins(manager, GROUP)
    return manager


def read_file(path: Path, hints: ReadHints) -> xr.Dataset:
    """One file, by the first reader that knows its content."""
    head = read_bytes(path, HEAD_BYTES)
    if not head:
        raise InputError(f"{path}: the file is empty. Export the record again.")
    read = _manager().hook.vsense_read_record
    try:
        record = read(path=path, head=head, hints=hints)
    except VsenseError:
        raise
    except Exception as error:
        raise InputError(
            f"{path}: its reader failed ({type(error).__name__}: {str(error)[:200]}). Check the "
            "file, and any reader plugin that is installed."
        ) from error
    if record is None:
        raise InputError(
            f"{path}: is in no format that vsense reads. Unpack it if it is an archive, save it "
            "as netCDF, Parquet or delimited text, or install a reader plugin."
        )
    return _checked(record, path)


def _checked(record: xr.Dataset, path: Path) -> xr.Dataset:
    """Hold a plugin's dataset to the contract, and number its columns if it has not."""
    if not hasattr(record, "data_vars"):
        raise InputError(f"{path}: a reader plugin returned no xarray Dataset. Tell its author.")
    for column, name in enumerate(record.data_vars, 1):
        variable = record.variables[name]
        time = record.variables.get(variable.dims[0]) if variable.ndim == 1 else None
        if (
            variable.ndim != 1
            or variable.dtype.kind not in "fiu"
            or not str(variable.dims[0]).startswith("time")
            or (time is not None and time.dtype.kind not in "fiuM")
        ):
            record.close()
            raise InputError(
                f"{path}: a reader plugin returned {name!r}, which is not a row of numbers along "
                "a dimension 'time' of seconds or timestamps. Tell its author."
            )
        variable.attrs.setdefault("column", column)
    return record
