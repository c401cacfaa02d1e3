"""Logger files as xarray datasets, as they are: no unit is converted and no sample is changed."""

from vsense.records.readers.hints import ReadHints
from vsense.records.readers.registry import hookimpl, read_record

__all__ = ["ReadHints", "hookimpl", "read_record"]
