"""The datasets of a Universal File, and the numbers in them.

The layout is that of the Structural Dynamics Research Laboratory's description of the format. pyuff
is not used: it drops a last dataset that is cut short, and reads a damaged field as 0.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vsense.common.samples import Array
from vsense.io.fortran import separated
from vsense.io.text import STRAY_BYTES, detect_encoding

FUNCTION, UNITS = 58, 164

_OPENING = re.compile(rb"-1[ \t]*\r?\n\s*(\d+)([bB]?)([^\n]*)\n")
_CLOSING = re.compile(rb"\n {0,4}-1[ \t]*\r?(?:\n|[\0\x1a]*\Z)")
_BINARY_CLOSING = re.compile(rb"\s*-1 *\r?(?:\n|\Z)")
_GAP = re.compile(rb"[\s\0\x1a]*")
_FUNCTION_HEADER = re.compile(rb"(?:[^\n]*\n){11}")
_BARE_EXPONENT = re.compile(r"(?<=\d)(?=[-+]\d{3}\b)")
_PLAIN_SPELLING = str.maketrans("Dd,", "Ee.")


@dataclass(frozen=True)
class UffDataset:
    """What stands between two lines of -1.

    Attributes
    ----------
    header : records 1 to 11 of a function, which is dataset 58. Any other is all `data`
    binary : the byte order and the floating-point format of a dataset 58b, as their codes
    """

    number: int
    header: bytes
    data: bytes
    binary: tuple[int, ...] = ()

    @property
    def text(self) -> str:
        return self.data.decode("ascii", "replace")


def datasets(path: Path) -> Iterator[UffDataset]:
    """Each dataset in a file. A `ValueError` says where the file is damaged."""
    content, position = _content(path), 0
    while (position := _GAP.match(content, position).end()) < len(content):  # type: ignore[union-attr]
        opening = _OPENING.match(content, position)
        if not opening:
            raise ValueError(f"no dataset starts at byte {position:,}")
        number, start = int(opening[1]), opening.end()
        header = _FUNCTION_HEADER.match(content, start) if number == FUNCTION else None
        start = header.end() if header else start
        binary: tuple[int, ...] = ()
        if opening[2] and header:
            binary = tuple(map(int, opening[3].split()[:2])) or (0, 0)
            for size in _binary_sizes(header[0]):
                stop = min(start + size, len(content))
                if closing := _BINARY_CLOSING.match(content, stop):
                    break
        else:
            closing = _CLOSING.search(content, start - 1)
            stop = closing.start() if closing else start
        if not closing or (number == FUNCTION and not header):
            raise ValueError(f"the dataset at byte {position:,} does not end where it should")
        yield UffDataset(number, header[0] if header else b"", content[start:stop], binary)
        position = closing.end()


def numbers(text: str) -> Array:
    """Numbers that may touch, with any of Fortran's exponents and either decimal mark."""
    words = separated(text.translate(_PLAIN_SPELLING))
    return np.array(_BARE_EXPONENT.sub("E", words).split(), float)


def unit_factors(dataset: UffDataset) -> tuple[float, float]:
    """What dataset 164 says that a length and a force are divided by to be in SI."""
    length, force = numbers(dataset.text.partition("\n")[2])[:2].tolist()
    return length, force


def _content(path: Path) -> bytes:
    """The file's bytes, with line feeds, and as UTF-8 if they were in a wider encoding."""
    content = path.read_bytes()
    encoding = detect_encoding(content[:160]) or ""
    if encoding.startswith("utf-") and encoding != "utf-8":
        content = content.decode(encoding, STRAY_BYTES).lstrip("\ufeff").encode()
    return content if b"\n" in content[:400] else content.replace(b"\r", b"\n")


def _binary_sizes(header: bytes) -> list[int]:
    """The bytes that a function may take. The size that a file states is often wrong."""
    form, count, is_even = map(abs, map(int, header.split(b"\n")[6].split()[:3]))
    value = {2: 4, 4: 8, 5: 8, 6: 16}[form]
    # The format keeps an uneven axis in single precision, but not every program does.
    return [count * value] if is_even else [count * (value + 4), count * (value + 8)]
