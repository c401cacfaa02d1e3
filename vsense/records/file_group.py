"""The files of one record, and the rules that tell which files belong together."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from vsense.common.errors import InputError
from vsense.io.records.joining import labelled

BY_FOLDER = "folder"
RECORD_MARK = "{record}"


@dataclass(frozen=True)
class FileGroup:
    """Files that make the record `stem`, in order, each by the label that channels may use."""

    stem: str
    files: Mapping[str, Path]

    def __str__(self) -> str:
        first, *others = self.files.values()
        return f"{first} and {len(others)} more file{'s' * (len(others) > 1)}"

    def absolute(self) -> Self:
        return type(self)(self.stem, {key: path.absolute() for key, path in self.files.items()})

    def match(self, pattern: str) -> bool:
        return any(path.match(pattern) for path in self.files.values())


RecordSource = Path | FileGroup
"""Where a record is on disk."""


def files_of(source: RecordSource) -> list[Path]:
    return list(source.files.values()) if isinstance(source, FileGroup) else [source]


def stamp_of(path: Path, latest: float = float("inf")) -> tuple[int, ...] | None:
    """A file's size, times and inode, or None if it is absent or was written after `latest`."""
    try:
        status = path.stat()
    except OSError:
        return None
    if status.st_mtime > latest:
        return None
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


def joined(name: str, paths: Sequence[Path], labels: Sequence[str] = ()) -> RecordSource:
    """One record of these files. Without distinct `labels`, their names serve."""
    if len(paths) == 1:
        return paths[0]
    is_labelled = len(set(labels) - {""}) == len(paths)
    return FileGroup(
        name, dict(zip(labels, paths, strict=True)) if is_labelled else labelled(paths)
    )


def grouped(paths: Sequence[Path], rule: str) -> dict[Path, RecordSource]:
    """Records by a path that can name each: its folder, or the ``{record}`` part of its names.

    A pattern is matched with a file's name, or with its stem if the pattern has no dot.
    """
    groups: dict[Path, list[tuple[Path, str]]] = defaultdict(list)
    pattern = re.escape(rule).replace(re.escape(RECORD_MARK), "(?P<record>.+)")
    pattern = pattern.replace(r"\*", "(.*?)").replace(r"\?", "(.)")
    for path in paths:
        if rule == BY_FOLDER:
            groups[path.absolute().parent].append((path, ""))
        elif match := re.fullmatch(pattern, path.name if "." in rule else path.stem):
            rest = [
                part
                for n, part in enumerate(match.groups(), 1)
                if n != match.re.groupindex["record"]
            ]
            groups[path.absolute().parent / match["record"]].append((path, "".join(rest)))
        else:
            raise InputError(
                f"[records] group_by: {path.name!r} does not fit {rule!r}, so it is in no record. "
                "Correct the pattern, or leave the file out."
            )
    return {
        key: joined(key.name, [path for path, _ in files], [label for _, label in files])
        for key, files in groups.items()
    }
