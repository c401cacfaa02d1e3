"""Making sure that a cluster's workers see this machine's files, and not copies of their own."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from vsense.batch.job import Finished, Job
from vsense.common.errors import InputError
from vsense.records.file_group import RecordSource, files_of
from vsense.results.provenance import digest_of
from vsense.results.storage import temporary_beside, write_faults

Task = Callable[[Job, str, RecordSource], Finished]

_ADVICE = "Put the records and the results on a disk that every machine has under the same path"


@dataclass(frozen=True)
class Sent:
    """A record, with the size and time of its files as the starting machine sees them."""

    name: str
    source: RecordSource
    stamps: list[tuple[int, int]]

    @classmethod
    def of(cls, name: str, source: RecordSource) -> Self:
        stamps = []
        with suppress(OSError):
            stamps = [(s.st_size, s.st_mtime_ns) for s in map(Path.stat, files_of(source))]
        return cls(name, source, stamps)


@dataclass(frozen=True)
class Returned:
    """`digest` is that of the worker's files, if their stamps are others."""

    finished: Finished
    digest: dict[str, str] | None

    def checked(self, job: Job, source: RecordSource) -> Finished | InputError:
        try:
            if self.digest is None or self.digest == digest_of(source, job.sensor.folder):
                return self.finished
        except InputError as error:
            return error
        return InputError(
            f"the worker read other content, so the workers do not share the folder. {_ADVICE}"
        )


@contextmanager
def marked(folder: Path) -> Iterator[Path]:
    """A new file in the folder, which only those who share it can see."""
    mark = temporary_beside(folder / "summary.json")
    with write_faults(folder):
        folder.mkdir(parents=True, exist_ok=True)
        mark.touch()
    try:
        yield mark
    finally:
        mark.unlink(missing_ok=True)


def on_worker(task: Task, job: Job, mark: Path, sent: Sent) -> Returned:
    if not mark.exists():
        raise InputError(f"the workers do not share the folder {mark.parent}. {_ADVICE}")
    is_same = Sent.of(sent.name, sent.source) == sent
    digest = None if is_same else digest_of(sent.source, job.sensor.folder)
    return Returned(task(job, sent.name, sent.source), digest)
