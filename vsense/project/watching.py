"""Following a folder into which a logger keeps writing."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

from vsense.batch.settling import SettledFiles
from vsense.common.errors import InputError, RecordsFailed, VsenseError
from vsense.common.notices import collect, warn
from vsense.kalman.steady import check_mode
from vsense.project.preparing import Folder, results_of
from vsense.project.project import Project, ProjectSource, load_project
from vsense.project.simulating import write_missing_records
from vsense.project.stages import STAGES, check_options, run
from vsense.records.file_group import RecordSource
from vsense.results.folder import Results

# Looking at a large folder takes at most a tenth of the time.
_LONGEST_PAUSE, _PAUSE_OVER_LOOK = 1.0, 9


@dataclass(frozen=True, eq=False)
class _Settled(Project):
    """A project with only the records that are complete."""

    complete: dict[str, RecordSource]

    def records(self) -> dict[str, RecordSource]:
        return self.complete


def watch(
    project: ProjectSource,
    out: Folder = None,
    *,
    settle: float = 5.0,
    **options: Any,
) -> Iterator[Results]:
    """Run the project whenever its records change, until Ctrl-C or until the loop is left.

    Only what is new is computed. A record that fails is a warning, and the watch goes on.

    Parameters
    ----------
    project : path or Project
    out : path, optional
    settle : float
        The seconds for which a file must stay as it is before it counts as complete.
    **options
        Those of `run`. `force` holds for the first run only.

    Returns
    -------
    iterator of Results
        One after each run.

    Examples
    --------
    >>> for results in vsense.watch("chain", settle=0.1, stages=["identify", "estimate"]):
    ...     print(list(results.summary["records"]))
    ...     break
    ['simulated']
    """
    project = load_project(project)
    if not isinstance(settle, Real) or not 0 <= settle < math.inf:
        raise InputError(f"settle is {settle!r}. Give a number of seconds, 0 or more")
    # What no new record can mend ends the watch at once.
    given = {key: options[key] for key in ("csv", "jobs", "scheduler") if key in options}
    check_options(project, out, options.get("stages", STAGES), **given)
    check_mode(options.get("mode", "smoothed"))
    _ = project.method(options.get("estimator")), project.checked_setup
    if not project.record_patterns():
        project.records()
    write_missing_records(project)
    return _runs(project, SettledFiles(float(settle)), partial(_run, out), options)


def _runs(
    project: Project,
    files: SettledFiles,
    run_once: Callable[..., Results | None],
    options: dict[str, Any],
) -> Iterator[Results]:
    said: list[str] = []
    waits_for = ""
    with suppress(KeyboardInterrupt):
        while True:
            began = time.monotonic()
            try:
                complete = files.if_changed(project.records())
            except InputError as error:
                complete = None
                if waits_for != (waits_for := str(error)):
                    print(f"Waiting for records. {error}", file=sys.stderr)
            looked = time.monotonic() - began
            if complete:
                settled = _Settled(project.tables, project.structure, project.path, complete)
                with collect() as messages:
                    results = run_once(settled, **options)
                for message in messages:
                    if message not in said:
                        warn(message)
                said, options = messages, options | {"force": False}
                if results:
                    yield results
            time.sleep(max(min(files.seconds / 4, _LONGEST_PAUSE), _PAUSE_OVER_LOOK * looked))


def _run(out: Folder, project: Project, **options: Any) -> Results | None:
    try:
        return run(project, out, **options)
    except VsenseError as error:
        warn(str(error))
        is_stored = isinstance(error, RecordsFailed) and error.finished
        return results_of(project, out) if is_stored else None
