"""What a fit needs of its sensor to open a record. A saved fit has it without the model."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from vsense.common.errors import located
from vsense.common.notices import collect, collect_and_pass_on
from vsense.fatigue.damage import FatigueSettings
from vsense.monitoring.tracked import Tracked
from vsense.monitoring.tracking import Tracking
from vsense.records import Signals
from vsense.records.opening import Conditioning, RecordReader, is_simulated
from vsense.records.sources import AnyRecord, Record, as_record, name_of
from vsense.results.calibration_file import Calibrated
from vsense.results.provenance import Provenance, digest_of


@dataclass(frozen=True, eq=False)
class OpenRecord:
    """A record that has been read and conditioned.

    Attributes
    ----------
    digest : the SHA-256 of each of its files, or of its values
    tracked : the structure in this record, if that was asked for and could be found
    warnings : all that have been given since it was opened. The list grows until it is closed
    """

    source: Record
    digest: dict[str, str]
    signals: Signals
    is_simulated: bool
    tracked: Tracked | None
    warnings: list[str]


@dataclass(frozen=True, eq=False, kw_only=True)
class FitContext:
    """All of a sensor that bears on a result, beside the identification.

    Attributes
    ----------
    folder : where the paths of input files start
    provenance : the settings and model files that an identification depends on
    """

    title: str
    folder: Path
    conditioning: Conditioning
    provenance: Provenance
    fatigue: FatigueSettings | None = None
    calibration: Calibrated | None = None
    tracking: Tracking | None = None
    reader: RecordReader = field(default_factory=RecordReader)

    def signals(self, record: Record) -> AbstractContextManager[Signals]:
        return self.conditioning.open(record, reader=self.reader)

    @contextmanager
    def open(
        self,
        record: Record,
        digest: dict[str, str] | None = None,
        *,
        track: bool = False,
        keep: bool = False,
        pass_on: bool = False,
    ) -> Iterator[OpenRecord]:
        """The errors of the block name the record, and its warnings stay with it.

        `digest` is the record's, if the caller has it. `keep` says that it will be opened again.
        With `pass_on`, the caller gets the warnings too.
        """
        digest, source = digest or digest_of(record, self.folder), name_of(record)
        tracking = self.tracking if track else None
        covariates = tracking.channels if tracking else ()
        with (
            collect_and_pass_on() if pass_on else collect() as warnings,
            located(source),
            self.reader.read(record, self.conditioning.table, keep) as dataset,
            self.conditioning.signals(dataset, source, covariates) as signals,
        ):
            tracked = tracking.track(signals) if tracking else None
            yield OpenRecord(record, digest, signals, is_simulated(dataset), tracked, warnings)

    def open_given(
        self, given: AnyRecord, sample_rate: float | None
    ) -> AbstractContextManager[OpenRecord]:
        """A record as a caller gives it, who gets its warnings when it is closed."""
        table = self.conditioning.table.at_rate(sample_rate)
        context = replace(self, conditioning=self.conditioning.updated(table=table))
        return context.open(as_record(given, table), pass_on=True)

    def result_provenance(
        self, digest: dict[str, str], identified_key: str, mode: str
    ) -> Provenance:
        """That of a record's estimates, and of all that follows from them."""
        fatigue = self.fatigue and self.fatigue.model_dump(exclude_none=True)
        tracking = {"tracking": self.tracking.settings} if self.tracking else {}
        return self.provenance.plus(
            digest, mode=mode, fatigue=fatigue, identified=identified_key, **tracking
        )
