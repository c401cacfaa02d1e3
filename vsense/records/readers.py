"""The public names of `io`: reading a record, and the hook for a reader of your own."""

from vsense.io.records import ReadHints, hookimpl, read_record

__all__ = ["ReadHints", "hookimpl", "read_record"]
