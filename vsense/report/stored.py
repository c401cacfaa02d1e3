"""The stored results that a report is made from, and whether their sources are still the same."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Generic, TypeVar

import netCDF4
import xarray as xr

from vsense.common.errors import InputError, VsenseError
from vsense.common.messages import python_terms
from vsense.common.notices import collect
from vsense.common.plain import to_json
from vsense.definition.sensor import SensorDefinition, definition_from
from vsense.diagnostics.comparison import Comparison
from vsense.diagnostics.cross_validation import Validation
from vsense.records.file_group import FileGroup, RecordSource
from vsense.report.wording import listed, unit_text
from vsense.results.folder import Results, read_json, read_summary
from vsense.results.provenance import altered, is_simulated
from vsense.results.summaries import ChannelSummary, RecordSummary, RunSummary
from vsense.results.summary_file import by_channel
from vsense.sensing.setup import Setup

_JUDGED_TABLES = ("model", "sensors", "inputs", "loads", "records", "calibration")
_TABLED_RECORDS = 200
_SAMPLED_FILES = 50


Judged = TypeVar("Judged", Validation, Comparison)


@dataclass(frozen=True, eq=False)
class Judgement(Generic[Judged]):
    """A stored validation or comparison. `stale` says why it does not fit the results, if so."""

    content: Judged | None
    stale: str = ""


@dataclass(frozen=True, eq=False)
class StoredRun:
    """A folder of results.

    Attributes
    ----------
    project : as it was when the results were made
    setup : its model, or None for the reason `no_setup`
    changed : the tables in which the project file has changed since
    in_memory : the records that have no file
    is_project : false for a fit's report, whose reader has no project file and no commands
    """

    title: str
    results: Results
    summary: RunSummary = field(repr=False)
    project: SensorDefinition
    setup: Setup | None
    no_setup: str
    changed: list[str]
    in_memory: Mapping[str, xr.Dataset]
    is_project: bool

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
        note += " All are in summary.json." * self.is_project
        return note * (len(self.records) > _TABLED_RECORDS)

    @property
    def band(self) -> tuple[float, float] | None:
        return self.project.tables.records.band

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
        is_length = self.project.tables.model["kind"] == "beam" and not at.strip()[-1:].isalpha()
        return f"{at} m" if is_length else at

    def where(self, channel: str) -> str:
        """A virtual channel's place, or nothing if its name says it."""
        entry = self.project.tables.virtual[channel]
        return "" if entry.where() == channel else entry.where(self.place)

    def in_users_terms(self, message: str) -> str:
        return message if self.is_project else python_terms(message)

    def without_folder(self, message: str) -> str:
        """A client has no use for the folders of the machine that made the results."""
        for folder in self._folders:
            message = re.sub(rf"(?<!\S){re.escape(folder + os.sep)}", "", message)
        return message

    @cached_property
    def _folders(self) -> tuple[str, str]:
        return str(self.project.folder.resolve()), str(self.project.folder)

    def path(self, record: str) -> Path:
        return self.project.folder / self.records[record].file

    def source(self, record: str) -> RecordSource:
        """The record's file, or all its files."""
        files = {k: self.project.folder / file for k, file in self.records[record].files.items()}
        return FileGroup(record, files) if files else self.path(record)

    @cached_property
    def simulated(self) -> list[str]:
        """The records that vsense has simulated. One that is gone counts if the project can.

        Opening a file is slow, so an even sample of many stands for all if it is of one kind.
        """
        can, names = "simulation" in self.summary.settings["project"], list(self.records)

        def is_made(name: str) -> bool:
            if name in self.in_memory:
                return is_simulated(self.in_memory[name].attrs)
            return _is_simulated(self.path(name), can)

        kinds = set(map(is_made, [*names[:: -(-len(names) // _SAMPLED_FILES)], names[-1]]))
        return names * kinds.pop() if len(kinds) == 1 else list(filter(is_made, names))

    @cached_property
    def validation(self) -> Judgement[Validation] | None:
        return self._judgement(Validation, "validate", (*_JUDGED_TABLES, "estimator", "mode"))

    @cached_property
    def comparison(self) -> Judgement[Comparison] | None:
        return self._judgement(Comparison, "compare", (*_JUDGED_TABLES, "virtual"))

    def _judgement(
        self, kind: type[Judged], command: str, tables: tuple[str, ...]
    ) -> Judgement[Judged] | None:
        path = self.results.folder / f"{kind.__name__.lower()}.json"
        if not path.exists():
            return None
        try:
            content = kind.read(read_json(path, f"vsense {command}"), path)
        except InputError:
            return Judgement(None, f"{path.name} cannot be read")
        inputs, settings = self.summary.inputs, self.summary.settings
        other = [name for name, digest in content.inputs.items() if inputs.get(name) != digest]
        other += [key for key in tables if content.settings.get(key) != settings.get(key)]
        cause = f"it differs from these results in {listed(other)}"
        return Judgement(content, cause if other else "")


def read_stored(
    project: SensorDefinition, results: Results, in_memory: Mapping[str, xr.Dataset] | None = None
) -> StoredRun:
    """A fit gives `in_memory`, even if it is empty, and a project does not."""
    summary = read_summary(results)
    then = summary.settings["project"]
    now = json.loads(to_json(project.tables.model_dump(mode="json", exclude_unset=True)))
    tables = [key for key in {**then, **now} if key not in ("title", "format")]
    changed = [f"[{key}]" for key in tables if then.get(key) != now.get(key)]
    # The model's own warnings are in the summary already.
    with collect():
        as_run = definition_from(then, project.folder, project.path) if changed else project
        setup, no_setup = _setup(as_run, summary)
    return StoredRun(
        project.title,
        results,
        summary,
        as_run,
        setup,
        no_setup,
        changed,
        in_memory or {},
        is_project=in_memory is None,
    )


def _setup(project: SensorDefinition, summary: RunSummary) -> tuple[Setup | None, str]:
    try:
        for path in project.structure.files:
            if cause := altered(path, project.folder, summary.inputs):
                return None, f"the model's file {cause}"
        return project.setup(next(iter(summary.records.values())).sample_rate), ""
    except VsenseError as error:
        return None, f"the model cannot be read ({error})"


def _is_simulated(path: Path, if_gone: bool) -> bool:
    if path.suffix != ".nc":
        return False
    with suppress(OSError), netCDF4.Dataset(path) as file:
        return is_simulated(file.__dict__)
    return if_gone and not path.exists()
