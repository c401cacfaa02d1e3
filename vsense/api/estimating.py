"""From a fit and one record to its estimates and its result. Every caller comes this way.

A fit is its `FitContext` and its identification. `Fit` puts labelled arrays and the public methods
on these two, which a run over many records has no use for.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import xarray as xr

from vsense.api.context import FitContext, OpenRecord
from vsense.api.record_summary import summarise_record
from vsense.common.messages import without_source
from vsense.common.notices import warn
from vsense.common.plain import Json
from vsense.field.expanding import field_statistics
from vsense.kalman.steady import Mode
from vsense.records.file_group import FileGroup
from vsense.records.sources import AnyRecord, name_of
from vsense.results.estimates_file import Series
from vsense.results.identified_file import Identified
from vsense.results.record import RecordResult, series_of
from vsense.results.spectra import MeasuredSpectra
from vsense.sensing.estimate import Estimates, estimate_record


def estimates_of(identified: Identified, record: OpenRecord, mode: Mode) -> Estimates:
    """Warns of channels that are sound in this record, but not in the identification."""
    found = identified.model
    if not identified.is_from(record.digest):
        used = {channel.name for channel in found.sensors + found.inputs}
        for channel in record.signals.channels:
            if channel.role != "reference" and channel.name not in used:
                warn(
                    f"The {channel.label} is not used, because the identification was made "
                    "without it. Identify on a record in which it is sound."
                )
    return estimate_record(found, record.signals, mode)


def estimates_dataset(
    context: FitContext,
    identified: Identified,
    record: AnyRecord,
    mode: Mode,
    loads: bool,
    sample_rate: float | None = None,
) -> xr.Dataset:
    """The virtual channels in memory and, if asked for, the loads."""
    found = identified.model
    columns = range(len(found.targets if loads else found.virtual))
    with (
        context.open_given(record, sample_rate) as opened,
        estimates_of(identified, opened, mode) as estimates,
    ):
        series = Series.of(estimates, opened.signals, columns)
        return series.dataset(attributes_of(context, identified, opened, mode))


def attributes_of(
    context: FitContext, identified: Identified, record: OpenRecord, mode: Mode, content: str = ""
) -> Json:
    """The title and the provenance of a dataset that is made from a record."""
    provenance = context.result_provenance(record.digest, identified.key, mode)
    return provenance.attributes(context.title + content)


@contextmanager
def record_result(
    context: FitContext, identified: Identified, record: OpenRecord, mode: Mode, with_series: bool
) -> Iterator[RecordResult]:
    """The whole result of a record. Its series can be read until the block ends."""
    found, signals = identified.model, record.signals
    for message in identified.warnings:
        warn(message)
    with estimates_of(identified, record, mode) as estimates:
        summary = summarise_record(identified, record, estimates, mode, context.fatigue)
        field = field_statistics(found, signals, context.fatigue) if found.field else None
        if field:
            summary = summary.updated(field=field.summary())
        if context.tracking:
            summary = summary.updated(tracked=record.tracked, covariates=dict(signals.covariates))
        if isinstance(record.source, FileGroup):
            files = dict(zip(record.source.files, record.digest, strict=True))
            summary = summary.updated(files=files)
        warnings = without_source(record.warnings, name_of(record.source))
        yield RecordResult(
            title=context.title,
            provenance=context.result_provenance(record.digest, identified.key, mode),
            summary=summary.updated(file=next(iter(record.digest)), warnings=warnings),
            identification=found,
            series=series_of(found, estimates, signals) if with_series else {},
            spectra=MeasuredSpectra.of(found, signals) if with_series else None,
            field=field,
        )
