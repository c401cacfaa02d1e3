"""From a record, in a file or in memory, to conditioned signals."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from typing import Self

import xarray as xr

from vsense.common.typed import Result
from vsense.definition.tables import RecordSettings
from vsense.io.records.joining import in_zone
from vsense.io.records.record import read_record
from vsense.records import Channel, Signals
from vsense.records.channels import locate
from vsense.records.conditioning import condition
from vsense.records.covariates import channel_means
from vsense.records.file_group import FileGroup
from vsense.results.provenance import Record
from vsense.sensing.setup import Setup


class Conditioning(Result):
    """All that conditioning needs to know of a sensor, so that a saved fit needs no model."""

    channels: tuple[Channel, ...]
    table: RecordSettings
    model_rate: float | None
    lowest_frequency: float | None

    @classmethod
    def of(cls, setup: Setup, table: RecordSettings) -> Self:
        return cls(
            channels=setup.channels,
            table=table,
            model_rate=setup.own_sample_rate(),
            lowest_frequency=setup.slowest_motion(),
        )

    @contextmanager
    def open(
        self, record: Record, source: str | None = None, covariates: Sequence[str] = ()
    ) -> Iterator[Signals]:
        """Read and condition a record's channels. `source` names it in messages."""
        with ExitStack() as stack:
            if not isinstance(record, xr.Dataset):
                source = source or str(record)
                files = record.files if isinstance(record, FileGroup) else record
                record = stack.enter_context(read_record(files, self.table))
            else:
                record = in_zone(record, self.table.time_zone)
            signals = stack.enter_context(
                condition(
                    record,
                    self.channels,
                    source=source or name_of(record),
                    sample_rate=self.table.sample_rate or self.model_rate,
                    band=self.table.band,
                    lowest_frequency=self.lowest_frequency,
                )
            )
            yield replace(
                signals,
                channels=tuple(_with_unit(record, c) for c in signals.channels),
                covariates=channel_means(record, covariates, source or name_of(record)),
            )


def open_signals(
    record: Record, setup: Setup, table: RecordSettings, source: str | None = None
) -> AbstractContextManager[Signals]:
    return Conditioning.of(setup, table).open(record, source)


def name_of(record: Record) -> str:
    """How a message names a record."""
    return "the record" if isinstance(record, xr.Dataset) else str(record)


def _with_unit(record: xr.Dataset, channel: Channel) -> Channel:
    """A measured channel with the unit that its file gives, if the project gives none."""
    if channel.unit or channel.role == "reference":
        return channel
    variable = locate(record, channel, "the record")
    assert variable is not None
    return replace(channel, unit=str(variable.attrs.get("units") or "") or None)
