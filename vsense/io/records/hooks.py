"""The hook that every reader of records implements, shipped or in a plugin."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import pluggy

from vsense.io.records.hints import ReadHints

if TYPE_CHECKING:
    import xarray as xr

GROUP = "vsense.readers"

hookspec = pluggy.HookspecMarker(GROUP)
hookimpl = pluggy.HookimplMarker(GROUP)


class ReaderSpec:
    """What a reader implements."""

    @hookspec(firstresult=True)
    def vsense_read_record(self, path: Path, head: bytes, hints: ReadHints) -> xr.Dataset | None:
        """Read the file, or return None if its first 4 KiB, `head`, show another format."""
