"""The result of one record, and its files in a folder of results."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from vsense.common.plain import Json, plain
from vsense.field.statistics import FieldStatistics
from vsense.records import Signals
from vsense.results.estimates_file import Series
from vsense.results.field_file import statistics_dataset
from vsense.results.folder import SERIES, Results
from vsense.results.netcdf import write_plain
from vsense.results.provenance import Provenance
from vsense.results.spectra import MeasuredSpectra
from vsense.results.storage import Staging
from vsense.results.summaries import RecordDetails, RecordSummary
from vsense.results.up_to_date import has_key
from vsense.sensing.estimate import Estimates
from vsense.sensing.identification import Identification


@dataclass(frozen=True, eq=False)
class RecordResult:
    """All that a page, a table or an alarm needs of a record, so that none opens it again.

    Attributes
    ----------
    series : the "estimates", and the "loads" and "references" if there are any. They can be read
        while the record is open. Where only statistics are wanted, there are no series or spectra
    spectra : of the sensors and inputs of `identification`
    """

    title: str
    provenance: Provenance
    summary: RecordSummary
    identification: Identification
    series: Mapping[str, Series]
    spectra: MeasuredSpectra | None
    field: FieldStatistics | None

    @cached_property
    def details(self) -> RecordDetails:
        return RecordDetails.read(plain(self._content), "the record")

    def attributes(self, content: str) -> Json:
        return self.provenance.attributes(f"{self.title}: {content}")

    def write(self, results: Results, name: str, staging: Staging) -> None:
        for kind, series in self.series.items():
            with staging.file(results.path(kind, name)) as temporary:
                series.write(temporary, self.attributes(kind))
        if self.spectra:
            with staging.file(results.path("spectra", name)) as temporary:
                write_plain(self.spectra.dataset(self.attributes("spectra")), temporary)
        if self.field:
            dataset = statistics_dataset(self.field, self.attributes("whole field"))
            with staging.file(results.path("field", name)) as temporary:
                write_plain(dataset, temporary)
        self._remove_outdated(results, name, staging)
        # After the other files, because it vouches for them.
        staging.json_lines(results.path("details", name), self._content)

    def _remove_outdated(self, results: Results, name: str, staging: Staging) -> None:
        """A file of an earlier run that this one does not replace would pass for this one's."""
        own = {**self.series, "spectra": self.spectra, "field": self.field}
        for kind in (*SERIES, "spectra", "field"):
            path = results.path(kind, name)
            is_left = not own.get(kind) and path.exists()
            if is_left and not has_key(results, kind, name, self.provenance.key):
                staging.remove(path)
                staging.remove(path.with_suffix(".csv"))

    @property
    def _content(self) -> Json:
        """Without series, no whiteness table is kept, and only the summary has the settings."""
        left_out = None if self.series else {"optimality": {"autocorrelation"}}
        own = self.summary.model_dump(by_alias=True, exclude_unset=True, exclude=left_out)
        return self.provenance.as_dict() | ({} if self.series else {"settings": {}}) | own


def series_of(found: Identification, estimates: Estimates, signals: Signals) -> dict[str, Series]:
    """The histories that a result keeps, by the folders that they are stored in."""
    q = len(found.virtual)
    loads = Series.of(estimates, signals, range(q, len(found.targets)))
    others = {"loads": loads, "references": Series.references(signals, found.virtual)}
    series = {"estimates": Series.of(estimates, signals, range(q))}
    return series | {kind: own for kind, own in others.items() if own.channels}
