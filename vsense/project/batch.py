"""One task on many records."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from vsense.common.errors import VsenseError
from vsense.project.job import Job

Task = Callable[[Job, str, Path], dict[str, Any]]


@dataclass
class Outcome:
    """Each record's result or fault, in the records' order."""

    done: dict[str, dict[str, Any]] = field(default_factory=dict)
    failed: dict[str, VsenseError] = field(default_factory=dict)


def run_all(
    task: Task, job: Job, records: Mapping[str, Path], jobs: int = 1, scheduler: str | None = None
) -> Outcome:
    """A bad record is listed, and the others finish."""
    outcome = Outcome()
    for name, path in records.items():
        try:
            outcome.done[name] = task(job, name, path)
        except VsenseError as error:
            outcome.failed[name] = error
    return outcome
