"""The results that a report is made from. It opens no record and builds no model."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import Generic, TypeVar

import xarray as xr

from vsense.common.errors import InputError
from vsense.common.terms import for_caller
from vsense.definition.sensor import SensorDefinition, definition_from
from vsense.definition.tables import SensorTables
from vsense.diagnostics.channel_summary import ChannelSummary
from vsense.diagnostics.comparison import Comparison
from vsense.diagnostics.cross_validation import Validation
from vsense.field.statistics import FieldStatistics
from vsense.report.wording import listed, unit_text
from vsense.results.field_file import read_statistics
from vsense.results.folder import Results, read_json, read_summary
from vsense.results.run import RunResult
from vsense.results.shown import ShownRecord, open_shown
from vsense.results.sketch import SKETCH_FILE, ModelSketch
from vsense.results.summaries import RecordSummary, RunSummary
from vsense.results.summary_file import by_channel
from vsense.results.up_to_date import altered, changed_inputs, changed_tables, is_of_run

_JUDGED_TABLES = ("model", "sensors", "inputs", "loads", "records", "calibration")
_TABLED_RECORDS = 200

OpenShown = Callable[[str], AbstractContextManager[ShownRecord]]
Judged = TypeVar("Judged", Validation, Comparison)


@dataclass(frozen=True, eq=False)
class Judgement(Generic[Judged]):
    """A stored validation or comparison. `stale` says why it does not fit the results, if so."""

    content: Judged | None
    stale: str = ""


@dataclass(frozen=True, eq=False)
class StoredRun:
    """The results of a run. What a folder lacks, or holds from another run, is None.

    Attributes
    ----------
    tables : the settings as they were when the results were made
    folder : the project's, which messages should not show
    shown : opens one record's result by its name
    outdated : how the project has changed since
    """

    title: str
    summary: RunSummary = field(repr=False)
    tables: SensorTables
    folder: Path
    shown: OpenShown
    sketch: ModelSketch | None
    statistics: xr.Dataset | None
    whole_field: FieldStatistics | None
    validation: Judgement[Validation] | None = None
    comparison: Judgement[Comparison] | None = None
    outdated: Sequence[str] = ()

    @property
    def records(self) -> Mapping[str, RecordSummary]:
        """Those of a long run stay on disk, and a list of them would fill the memory."""
        return self.summary.records

    @property
    def tabled(self) -> dict[str, RecordSummary]:
        """The records that tables list one by one."""
        return dict(islice(self.records.items(), _TABLED_RECORDS))

    @property
    def tabled_note(self) -> str:
        note = f"These are the first {_TABLED_RECORDS} of {len(self.records):,} records."
        note += for_caller(" All are in summary.json.", "")
        return note * (len(self.records) > _TABLED_RECORDS)

    @property
    def band(self) -> tuple[float, float] | None:
        return self.tables.records.band

    @property
    def sample_rate(self) -> float:
        """That of the first record."""
        return next(iter(self.records.values())).sample_rate

    @cached_property
    def channels(self) -> Mapping[str, Sequence[ChannelSummary]]:
        """Each virtual channel's entry in every record."""
        return by_channel(self.records)

    def unit(self, channel: str) -> str:
        entry = self.channels[channel][0]
        return unit_text(entry.unit, entry.quantity)

    def alike(self) -> dict[tuple[str, str], list[str]]:
        """The virtual channels that can share an axis, by their quantity and unit."""
        groups: dict[tuple[str, str], list[str]] = {}
        for name, entries in self.channels.items():
            groups.setdefault((entries[0].quantity or "value", self.unit(name)), []).append(name)
        return groups

    def place(self, at: str) -> str:
        is_length = self.tables.model["kind"] == "beam" and not at.strip()[-1:].isalpha()
        return f"{at} m" if is_length else at

    def where(self, channel: str) -> str:
        """A virtual channel's place, or nothing if its name says it."""
        entry = self.tables.virtual[channel]
        return "" if entry.where() == channel else entry.where(self.place)

    def without_folder(self, message: str) -> str:
        """A client has no use for the folders of the machine that made the results."""
        for folder in self._folders:
            message = re.sub(rf"(?<!\S){re.escape(folder + os.sep)}", "", message)
        return message

    @cached_property
    def _folders(self) -> tuple[str, str]:
        return str(self.folder.resolve()), str(self.folder)

    @cached_property
    def simulated(self) -> list[str]:
        """The records that vsense has simulated."""
        return [name for name, record in self.records.items() if record.is_simulated]


def run_in_memory(
    run: RunResult, tables: SensorTables, folder: Path, shown: OpenShown
) -> StoredRun:
    summary = run.summary
    return StoredRun(
        summary.title, summary, tables, folder, shown, run.sketch, run.table, run.field
    )


def read_stored(project: SensorDefinition, results: Results) -> StoredRun:
    """Of the project this takes only the title, and whether it has changed since the run."""
    summary = read_summary(results)
    now = project.tables.model_dump(mode="json", exclude_unset=True)
    then = summary.settings["project"]
    tables = [key for key in {**then, **now} if key not in ("title", "format")]
    changed = [f"[{key}]" for key in changed_tables(then, now, tables)]
    as_run = definition_from(then, project.folder) if changed else project
    outdated = [f"the project file has changed in {listed(changed)}"] if changed else []
    # Results outlive their files, so only one that is there with other content outdates them.
    present = [path for path in as_run.structure.files if path.exists()]
    causes = filter(None, (altered(path, project.folder, summary.inputs) for path in present))
    outdated += [f"the model's file {cause}" for cause in islice(causes, 1)]
    statistics = whole_field = None
    with suppress(InputError):
        statistics = results.statistics
    with suppress(InputError):
        dataset = results.field()
        whole_field = read_statistics(dataset) if is_of_run(dataset.attrs, summary) else None
    return StoredRun(
        title=project.title,
        summary=summary,
        tables=as_run.tables,
        folder=project.folder,
        shown=partial(open_shown, results, summary),
        sketch=read_sketch(results, summary),
        statistics=statistics,
        whole_field=whole_field,
        validation=_judgement(results, summary, Validation, ("estimator", "mode")),
        comparison=_judgement(results, summary, Comparison, ("virtual",)),
        outdated=outdated,
    )


def read_sketch(results: Results, summary: RunSummary) -> ModelSketch | None:
    with suppress(InputError):
        content = read_json(path := results.folder / SKETCH_FILE, "vsense run")
        if is_of_run(content, summary):
            return ModelSketch.read(content, path)
    return None


def _judgement(
    results: Results, summary: RunSummary, kind: type[Judged], own_tables: tuple[str, ...]
) -> Judgement[Judged] | None:
    path = results.folder / f"{kind.__name__.lower()}.json"
    if not path.exists():
        return None
    try:
        content = kind.read(read_json(path, "vsense"), path)
    except InputError:
        return Judgement(None, f"{path.name} cannot be read")
    other = changed_inputs(summary.inputs, content.inputs)
    other += changed_tables(summary.settings, content.settings, _JUDGED_TABLES + own_tables)
    return Judgement(content, f"it differs from these results in {listed(other)}" if other else "")
