"""Logger files as xarray datasets, as they are: no unit is converted and no sample is changed."""

from vsense.io.records.hints import ReadHints
from vsense.io.records.hooks import hookimpl
from vsense.io.records.record import read_record

__all__ = ["ReadHints", "hookimpl", "read_record"]
