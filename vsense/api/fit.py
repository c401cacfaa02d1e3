"""A virtual sensor that has been fitted to records."""

import json
import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from vsense.api.fit_file import (
    read_fit,
    stored_calibration,
    stored_conditioning,
    stored_definition,
    stored_modes,
)
from vsense.api.fit_summary import FitSummary, summarise_fit
from vsense.api.monitored import Monitored
from vsense.api.preparing import PreparedSensor, prepare_sensor
from vsense.api.records import AnyRecord, as_record, as_records, with_sample_rate
from vsense.api.result import estimates_dataset, samples_dataset, warn_of_unused
from vsense.api.validating import validate_records
from vsense.batch.job import Job, estimate_file
from vsense.batch.summary import write_summary
from vsense.common.errors import InputError, located
from vsense.common.messages import in_python_terms, python_terms
from vsense.common.notices import collect, warn
from vsense.common.settings import parse
from vsense.definition.sensor import SensorDefinition
from vsense.diagnostics.cross_validation import validation_dataset
from vsense.diagnostics.summarising import summarise_record
from vsense.fatigue.damage import FatigueSettings
from vsense.field.expanding import field_statistics
from vsense.kalman.steady import check_mode
from vsense.live.filter import Live
from vsense.records import Signals
from vsense.records.fingerprint import is_unseen
from vsense.results.field_file import statistics_dataset
from vsense.results.folder import Results, read_summary
from vsense.results.identified_file import Identified
from vsense.results.netcdf import write_plain
from vsense.results.provenance import Provenance, Record, digest_of, relative
from vsense.results.storage import Staging
from vsense.results.summaries import RecordSummary
from vsense.sensing.estimate import estimate_record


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
        self,
        dataset: xr.Dataset,
        folder: Path,
        made_by: tuple[SensorDefinition, PreparedSensor] | None = None,
    ) -> None:
        self._dataset, self._folder, self._made_by = dataset, folder.absolute(), made_by
        self._identified = Identified.from_dataset(dataset, "the fit")
        self._found, self._provenance = self._identified.model, Provenance.of(dataset.attrs)
        self._title = str(dataset.attrs["title"]).removesuffix(": identified model")
        self._conditioning = stored_conditioning(dataset, self._found, folder)
        self._calibrated = stored_calibration(dataset)
        self.Q, self.R, self.S, self.gain = (dataset[k].copy() for k in ("Q", "R", "S", "gain"))
        hertz, ratios = stored_modes(dataset, self._found)
        numbers = pd.RangeIndex(1, len(hertz) + 1, name="mode")
        self.modes = pd.DataFrame({"frequency_hz": hertz, "damping": ratios}, numbers)
        self.calibration = self._calibrated.summary if self._calibrated else None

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
        with self._opened(record, sample_rate) as (signals, digest):
            provenance = self._provenance.plus(digest, mode=mode, identified=self._identified.key)
            attributes = provenance.attributes(self._title)
            return estimates_dataset(self._found, signals, check_mode(mode), loads, attributes)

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
            The same seed gives the same histories, and the same lasting errors in other records.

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
        with self._opened(record, sample_rate) as (signals, digest):
            provenance = self._provenance.plus(digest, identified=self._identified.key)
            attributes = provenance.attributes(self._title)
            return samples_dataset(self._found, signals, n, seed, attributes)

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
        with (
            collect() as warnings,
            self._opened(record, sample_rate) as (signals, digest),
            estimate_record(self._found, signals, check_mode(mode)) as estimates,
        ):
            is_shared = not set(digest.values()) <= set(self._provenance.inputs.values())
            unseen = is_unseen(self._calibrated_on, digest, signals)
            summary = summarise_record(
                self._found, estimates, signals, self._fatigue, unseen, check_mode(mode), is_shared
            )
        for message in warnings:
            warn(message)
        return summary.updated(warnings=list(map(python_terms, warnings)))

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
        if self._found.field is None:
            raise InputError(
                "the fit has no whole field. Give VirtualSensor `field`, and fit again"
            )
        with self._opened(record, sample_rate) as (signals, digest):
            attributes = self._provenance.plus(digest).attributes(f"{self._title}: whole field")
            return statistics_dataset(
                field_statistics(self._found, signals, self._fatigue), attributes
            )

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
        named = as_records(records, self._conditioning.table)
        sensor = replace(self._sensor(named)[1], mode=check_mode(mode))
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
        named = as_records(records, self._conditioning.table)
        definition, sensor = self._sensor(named)
        if definition.tables.monitoring is None:
            raise InputError(
                "this needs a VirtualSensor with `monitoring`, such as {'baseline': 30}"
            )
        with self._run(definition, sensor, named, "statistics") as results:
            summary = read_summary(results)
            assert summary.monitoring is not None
            return Monitored(summary.alarms, summary.monitoring, results.statistics)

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
        return Live(self._dataset, **options)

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
        from vsense.report.page import write_page
        from vsense.report.stored import read_stored

        named = as_records(records, self._conditioning.table)
        definition, sensor = self._sensor(named)
        sensor = replace(sensor, mode=check_mode(mode))
        with self._run(definition, sensor, named, "all") as results:
            in_memory = {k: v for k, v in named.items() if isinstance(v, xr.Dataset)}
            write_page(read_stored(definition, results, in_memory))
            with Staging() as staging:
                staging.text(Path(path), results.report.read_text(encoding="utf-8"))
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
            model_folder=relative(self._folder, path.absolute().parent)
        )
        with in_python_terms(), Staging() as staging, staging.file(path) as temporary:
            write_plain(dataset, temporary)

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
        return summarise_fit(self._title, self._identified, self.modes, self._calibrated)

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    @property
    def _fatigue(self) -> FatigueSettings | None:
        table = json.loads(self._dataset.attrs["definition"]).get("fatigue")
        return None if table is None else parse(FatigueSettings, table, "fatigue")

    @property
    def _calibrated_on(self) -> frozenset[str]:
        return frozenset(json.loads(self._dataset.attrs["calibrated_on"]))

    @contextmanager
    def _opened(
        self, given: AnyRecord, sample_rate: float | None
    ) -> Iterator[tuple[Signals, dict[str, str]]]:
        """A record's signals and its hash."""
        table = with_sample_rate(self._conditioning.table, sample_rate)
        record = as_record(given, table)
        with self._conditioning.updated(table=table).open(record) as signals:
            warn_of_unused(self._found, signals)
            yield signals, digest_of(record, self._folder)

    @contextmanager
    def _run(
        self,
        definition: SensorDefinition,
        sensor: PreparedSensor,
        named: Mapping[str, Record],
        store: str,
    ) -> Iterator[Results]:
        """The records' results, in a temporary folder."""
        sensor = replace(
            sensor, warnings=(), table=sensor.table.model_copy(update={"store": store})
        )
        with tempfile.TemporaryDirectory() as folder:
            job = Job(**vars(sensor), results=Results(Path(folder)), shared=self._identified)
            self.save(job.results.path("identified", next(iter(named))))
            for name, record in named.items():
                estimate_file(job, name, record)
            clashes = write_summary(job, definition.tables, named, {})
            for message in (*clashes.warnings, *map(str, clashes.refused.values())):
                warn(message)
            yield job.results

    def _sensor(self, records: Mapping[str, Record]) -> tuple[SensorDefinition, PreparedSensor]:
        """What the fit was made with. A loaded fit builds it again, with its own calibration."""
        if self._made_by is None:
            if self._provenance.settings.get("calibration") and not self._calibrated:
                raise InputError(
                    "this needs the calibration.nc of the identification, which is gone"
                )
            definition = stored_definition(self._dataset, self._folder)
            sensor = prepare_sensor(definition, list(records.values()), stored=self._calibrated)
            self._made_by = definition, sensor
        return self._made_by


def load(path: str | os.PathLike[str]) -> Fit:
    """Open a saved fit, or an identification among a project's results.

    Parameters
    ----------
    path : path

    Returns
    -------
    Fit

    Examples
    --------
    >>> fit.save("fit.nc")
    >>> vsense.load("fit.nc").estimate(record).equals(fit.estimate(record))
    True
    """
    dataset, folder = read_fit(Path(path))
    with located(str(path)):
        return Fit(dataset, folder)
