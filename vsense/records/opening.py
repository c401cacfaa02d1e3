"""From a record, in a file or in memory, to conditioned signals."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import xarray as xr

from vsense.common.notices import collect_and_pass_on, warn
from vsense.common.typed import Result
from vsense.io.records import ReadHints, read_record
from vsense.io.records.joining import in_zone
from vsense.records.channels import Channel, locate
from vsense.records.conditioning import condition
from vsense.records.covariates import channel_means
from vsense.records.file_group import FileGroup, files_of, stamp_of
from vsense.records.settings import RecordSettings
from vsense.records.signals import Signals
from vsense.records.sources import Record, name_of

SIMULATED_TITLE = ": simulated record"


class RecordReader:
    """Reads records, and can keep one for its next use.

    A run may need its first record before that record's turn, for the sample rate or for an
    identification that all records share. The record is then not read a second time.
    """

    def __init__(self) -> None:
        self._kept: tuple[object, xr.Dataset, list[str]] | None = None

    @contextmanager
    def read(self, record: Record, hints: ReadHints, keep: bool = False) -> Iterator[xr.Dataset]:
        if isinstance(record, xr.Dataset):
            yield in_zone(record, hints.time_zone)
            return
        # A file that has changed since it was kept is another record.
        state = [(path, stamp_of(path)) for path in files_of(record)]
        if self._kept and self._kept[0] == state:
            (_, dataset, warnings), self._kept = self._kept, None
            for message in warnings:
                warn(message)
        else:
            with collect_and_pass_on() as warnings:
                dataset = read_record(
                    record.files if isinstance(record, FileGroup) else record, hints
                )
        if keep and self._kept is None:
            self._kept = state, dataset, warnings
            yield dataset
        else:
            with dataset:
                yield dataset

    def close(self) -> None:
        if self._kept:
            self._kept[1].close()
        self._kept = None

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """Open files cannot travel, so a worker gets a reader that has kept nothing."""
        return RecordReader, ()


class Conditioning(Result):
    """All that conditioning needs to know of a sensor, so that a saved fit needs no model."""

    channels: tuple[Channel, ...]
    table: RecordSettings
    model_rate: float | None
    lowest_frequency: float | None

    @contextmanager
    def open(
        self,
        record: Record,
        source: str | None = None,
        reader: RecordReader | None = None,
        keep: bool = False,
    ) -> Iterator[Signals]:
        """Read and condition a record's channels. `source` names it in messages.

        With `keep`, the `reader` keeps the record for its next use.
        """
        with (
            (reader or RecordReader()).read(record, self.table, keep) as dataset,
            self.signals(dataset, source or name_of(record)) as signals,
        ):
            yield signals

    @contextmanager
    def signals(
        self, dataset: xr.Dataset, source: str, covariates: Sequence[str] = ()
    ) -> Iterator[Signals]:
        """Condition the channels of a record that has been read."""
        with condition(
            dataset,
            self.channels,
            source=source,
            sample_rate=self.table.sample_rate or self.model_rate,
            band=self.table.band,
            lowest_frequency=self.lowest_frequency,
        ) as signals:
            yield replace(
                signals,
                channels=tuple(_with_unit(dataset, channel) for channel in signals.channels),
                covariates=channel_means(dataset, covariates, source),
            )


def is_simulated(dataset: xr.Dataset) -> bool:
    """Whether vsense has simulated the record."""
    return str(dataset.attrs.get("title")).endswith(SIMULATED_TITLE)


def _with_unit(record: xr.Dataset, channel: Channel) -> Channel:
    """A measured channel with the unit that its file gives, if the project gives none."""
    if channel.unit or channel.role == "reference":
        return channel
    variable = locate(record, channel, "the record")
    assert variable is not None
    return replace(channel, unit=str(variable.attrs.get("units") or "") or None)
