"""Adding to earlier results what the report now takes from them.

Results without `structure.json` are from when the report read the model and the records itself.
So they are read once more, where they are still as they were.
"""

from contextlib import suppress

from vsense.api.sketching import sketch_model
from vsense.common.errors import VsenseError
from vsense.common.notices import collect
from vsense.definition.sensor import conditioning_of, definition_from
from vsense.project.project import Project
from vsense.records.file_group import FileGroup, RecordSource, files_of
from vsense.records.opening import Conditioning
from vsense.report.choice import chosen_records
from vsense.report.stored import StoredRun, read_stored
from vsense.results.estimates_file import Series
from vsense.results.folder import Results
from vsense.results.netcdf import write_plain
from vsense.results.provenance import Provenance
from vsense.results.sketch import SKETCH_FILE
from vsense.results.spectra import MeasuredSpectra
from vsense.results.storage import Staging
from vsense.results.up_to_date import altered


def complete_results(project: Project, results: Results) -> None:
    """What cannot be added is left out, and the report then says so."""
    if (results.folder / SKETCH_FILE).exists():
        return
    stored = read_stored(project, results)
    summary = stored.summary
    # The model's and the records' warnings are in the summary already.
    with suppress(VsenseError), collect(), Staging() as staging:
        as_run = definition_from(summary.settings["project"], project.folder)
        if any(altered(path, project.folder, summary.inputs) for path in as_run.structure.files):
            return
        setup = as_run.setup(stored.sample_rate)
        sketch = sketch_model(setup, as_run.tables, stored.sample_rate, summary.key)
        staging.json_lines(results.folder / SKETCH_FILE, sketch.model_dump())
        for name in chosen_records(stored):
            with suppress(VsenseError):
                conditioning = conditioning_of(setup, as_run.tables.records)
                _complete_record(stored, name, conditioning, results, staging)


def _complete_record(
    stored: StoredRun, name: str, conditioning: Conditioning, results: Results, staging: Staging
) -> None:
    with stored.shown(name) as shown:
        details, found = shown.details, shown.identification
    files = {label: stored.folder / file for label, file in details.files.items()}
    source: RecordSource = FileGroup(name, files) if files else stored.folder / details.file
    if any(altered(path, stored.folder, details.inputs) for path in files_of(source)):
        return
    # The key is that of the version which made the estimates.
    attributes = Provenance(details.settings, details.inputs).attributes(stored.title)
    attributes["key"] = details.key
    with conditioning.open(source) as signals:
        virtual = [channel for channel in conditioning.channels if channel.role == "reference"]
        if (references := Series.references(signals, virtual)).channels:
            with staging.file(results.path("references", name)) as temporary:
                references.write(temporary, attributes)
        if found:
            with staging.file(results.path("spectra", name)) as temporary:
                write_plain(MeasuredSpectra.of(found, signals).dataset(attributes), temporary)
