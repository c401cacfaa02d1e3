"""The `[records]` table of a draft, and what its first file holds."""

import glob
import re
from collections.abc import Sequence
from pathlib import Path

from vsense.common.errors import InputError
from vsense.common.notices import collect, warn
from vsense.definition.record_files import matching_files
from vsense.io.records import read_record
from vsense.project.drafting.blanks import BLANK
from vsense.project.drafting.writing import line, path_from
from vsense.records.description import RecordDescription, describe_record

_NO_RECORD = re.compile(r"(?i)^(readme|licen[cs]e)|\.(md|pdf|toml|schema\.json)$")


def record_files(given: Sequence[Path]) -> list[Path]:
    """Each is a file, a folder of files, or a pattern that the shell has not expanded."""
    files = []
    for path in given:
        pattern = f"{glob.escape(str(path))}/*" if path.is_dir() else str(path)
        if not (found := matching_files(Path(), pattern)):
            raise InputError(
                f"{path}: there is no such record. A project's directory goes before the options"
            )
        files += [file for file in found if file == path or not _NO_RECORD.search(file.name)]
    return list(dict.fromkeys(files))


def first_record(files: Sequence[Path]) -> tuple[RecordDescription, set[str]]:
    """Its description, and the channels whose units the file leaves in doubt."""
    with read_record(files[0]) as record:
        found = describe_record(record, str(files[0]))
        doubted = {str(name) for name in record.data_vars if record[name].attrs.get("doubt")}
    for other in dict.fromkeys([*files[1:2], *files[1:][-1:]]):
        with collect(), read_record(other) as record:
            lacking = [channel.name for channel in found.channels if channel.name not in record]
        if lacking:
            warn(
                f"{other} has no channel {lacking[0]!r}, as {files[0].name} has. The draft takes "
                "each file for a record. If several make one, set [records] group_by or joined."
            )
            break
    return found, doubted


def record_lines(files: Sequence[Path], first: RecordDescription | None, folder: Path) -> list[str]:
    lines = [line("files", _patterns(files, folder) or [BLANK])]
    rates = [axis.sample_rate for axis in first.axes if axis.sample_rate] if first else []
    if rates:
        lines.append(line("sample_rate", float(f"{rates[0]:.6g}"), "Hz, from the file", False))
    else:
        lines.append(line("sample_rate", BLANK, "Hz, if the files have no time", bool(first)))
    band = "Hz: where both the model and the sensors can be trusted"
    return [*lines, line("band", [0.3, 8.0], band, active=False)]


def _patterns(files: Sequence[Path], folder: Path) -> list[str]:
    """All of a folder's files of one ending become a pattern, which takes later ones in too."""
    groups: dict[tuple[Path, str], list[Path]] = {}
    for file in files:
        groups.setdefault((file.parent, file.suffix), []).append(file)
    patterns = []
    for (parent, suffix), own in groups.items():
        if suffix and len(own) > 1 and set(own) == set(matching_files(parent, f"*{suffix}")):
            place = Path(glob.escape(path_from(folder, own[0]))).with_name(f"*{suffix}")
            patterns.append(place.as_posix())
        else:
            patterns += [path_from(folder, file) for file in own]
    return patterns
