"""One function on many items: in this process, in several, or on a cluster."""

import sys
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any, TypeVar

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn
from threadpoolctl import threadpool_limits

from vsense.batch.attempt import Attempt, attempt
from vsense.batch.cluster import on_cluster
from vsense.batch.processes import in_processes
from vsense.common.errors import InputError, VsenseError
from vsense.common.notices import warn

Item = TypeVar("Item")
Value = TypeVar("Value")

_SECONDS_BETWEEN_LOG_LINES = 30


def parallel_map(
    function: Callable[[Item], Value],
    items: Sequence[Item],
    jobs: int = 1,
    scheduler: str | None = None,
    label: str = "records",
) -> list[Value | VsenseError]:
    """`function(item)` for each item, in order, with the error in the place of one that failed.

    Parameters
    ----------
    function : importable by its name, or a `functools.partial` of one. It, the items and the
        results must be picklable, and for a cluster any path in them must be absolute.
    jobs, scheduler : processes on this machine, or the address of a dask.distributed cluster
    label : what the progress bar counts
    """
    check_workers(jobs, scheduler)
    if scheduler is not None:
        attempts = on_cluster(function, items, scheduler)
    elif min(jobs, len(items)) > 1:
        attempts = in_processes(function, items, min(jobs, len(items)))
    else:
        attempts = _in_turn(function, items)
    finished = {}
    with closing(attempts), _progress(label, len(items)) as advance:
        for index, result in attempts:
            for message in result.warnings:
                warn(message)
            advance()
            finished[index] = result.outcome
    return [finished[index] for index in range(len(items))]


def check_workers(jobs: int, scheduler: str | None) -> None:
    if isinstance(jobs, bool) or not hasattr(jobs, "__index__") or jobs < 1:
        raise InputError(f"jobs is {jobs!r}, but must be a whole number of processes, 1 or more")
    if jobs > 1 and scheduler is not None:
        raise InputError("--jobs counts processes on this machine. Give it or --scheduler")


def _in_turn(
    function: Callable[[Any], Any], items: Sequence[Any]
) -> Generator[tuple[int, Attempt]]:
    # As in a worker, so that the round-off does not depend on the number of jobs.
    with threadpool_limits(1 if len(items) > 1 else None):
        for index, item in enumerate(items):
            yield index, attempt(function, item)


@contextmanager
def _progress(label: str, total: int) -> Iterator[Callable[[], None]]:
    """A bar on a terminal, and a line now and then in a log."""
    console = Console(stderr=True)
    columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    hidden = not console.is_terminal
    bar = Progress(
        *columns, console=console, redirect_stdout=False, refresh_per_second=4, disable=hidden
    )
    task, logged = bar.add_task(label, total=total), time.monotonic()

    def advance() -> None:
        nonlocal logged
        bar.advance(task)
        if hidden and (bar.finished or time.monotonic() > logged + _SECONDS_BETWEEN_LOG_LINES):
            print(f"{label} {bar.tasks[0].completed:.0f}/{total}", file=sys.stderr)
            logged = time.monotonic()

    if total < 2:
        yield lambda: None
    else:
        with bar:
            yield advance
