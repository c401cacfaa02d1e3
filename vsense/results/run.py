"""The result of all records together, and its files in a folder of results."""

from dataclasses import dataclass
from typing import IO

import xarray as xr

from vsense.field.statistics import FieldStatistics
from vsense.results import summary_file
from vsense.results.field_file import statistics_dataset
from vsense.results.folder import Results
from vsense.results.netcdf import write_plain
from vsense.results.provenance import Provenance
from vsense.results.sketch import SKETCH_FILE, ModelSketch
from vsense.results.statistics import Statistics
from vsense.results.storage import Staging
from vsense.results.summaries import RunSummary


@dataclass(frozen=True, eq=False)
class RunResult:
    """The sums, alarms and statistics of a run. Its `summary` has no `records` yet."""

    provenance: Provenance
    summary: RunSummary
    statistics: Statistics
    field: FieldStatistics | None
    sketch: ModelSketch

    @property
    def table(self) -> xr.Dataset:
        """The statistics as `Results.statistics` gives them."""
        return xr.decode_cf(self._stored_table, concat_characters=False, decode_timedelta=False)

    def write(self, results: Results, entries: IO[str]) -> None:
        """`entries` is a file of the records' entries, which `summary_file` has filled."""
        folder = results.folder
        with Staging() as staging:
            if self.field:
                attributes = self.provenance.attributes(f"{self.summary.title}: whole field")
                with staging.file(folder / "field.nc") as temporary:
                    write_plain(statistics_dataset(self.field, attributes), temporary)
            else:
                staging.remove(folder / "field.nc")
            staging.json_lines(folder / SKETCH_FILE, self.sketch.model_dump())
            with staging.file(folder / "statistics.csv") as temporary:
                self.statistics.write_csv(temporary)
            with staging.file(folder / "statistics.nc") as temporary:
                self._stored_table.to_netcdf(temporary, engine="netcdf4")
            with staging.file(folder / "summary.json") as temporary:
                summary_file.write(temporary, self.summary, entries)

    @property
    def _stored_table(self) -> xr.Dataset:
        title = f"{self.summary.title}: statistics"
        return self.statistics.dataset(self.provenance.attributes(title))
