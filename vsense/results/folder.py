"""A folder of results."""

import json
from dataclasses import dataclass
from pathlib import Path

import netCDF4
import xarray as xr

from vsense.common.errors import InputError
from vsense.common.plain import Json
from vsense.results.provenance import check_format
from vsense.results.summaries import RecordDetails, RunSummary
from vsense.results.summary_file import read_long
from vsense.results.time_axis import has_dates

SERIES = ("estimates", "loads", "references")
RECORD_FOLDERS = ("details", "identified", *SERIES, "spectra", "field")
"""The folders of results that hold a file for each record."""

APPLIED_FILE = "applied.nc"
"""A copy of the identification that `--identified` has applied to every record."""


@dataclass(frozen=True)
class Results:
    """What the commands have stored in a folder. Records go by their names in `summary`.

    Parameters
    ----------
    folder : path

    Examples
    --------
    >>> vsense.Results("chain/results").statistics["nrmse"].dims
    ('record', 'channel')
    """

    folder: Path

    def __post_init__(self) -> None:
        object.__setattr__(self, "folder", Path(self.folder))

    @property
    def summary(self) -> Json:
        """The content of `summary.json`."""
        return read_json(self.folder / "summary.json", "vsense run")

    @property
    def statistics(self) -> xr.Dataset:
        """Each record's statistics, scores and fitted parameters, as in `statistics.csv`."""
        with open_result(self.folder / "statistics.nc", "vsense run") as dataset:
            return dataset.load()

    @property
    def report(self) -> Path:
        return self.folder / "report.html"

    def estimates(self, record: str) -> xr.Dataset:
        """A record's virtual channels. They stay on disk, so close the dataset after use."""
        return open_result(self.path("estimates", record), "vsense estimate")

    def loads(self, record: str) -> xr.Dataset:
        """A record's estimated loads, where the estimator gives them."""
        return open_result(self.path("loads", record), "vsense estimate")

    def field(self, record: str | None = None) -> xr.Dataset:
        """RMS, peak and fatigue at every place of `[field]`: in one record, or else over all."""
        path = self.folder / "field.nc" if record is None else self.path("field", record)
        with open_result(path, "vsense run") as dataset:
            return dataset.load()

    def identified(self, record: str) -> xr.Dataset:
        """The model that was identified on a record."""
        with open_result(self.path("identified", record), "vsense identify") as dataset:
            return dataset.load()

    def details(self, record: str) -> Json:
        """A record's entry in the summary, with the whiteness and rainflow tables too."""
        return read_json(self.path("details", record), "vsense estimate")

    def key(self, kind: str, record: str) -> str | None:
        """The key of what a stored netCDF result was made from, or None if it cannot be read."""
        try:
            with netCDF4.Dataset(self.path(kind, record)) as file:
                return str(file.getncattr("key"))
        except (OSError, AttributeError):
            return None

    def path(self, kind: str, record: str) -> Path:
        return self.folder / kind / f"{record}.{'json' if kind == 'details' else 'nc'}"


def read_json(path: Path, command: str) -> Json:
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise _unreadable(path, command, error) from None
    check_format(content if isinstance(content, dict) else {}, path)
    return content


def open_result(path: Path, command: str) -> xr.Dataset:
    try:
        dataset = xr.open_dataset(path, engine="netcdf4", decode_times=False)
        if any(has_dates(variable.attrs) for variable in dataset.variables.values()):
            dataset.close()
            dataset = xr.open_dataset(path, engine="netcdf4", decode_timedelta=False)
    except (OSError, ValueError) as error:
        raise _unreadable(path, command, error) from None
    try:
        check_format(dataset.attrs, path)
    except InputError:
        dataset.close()
        raise
    return dataset


def _unreadable(path: Path, command: str, error: Exception) -> InputError:
    cause = f"cannot be read ({error})" if path.exists() else "does not exist"
    return InputError(f"{path} {cause}. `{command}` makes it")


def read_summary(results: Results) -> RunSummary:
    """In a long run its `records` stay on disk, so do not gather them in a list."""
    path = results.folder / "summary.json"
    return read_long(path) or RunSummary.read(results.summary, path)


def read_details(results: Results, record: str) -> RecordDetails:
    return RecordDetails.read(results.details(record), results.path("details", record))
