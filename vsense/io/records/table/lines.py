"""A long text file as blocks of numbered lines."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from vsense.common.errors import InputError
from vsense.io.dialects import is_number
from vsense.io.guards import MAX_LINE, Where
from vsense.io.records.hints import ReadHints
from vsense.io.text import (
    SAMPLE_BYTES,
    STRAY_BYTES,
    chosen_encoding,
    detect_encoding,
    plain_signs,
    read_bytes,
)

BLOCK_CHARACTERS = 4 << 20
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|])"[^"]*$')


@dataclass(frozen=True)
class LineBlock:
    """Lines that start at the line `first`. `is_cut` says that the file ends in mid-line."""

    first: int
    lines: list[str]
    is_last: bool
    is_cut: bool


def open_text(path: Path, hints: ReadHints) -> IO[str] | None:
    """The file opened in its own encoding, or None if it is not text."""
    detected = detect_encoding(read_bytes(path, SAMPLE_BYTES))
    if detected is None:
        return None
    return path.open(encoding=chosen_encoding(detected, hints.encoding), errors=STRAY_BYTES)


def blocks(file: IO[str], where: Where) -> Iterator[LineBlock]:
    """The file's lines, a few megabytes at a time."""

    def read() -> str:
        try:
            text = file.read(BLOCK_CHARACTERS)
            rest = file.readline(MAX_LINE)
        except (OSError, UnicodeError) as error:
            raise InputError(f"{where}: cannot be read ({error}). Check its encoding.") from error
        return text + rest

    first, text = 1, read().lstrip("\ufeff")
    while text:
        following = read()
        if len(following) < BLOCK_CHARACTERS:
            text, following = (text + following).rstrip("\0\x1a"), ""
        lines = plain_signs(text).removesuffix("\n").split("\n")
        if max(map(len, lines)) >= MAX_LINE:
            number = first + next(i for i, line in enumerate(lines) if len(line) >= MAX_LINE)
            raise InputError(
                f"{where}, line {number}: is longer than the limit of {MAX_LINE:,} characters. "
                "A record has one row for each sample."
            )
        if '"' in text:
            _join_quoted(lines)
        yield LineBlock(first, lines, not following, not text.endswith("\n"))
        first, text = first + len(lines), following


def _join_quoted(lines: list[str]) -> None:
    """Join a quoted cell that runs over a few lines. Blank lines keep the numbering."""
    for index in [i for i, line in enumerate(lines) if line.count('"') % 2]:
        if lines[index].count('"') % 2 and _OPEN_QUOTE.search(lines[index]):
            for stop in range(index + 2, min(index + 200, len(lines)) + 1):
                if '"' not in lines[stop - 1] and (
                    stop > index + 3 or _has_values(lines[stop - 1])
                ):
                    break
                joined = " ".join(lines[index:stop])
                if joined.count('"') % 2 == 0:
                    lines[index:stop] = [joined] + [""] * (stop - index - 1)
                    break


def _has_values(line: str) -> bool:
    return any(map(is_number, re.split(r"[,;\t|]", line)))
