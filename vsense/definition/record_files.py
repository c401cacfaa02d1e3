"""Finding records by the patterns of their files."""

import glob
from collections.abc import Sequence
from pathlib import Path

from vsense.common.errors import InputError
from vsense.records.file_group import RecordSource, grouped, joined
from vsense.results.folder import RECORD_FOLDERS

_RESULT_FOLDERS = (*RECORD_FOLDERS, "figures", "studies")
_RESULT_FILES = (
    *("applied.nc", "calibration.nc", "field.nc", "statistics.nc", "tracking.nc"),
    *("comparison.json", "stamps.json", "structure.json", "summary.json", "validation.json"),
    *("statistics.csv", "report.html"),
)


def find_files(folder: Path, patterns: Sequence[str], key: str) -> list[Path]:
    found = []
    for pattern in patterns:
        if not (matches := matching_files(folder, pattern)):
            raise InputError(f"{key}: no file matches {pattern!r}. {_search(folder, pattern)}")
        found += matches
    return list({path.resolve(): path for path in found}.values())


def find_records(
    folder: Path, patterns: Sequence[str], group_by: str | None, key: str
) -> dict[Path, RecordSource]:
    """Each record by a path that can name it: its file, or what its files have in common."""
    paths = find_files(folder, patterns, key)
    if group_by is None:
        return {path: path for path in paths}
    # With an extension, a name that has a dot keeps all of itself as the stem.
    return {Path(f"{name}.files"): source for name, source in grouped(paths, group_by).items()}


def find_joined(folder: Path, name: str, patterns: Sequence[str]) -> RecordSource:
    return joined(name, find_files(folder, patterns, f"[records] joined.{name}"))


def _search(folder: Path, pattern: str) -> str:
    """What to do about a pattern that matches nothing."""
    path = folder / pattern.replace("\\", "/")
    if path.is_dir():
        return f"That is a folder: write {pattern.rstrip('/') + '/*'!r} for its files."
    parent = path.parent.relative_to(folder) if not Path(pattern).anchor else path.parent
    if near := matching_files(folder, f"{glob.escape(str(parent))}/*"):
        return f"Correct it: {path.parent} holds files such as {near[0].name!r}."
    return f"Correct it, or put the files there. Paths start at {folder.resolve()}."


def matching_files(folder: Path, pattern: str) -> list[Path]:
    pattern = pattern.replace("\\", "/")
    if (folder / pattern).is_file():
        return [folder / pattern]
    names = sorted(glob.glob(pattern, root_dir=folder, recursive=True))  # noqa: PTH207
    paths = [folder / name for name in names]
    # Excel's lock files and vsense's own results can match a wide pattern.
    return [
        path
        for path in paths
        if path.is_file() and not path.name.startswith("~$") and not _is_result(path)
    ]


def _is_result(path: Path) -> bool:
    is_at_top = path.name in _RESULT_FILES and _holds_results(path.parent)
    return is_at_top or (path.parent.name in _RESULT_FOLDERS and _holds_results(path.parent.parent))


def _holds_results(folder: Path) -> bool:
    return (folder / "details").is_dir() or (folder / "identified").is_dir()
