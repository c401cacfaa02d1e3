"""Reading a whole project, to show what it holds and what looks wrong."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from vsense.common.errors import InputError, located
from vsense.common.messages import without_source
from vsense.common.notices import collect, warn
from vsense.common.plain import Json, plain
from vsense.definition.sensor import conditioning_of
from vsense.definition.tables import NO_CALIBRATION
from vsense.diagnostics.checking import (
    Check,
    CheckedRecord,
    add_damping,
    add_observability,
    describe_channels,
    describe_model,
    describe_record,
)
from vsense.diagnostics.tilt import tilt_warnings
from vsense.project.in_memory import simulate
from vsense.project.preparing import Folder, prepare_for, results_of
from vsense.project.project import Project, ProjectSource, load_project
from vsense.records.file_group import RecordSource, files_of
from vsense.records.settings import RecordSettings
from vsense.records.sources import Record
from vsense.sensing.correction import Correction, is_updated
from vsense.sensing.setup import Setup
from vsense.structure import MechanicalModel

_SIMULATED = "simulated in memory"


def check(project: ProjectSource, out: Folder = None, *, estimator: str | None = None) -> Json:
    """Read a project's model and all its records, and write nothing. `[model]` alone is enough.

    Parameters
    ----------
    project : path or Project
        A project's directory or its .toml file, or what `load_project` gives.
    out : path, optional
        Where a calibration is stored, on which the records are then judged.
    estimator : str, optional
        The name of one to use in place of the project's.

    Returns
    -------
    dict
        `frequencies_hz`, with zeros for rigid-body modes; `modes`, `channels` and `records`;
        `warnings`, which each record has too; and `errors`, which would stop a run or a record.

    Raises
    ------
    InputError
        If the project file or the model cannot be read.

    Notes
    -----
    Each mode and virtual channel has an `ideal_nrmse`, which measures observability. It is the
    error of the best smoother if the model is exact, the loads are white and each sensor has 5%
    noise. Below 0.4 the table says "well", and above 0.8 "poorly". Real errors can be several times
    as large.

    `frequencies_hz` has all modes up to 200 DOFs with mass, and else the lowest 30. The frequencies
    are judged only once a run has stored an updated model. They miss if the lowest mode, or two
    others, have no peak of their own but a strong one 3% to 30% away, or if the lowest modes are
    all off by one larger factor. Peaks of the load need no mode. The checks read the middle of a
    record, up to 16,384 samples or 500 periods of the lowest mode, whichever is longer.

    Examples
    --------
    >>> vsense.check("chain")["errors"]
    []
    """
    return plain(check_project(load_project(project), out, estimator))


def check_project(project: Project, out: Folder, estimator: str | None) -> Check:
    with collect() as warnings:
        with project.blamed():
            rate = project.tables.records.sample_rate
            content = describe_model(project.title, project.structure, rate)
        with _noted(content):
            project.method(estimator)
        with _noted(content):
            _check_layout(project, out, estimator, content)
    for message in warnings:
        warn(message)
    return content.updated(warnings=warnings)


def _check_layout(project: Project, out: Folder, estimator: str | None, content: Check) -> None:
    tables, setup = project.tables, project.setup()
    add_damping(content.modes, setup)
    content.channels = describe_channels(tables.layout, setup)
    if not setup.sensors and not project.record_patterns():
        return
    if not setup.sensors:
        raise InputError(f"{project.path}: there is no sensor. Name at least one under [sensors]")
    if not setup.virtual:
        warn("There is nothing to estimate. Name the wanted responses under [virtual].")
    with _noted(content):
        setup = _check_records(project, out, estimator, content) or setup
    first: CheckedRecord | RecordSettings = next(iter(content.records.values()), tables.records)
    try:
        with project.blamed():
            add_observability(content, setup, first.sample_rate, first.band)
    except InputError as error:
        # A band that does not fit the rate has been named for each record already.
        cause = str(error).removeprefix(f"{project.path}: ")
        if not any(noted.endswith(cause) for noted in content.errors):
            raise


def _check_records(
    project: Project, out: Folder, estimator: str | None, content: Check
) -> Setup | None:
    """Describe each record, and give the setup that a run would use for them."""
    tables, patterns = project.tables, project.record_patterns()
    if not patterns:
        return None
    records: dict[str, Record] = {}
    if tables.simulation and not project.present_records():
        records[_SIMULATED] = simulate(project)
    else:
        records |= project.records()
    setup, correction = _as_run(project, out, estimator, next(iter(records.values())))
    content.calibrated = is_updated(correction)
    if tables.calibration and tables.calibration.records:
        campaign = project.campaign()
        own = {_resolved(r) for r in records.values() if isinstance(r, RecordSource)}
        records |= {f"{p.stem} (calibration)": p for p in campaign if _resolved(p) not in own}
    for name, record in records.items():
        with _noted(content):
            source = str(record) if isinstance(record, RecordSource) else f"the record {name}"
            content.records[name] = _check_record(project, setup, record, source, correction)
    return setup


def _resolved(source: RecordSource) -> tuple[Path, ...]:
    return tuple(path.resolve() for path in files_of(source))


def _check_record(
    project: Project, setup: Setup, record: Record, name: str, correction: Correction | None
) -> CheckedRecord:
    # Frequencies that a calibration is about to correct are no error.
    is_final = is_updated(correction) or (project.tables.calibration or NO_CALIBRATION).is_off
    conditioning = conditioning_of(setup, project.tables.records)
    with collect() as warnings, located(name), conditioning.open(record, name) as signals:
        checked = describe_record(setup, signals, correction, frequencies=is_final)
        if isinstance(model := project.structure.model, MechanicalModel):
            warnings += tilt_warnings(model, conditioning, record)
    return checked.updated(warnings=without_source(warnings + checked.warnings, name))


def _as_run(
    project: Project, out: Folder, estimator: str | None, first: Record
) -> tuple[Setup, Correction | None]:
    """The setup, and its correction if one is stored: a first calibration can take minutes."""
    if not (results_of(project, out).folder / "calibration.nc").exists():
        project = project.with_tables(calibration=NO_CALIBRATION)
    sensor = prepare_for(project, [first], out, estimator)
    for message in sensor.warnings:
        warn(message)
    return sensor.setup, sensor.correction


@contextmanager
def _noted(content: Check) -> Iterator[None]:
    """List a fault of the block among the errors, once, and go on."""
    try:
        yield
    except InputError as error:
        content.errors = list(dict.fromkeys([*content.errors, str(error)]))
