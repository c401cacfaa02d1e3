"""A virtual sensor that has been fitted to records."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from vsense.api.draws import check_draws, draws_dataset
from vsense.api.estimating import attributes_of, estimates_dataset, estimates_of
from vsense.api.fit_file import read_fit, stored_context, stored_definition, stored_modes
from vsense.api.fit_summary import FitSummary, summarise_fit
from vsense.api.preparing import PreparedSensor, prepare_sensor
from vsense.api.record_summary import summarise_record
from vsense.api.running import report_page, run_records
from vsense.api.validating import validate_records
from vsense.common.errors import InputError, located
from vsense.common.notices import warn
from vsense.common.terms import in_python_terms
from vsense.diagnostics.cross_validation import validation_dataset
from vsense.field.expanding import field_statistics
from vsense.kalman.steady import check_mode
from vsense.live.filter import Live
from vsense.monitoring.findings import Monitored
from vsense.records.sources import AnyRecord, Record, as_records
from vsense.results.field_file import statistics_dataset
from vsense.results.identified_file import AnyFit, Identified
from vsense.results.netcdf import write_plain
from vsense.results.provenance import relative
from vsense.results.storage import Staging
from vsense.results.summaries import RecordSummary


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
        checked = check_mode(mode)
        return estimates_dataset(
            self._context, self._identified, record, checked, loads, sample_rate
        )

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
            self._context.open_given(record, sample_rate) as opened,
            estimates_of(self._identified, opened, "smoothed") as estimates,
        ):
            attributes = attributes_of(self._context, self._identified, opened, "smoothed")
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
            self._context.open_given(record, sample_rate) as opened,
            estimates_of(self._identified, opened, checked) as estimates,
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
        with self._context.open_given(record, sample_rate) as opened:
            field = field_statistics(self._identified.model, opened.signals, self._context.fatigue)
            attributes = attributes_of(
                self._context, self._identified, opened, "smoothed", ": whole field"
            )
            return statistics_dataset(field, attributes)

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
        run, _ = run_records(sensor, self._identified, named)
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
        named, sensor = self._with_model(records, mode)
        page = report_page(sensor, self._identified, named)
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
