"""A virtual sensor that has been fitted to records."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import pandas as pd
import xarray as xr

from vsense.api.context import OpenRecord
from vsense.api.draws import check_draws, draws_dataset
from vsense.api.fit_file import read_fit, stored_context, stored_definition, stored_modes
from vsense.api.fit_summary import FitSummary, summarise_fit
from vsense.api.preparing import PreparedSensor, prepare_sensor
from vsense.api.record_summary import summarise_record
from vsense.api.totals import RunTotals
from vsense.api.validating import validate_records
from vsense.common.errors import InputError, located
from vsense.common.messages import without_source
from vsense.common.notices import warn
from vsense.common.plain import Json
from vsense.common.terms import in_python_terms
from vsense.diagnostics.cross_validation import validation_dataset
from vsense.field.expanding import field_statistics
from vsense.kalman.steady import Mode, check_mode
from vsense.live.filter import Live
from vsense.monitoring.findings import Monitored
from vsense.records.file_group import FileGroup
from vsense.records.sources import AnyRecord, Record, as_record, as_records, name_of
from vsense.results.estimates_file import Series
from vsense.results.field_file import statistics_dataset
from vsense.results.identified_file import AnyFit, Identified
from vsense.results.netcdf import write_plain
from vsense.results.provenance import digest_of, relative
from vsense.results.record import RecordResult, series_of
from vsense.results.run import RunResult
from vsense.results.shown import MOST_SHOWN, ShownRecord
from vsense.results.spectra import MeasuredSpectra
from vsense.results.storage import Staging
from vsense.results.summaries import RecordSummary
from vsense.sensing.estimate import Estimates, estimate_record


class Fit:
    """The result of `VirtualSensor.fit` or of `vsense.load`: all that is needed to estimate.

    Attributes
    ----------
    Q, R, S, gain : xarray.DataArray
        The covariances of x(k+1) = A x + B u + w and y = C x + D u + v, and the predictor's gain,
        labelled and in SI. The states are the model's and then those of coloured noise.
    modes : pandas.DataFrame
        Each elastic mode's `frequency_hz` and `damping` ratio, after any calibration.
    calibration : CalibrationSummary or None
        What model updating has changed.

    Examples
    --------
    >>> fit = sensor.fit(record)
    >>> fit.gain.dims
    ('state', 'sensor')
    """

    def __init__(
        self, dataset: xr.Dataset, folder: Path, made_by: PreparedSensor | None = None
    ) -> None:
        self._dataset, self._made_by = dataset, made_by
        self._identified = Identified.from_dataset(dataset, "the fit")
        self._context = stored_context(dataset, self._identified, folder.absolute())
        self.Q, self.R, self.S, self.gain = (dataset[k].copy() for k in ("Q", "R", "S", "gain"))
        hertz, ratios = stored_modes(dataset, self._identified.model)
        numbers = pd.RangeIndex(1, len(hertz) + 1, name="mode")
        self.modes = pd.DataFrame({"frequency_hz": hertz, "damping": ratios}, numbers)
        self.calibration = self._context.calibration and self._context.calibration.summary

    @classmethod
    def _of(cls, sensor: PreparedSensor, identified: Identified) -> Self:
        """A fit that serves only to give results, and so saves the cost of its labelled arrays."""
        fit = cls.__new__(cls)
        fit._context, fit._identified, fit._made_by = sensor, identified, sensor
        return fit

    @in_python_terms()
    def estimate(
        self,
        record: AnyRecord,
        *,
        mode: str = "smoothed",
        loads: bool = False,
        sample_rate: float | None = None,
    ) -> xr.Dataset:
        """Estimate the virtual channels of a record.

        Parameters
        ----------
        record : Dataset, DataFrame, dict of arrays or path
        mode : {"smoothed", "filtered", "predicted"}
            Whether each sample uses the whole record, the samples up to it, or those before it.
        loads : bool
            Whether to add the estimated loads.
        sample_rate : float, optional
            In Hz, for a record without time.

        Returns
        -------
        xarray.Dataset
            Each channel in its own unit along `time`, with `<name>_sd`, the standard deviation of
            its error, where the estimator gives one.

        Examples
        --------
        >>> list(fit.estimate(record))
        ['d2', 'd2_sd']
        """
        return self._estimate(record, check_mode(mode), loads, sample_rate)

    @in_python_terms()
    def sample(
        self,
        record: AnyRecord,
        n: int,
        *,
        seed: int | None = None,
        sample_rate: float | None = None,
    ) -> xr.Dataset:
        """Draw whole histories that the virtual channels may have had, for your own statistics.

        Parameters
        ----------
        record, sample_rate
            As for `estimate`.
        n : int
            The number of histories. They are all held in memory.
        seed : int, optional
            The same seed gives the same histories, and the same systematic errors in other records.

        Returns
        -------
        xarray.Dataset
            Each channel in its own unit, along `draw` and `time`. The histories scatter about the
            smoothed estimate by its `<name>_sd`, and those of one draw belong together.

        Raises
        ------
        MethodError
            If the estimator gives no true error.

        Examples
        --------
        >>> peaks = abs(fit.sample(record, 20, seed=1)["d2"]).max("time")
        >>> peaks.sizes["draw"]
        20
        """
        found = self._identified.model
        check_draws(found, n, seed)
        with (
            self._open(record, sample_rate) as opened,
            self._estimates(opened, "smoothed") as estimates,
        ):
            attributes = self._attributes(opened, "smoothed")
            return draws_dataset(found, estimates, opened.signals, n, seed, attributes)

    @in_python_terms()
    def evaluate(
        self, record: AnyRecord, *, mode: str = "smoothed", sample_rate: float | None = None
    ) -> RecordSummary:
        """Estimate a record, and give its verdicts, statistics, intervals, scores and fatigue.

        Parameters
        ----------
        record, mode, sample_rate
            As for `estimate`. Scores need the record to hold the virtual channel.

        Returns
        -------
        RecordSummary
            With the keys of a record in `summary.json` as attributes; `del` is `del_`.

        Examples
        --------
        >>> fit.evaluate(record).channels["d2"].nrmse < 0.5
        True
        """
        checked, fatigue = check_mode(mode), self._context.fatigue
        with (
            self._open(record, sample_rate) as opened,
            self._estimates(opened, checked) as estimates,
        ):
            summary = summarise_record(self._identified, opened, estimates, checked, fatigue)
        return summary.updated(warnings=opened.warnings)

    @in_python_terms()
    def field(self, record: AnyRecord, *, sample_rate: float | None = None) -> xr.Dataset:
        """RMS, peak and fatigue at every place, for a sensor that was given a `field`.

        Parameters
        ----------
        record, sample_rate
            As for `estimate`.

        Returns
        -------
        xarray.Dataset
            Along `place`, which `at` labels: `rms`, `peak` and, with `fatigue`, `del` and
            `damage`, each with its 95% interval as `<name>_low` and `<name>_high`.

        Examples
        --------
        >>> sensors = {"a1": vsense.Acceleration("1"), "a3": vsense.Acceleration("3")}
        >>> whole = vsense.VirtualSensor(sensor.structure, sensors, field={"quantity": "shear"})
        >>> whole.fit(record).field(record)["at"].values.tolist()
        ['1', '2', '3']
        """
        if self._identified.model.field is None:
            raise InputError(
                "the fit has no whole field. Give VirtualSensor `field`, and fit again"
            )
        with self._open(record, sample_rate) as opened:
            field = field_statistics(self._identified.model, opened.signals, self._context.fatigue)
            return statistics_dataset(field, self._attributes(opened, "smoothed", ": whole field"))

    @in_python_terms()
    def validate(
        self, records: AnyRecord | Sequence[AnyRecord], *, mode: str = "smoothed"
    ) -> xr.Dataset:
        """Leave-one-out cross-validation: hide each sensor, identify again, and estimate it.

        Parameters
        ----------
        records : record or list of records
        mode : {"smoothed", "filtered", "predicted"}

        Returns
        -------
        xarray.Dataset
            As `vsense.validate` gives it. The attribute `verdict` says what the scores mean.

        Examples
        --------
        >>> fit.validate(record)["nrmse"].dims
        ('record', 'sensor')
        """
        named, sensor = self._with_model(records, mode)
        validation, errors = validate_records(sensor, named)
        for name, error in errors.items():
            warn(f"{name} is left out: {error}")
        return validation_dataset(validation)

    @in_python_terms()
    def monitor(self, records: Sequence[AnyRecord]) -> Monitored:
        """Track the structure through records, and raise alarms as the sensor's `monitoring` says.

        Parameters
        ----------
        records : list of records
            The baseline first, unless they have dates. Those in memory are named by their number.

        Returns
        -------
        Monitored
            With `alarms`, `summary`, and `statistics` as `Results.statistics` gives them.

        Examples
        --------
        >>> watched = vsense.VirtualSensor(
        ...     sensor.structure, {"a1": vsense.Acceleration("1")}, monitoring={"baseline": 20}
        ... )
        >>> watched.fit(record).monitor([record]).alarms
        []
        """
        named, sensor = self._with_model(records, "smoothed")
        if sensor.tables.monitoring is None:
            raise InputError(
                "this needs a VirtualSensor with `monitoring`, such as {'baseline': 30}"
            )
        run, _ = self._run(sensor, named)
        assert run.summary.monitoring is not None
        return Monitored(run.summary.alarms, run.summary.monitoring, run.table)

    def live(self, **options: Any) -> Live:
        """A filter that takes samples as they come.

        Parameters
        ----------
        **options
            Those of `vsense.Live`, such as `lag`.

        Returns
        -------
        Live

        Examples
        --------
        >>> fit.live(lag=20).update(record.isel(time=slice(100))).sizes["time"]
        80
        """
        return Live(self, **options)

    @in_python_terms()
    def report(
        self,
        records: AnyRecord | Sequence[AnyRecord],
        path: str | os.PathLike[str],
        *,
        mode: str = "smoothed",
    ) -> Path:
        """Write the report on some records, as one page that needs no other file.

        Parameters
        ----------
        records : record or list of records
        path : path
        mode : {"smoothed", "filtered", "predicted"}

        Returns
        -------
        pathlib.Path

        Examples
        --------
        >>> fit.report(record, "report.html").name
        'report.html'
        """
        # Matplotlib is slow to import.
        from vsense.report.page import render_page
        from vsense.report.stored import run_in_memory

        named, sensor = self._with_model(records, mode)
        # Which of many records are drawn is known only at the end, so those are estimated again.
        run, kept = self._run(sensor, named, keep=len(named) <= MOST_SHOWN)

        def shown(name: str) -> AbstractContextManager[ShownRecord]:
            if name in kept:
                return nullcontext(kept[name])
            with self._result_of(sensor, name, named[name], with_series=True) as result:
                return nullcontext(ShownRecord.of(name, result))

        page, _ = render_page(run_in_memory(run, sensor.tables, sensor.folder, shown))
        with Staging() as staging:
            staging.text(Path(path), page)
        return Path(path)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to one netCDF file, whole or not at all.

        The file holds a model that was given as arrays. One that was given as files is not needed
        to estimate, but `validate` and `report` read those files again.

        Parameters
        ----------
        path : path

        Examples
        --------
        >>> fit.save("fit.nc")
        """
        path = Path(path)
        dataset = self._dataset.assign_attrs(
            model_folder=relative(self._context.folder, path.absolute().parent)
        )
        with in_python_terms(), Staging() as staging, staging.file(path) as temporary:
            write_plain(dataset, temporary)

    @in_python_terms()
    def summary(self) -> FitSummary:
        """The fit in a few lines, which are also its repr, and HTML in a notebook.

        Returns
        -------
        FitSummary

        Examples
        --------
        >>> str(fit.summary()).splitlines()[1]
        'Sensors: a1, a3'
        """
        context = self._context
        return summarise_fit(context.title, self._identified, self.modes, context.calibration)

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    @contextmanager
    def _result(self, record: OpenRecord, mode: Mode, with_series: bool) -> Iterator[RecordResult]:
        """The whole result of a record. Its series can be read until the block ends."""
        found, context, signals = self._identified.model, self._context, record.signals
        for message in self._identified.warnings:
            warn(message)
        with self._estimates(record, mode) as estimates:
            summary = summarise_record(self._identified, record, estimates, mode, context.fatigue)
            field = field_statistics(found, signals, context.fatigue) if found.field else None
            if field:
                summary = summary.updated(field=field.summary())
            if context.tracking:
                summary = summary.updated(
                    tracked=record.tracked, covariates=dict(signals.covariates)
                )
            if isinstance(record.source, FileGroup):
                files = dict(zip(record.source.files, record.digest, strict=True))
                summary = summary.updated(files=files)
            warnings = without_source(record.warnings, name_of(record.source))
            yield RecordResult(
                title=context.title,
                provenance=context.result_provenance(record.digest, self._identified.key, mode),
                summary=summary.updated(file=next(iter(record.digest)), warnings=warnings),
                identification=found,
                series=series_of(found, estimates, signals) if with_series else {},
                spectra=MeasuredSpectra.of(found, signals) if with_series else None,
                field=field,
            )

    def _estimates(self, record: OpenRecord, mode: Mode) -> Estimates:
        """Every estimate of a run or of a caller is made here."""
        found = self._identified.model
        if not self._identified.is_from(record.digest):
            used = {channel.name for channel in found.sensors + found.inputs}
            for channel in record.signals.channels:
                if channel.role != "reference" and channel.name not in used:
                    warn(
                        f"The {channel.label} is not used, because the identification was made "
                        "without it. Identify on a record in which it is sound."
                    )
        return estimate_record(found, record.signals, mode)

    def _estimate(
        self, record: AnyRecord, mode: Mode, loads: bool, sample_rate: float | None
    ) -> xr.Dataset:
        found = self._identified.model
        columns = range(len(found.targets if loads else found.virtual))
        with self._open(record, sample_rate) as opened, self._estimates(opened, mode) as estimates:
            series = Series.of(estimates, opened.signals, columns)
            return series.dataset(self._attributes(opened, mode))

    @contextmanager
    def _open(self, given: AnyRecord, sample_rate: float | None) -> Iterator[OpenRecord]:
        """For a caller who gets the record's warnings when it is closed."""
        conditioning = self._context.conditioning
        table = conditioning.table.at_rate(sample_rate)
        context = replace(self._context, conditioning=conditioning.updated(table=table))
        warnings: list[str] = []
        try:
            with context.open(as_record(given, table)) as opened:
                warnings = opened.warnings
                yield opened
        finally:
            for message in warnings:
                warn(message)

    def _attributes(self, record: OpenRecord, mode: Mode, content: str = "") -> Json:
        provenance = self._context.result_provenance(record.digest, self._identified.key, mode)
        return provenance.attributes(self._context.title + content)

    @contextmanager
    def _result_of(
        self, sensor: PreparedSensor, name: str, record: Record, with_series: bool
    ) -> Iterator[RecordResult]:
        fit = self._of(sensor, self._identified)
        with (
            sensor.open(record, digest_of(record, sensor.folder, name), track=True) as opened,
            fit._result(opened, sensor.mode, with_series) as result,
        ):
            yield result

    def _run(
        self, sensor: PreparedSensor, records: Mapping[str, Record], keep: bool = False
    ) -> tuple[RunResult, dict[str, ShownRecord]]:
        """The result of all records together and, with `keep`, what a report shows of each."""
        totals, summaries, kept = RunTotals(sensor), {}, {}
        for name, record in records.items():
            with self._result_of(sensor, name, record, with_series=keep) as result:
                summaries[name] = result.details
                totals.add(name, summaries[name], result.field)
                if keep:
                    kept[name] = ShownRecord.of(name, result)
        run = totals.result()
        for message in (*totals.warnings, *map(str, totals.refused.values())):
            warn(message)
        summed = {name: own for name, own in summaries.items() if name not in totals.refused}
        return replace(run, summary=run.summary.updated(records=summed)), kept

    def _with_model(
        self, records: AnyRecord | Sequence[AnyRecord], mode: str
    ) -> tuple[dict[str, Record], PreparedSensor]:
        """The records by name, and the fit's sensor. A loaded fit builds its model again."""
        context = self._context
        named = as_records(records, context.conditioning.table)
        if self._made_by is None:
            if context.provenance.settings.get("calibration") and not context.calibration:
                raise InputError(
                    "this needs the calibration.nc of the identification, which is gone"
                )
            definition = stored_definition(self._dataset, context.folder)
            self._made_by = prepare_sensor(
                definition, [*named.values()], stored=context.calibration
            )
        # The sensor's own warnings are among the identification's.
        return named, replace(self._made_by, mode=check_mode(mode), warnings=())


@in_python_terms()
def load(path: AnyFit) -> Fit:
    """Open a saved fit, or an identification among a project's results.

    Parameters
    ----------
    path : path
        Or the dataset that `vsense.identify` gives.

    Returns
    -------
    Fit

    Examples
    --------
    >>> fit.save("fit.nc")
    >>> vsense.load("fit.nc").estimate(record).equals(fit.estimate(record))
    True
    """
    if isinstance(path, Fit):
        return path
    dataset, folder, source = read_fit(path)
    with located(source):
        return Fit(dataset, folder)
