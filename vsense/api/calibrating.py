"""A sensor's calibration: the stored one if it is up to date, or else a new one."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import scipy.linalg
import xarray as xr
from threadpoolctl import threadpool_limits

from vsense.calibration.updating import calibrate, campaign_of
from vsense.common.errors import InputError, MethodError, located
from vsense.common.notices import collect, warn
from vsense.definition.tables import CalibrationSettings
from vsense.io.models import matrix_files
from vsense.noise.field_search import Observation
from vsense.records import Signals
from vsense.records.fingerprint import fingerprint
from vsense.records.sources import Record, name_of
from vsense.results.calibration_file import Calibrated
from vsense.results.provenance import Provenance, digest_of, hashes
from vsense.results.up_to_date import CalibrationFile
from vsense.sensing.correction import Correction
from vsense.sensing.field_model import FieldModel
from vsense.sensing.pieces import check_length, overlapping
from vsense.sensing.setup import Setup

# How many of the first records serve, where the user asks for calibration and where not.
_MOST_RECORDS, _MOST_UNASKED = 6, 3
# Unasked, no more sensors than these serve, as the cost grows with the cube of their number.
_MOST_SENSORS = 12


@dataclass(frozen=True, eq=False)
class Calibrator:
    """What a calibration is made with. `provenance` has the settings and the model's files."""

    setup: Setup
    fields: FieldModel
    table: CalibrationSettings
    signals: Callable[[Record], AbstractContextManager[Signals]]
    provenance: Provenance
    folder: Path
    title: str

    def calibration(
        self, records: Sequence[Record], campaign: Sequence[Record], file: CalibrationFile | None
    ) -> Calibrated | None:
        """On the campaign, or else on the first records. None if those cannot serve unasked."""
        distinct = self._distinct(campaign)
        is_unasked = self.table.is_automatic and not campaign
        chosen = [*distinct.values()] or records[: _MOST_UNASKED if is_unasked else _MOST_RECORDS]
        dataset = self._stored_for_own(records, file) if is_unasked and file else None
        used = {} if dataset else self._digests(chosen)
        provenance = self._provenance(used)
        dataset = dataset or (file.load(provenance.key) if file else None)
        if dataset is None:
            try:
                fitted = self._fitted(chosen, bool(campaign), provenance.key)
            except (InputError, MethodError) as error:
                if not is_unasked:
                    raise
                # A record that cannot be used says so itself, when its turn comes.
                if isinstance(error, MethodError) or len(records) > len(chosen):
                    warn(f"The model is taken as it is, as it could not be updated: {error}")
                return None
            dataset = fitted.dataset(provenance.attributes(f"{self.title}: calibration"))
            if file:
                file.save(dataset)
        seen = frozenset([*used.values(), *distinct] if campaign else ())
        return Calibrated.from_dataset(dataset, seen)

    def _stored_for_own(
        self, records: Sequence[Record], file: CalibrationFile
    ) -> xr.Dataset | None:
        """The stored one while its own records are unchanged, so that a new one outdates none."""
        own = file.own_records(records, self.folder)
        return file.load(self._provenance(self._digests(own)).key) if own else None

    def _digests(self, records: Sequence[Record]) -> dict[str, str]:
        used: dict[str, str] = {}
        for number, record in enumerate(records, 1):
            try:
                used |= digest_of(record, self.folder, f"dataset {number}")
            except InputError:
                if not self.table.is_automatic:
                    raise
        return used

    def _provenance(self, used: dict[str, str]) -> Provenance:
        names = [part for part in self.table.parts.values() if isinstance(part, str)]
        parts = [p for name in names for p in matrix_files(name, self.folder) if p.is_file()]
        return self.provenance.plus(
            used | hashes(parts, self.folder), calibration=self.table.model_dump(mode="json")
        )

    def _distinct(self, campaign: Sequence[Record]) -> dict[str, Record]:
        """Each measurement once, by its fingerprint. A second copy would pass for more evidence."""
        distinct: dict[str, Record] = {}
        for number, record in enumerate(campaign, 1):
            with collect(), located(name_of(record)), self.signals(record) as signals:
                key = fingerprint(signals)
            if key in distinct:
                warn(
                    f"Record {number} of the campaign ({name_of(record)}) holds the same values as "
                    f"an earlier one ({name_of(distinct[key])}), and is used once."
                )
            distinct.setdefault(key, record)
        return distinct

    def _fitted(self, records: Sequence[Record], with_references: bool, key: str) -> Calibrated:
        table, fit = self.table, None if self.table.is_automatic else self.table.fit or ()
        # The matrices are small, and the round-off must not depend on the number of cores.
        with collect() as warnings, ExitStack() as stack, threadpool_limits(1):
            observed, opened, errors = [], [], []
            for record in records:
                try:
                    # A record's own warnings come with its results, unless it serves only here.
                    with located(name_of(record)), nullcontext() if with_references else collect():
                        opened.append(stack.enter_context(self.signals(record)))
                        observed.append(self._observed(opened[-1], with_references))
                except InputError as error:
                    if with_references:
                        raise
                    errors.append(error)
                    if not table.is_automatic:
                        warn(f"Calibration goes without a record: {error}")
            if not observed:
                raise errors[0] if errors else InputError("there is no record to calibrate on")
            update, summary = calibrate(self.fields, observed, fit)
            if with_references:
                names = [channel.name for channel in self.setup.channels]
                update = replace(update, campaign=campaign_of(opened, names))
        summary = summary.updated(with_references=with_references)
        return Calibrated(update, summary, key, tuple(warnings))

    def _observed(self, signals: Signals, with_references: bool) -> Observation:
        setup, rate = self.setup, signals.sample_rate
        measured, inputs = (
            tuple(channel for channel in channels if channel.name in signals.sd)
            for channels in (setup.responses if with_references else setup.sensors, setup.inputs)
        )
        measured = overlapping(signals, measured, inputs, range(signals.length))
        check_length(signals.length, rate, setup.longest_period())
        setup.check_reach(signals.band[1] if signals.band else rate / 2)
        names = [channel.name for channel in measured]
        if self.table.is_automatic and not with_references and len(names) > _MOST_SENSORS:
            names = self._most_distinct(names)
        return self.fields.observe(signals, names, self.fields.holds[0])

    def _most_distinct(self, names: list[str]) -> list[str]:
        """The sensors that see the modes most differently, by a pivoted QR factorisation."""
        state = Correction.none(self.fields).state
        rows = state.rows[:, self.fields.positions(names)].sum(0)[:, state.elastic[: len(names)]]
        for axis in (1, 0, 1):
            rows = rows / (np.linalg.norm(rows, axis=axis, keepdims=True) + np.finfo(float).tiny)
        order = scipy.linalg.qr(rows.T, mode="r", pivoting=True)[1]
        return [names[i] for i in sorted(order[:_MOST_SENSORS])]
