"""Text files as people save them: encodings, line ends and typeset signs."""

import codecs
import re
from pathlib import Path

from vsense.common.errors import InputError

MAX_TEXT_BYTES = 1 << 30
SAMPLE_BYTES = 1 << 18
STRAY_BYTES = "vsense-stray-bytes"
DASHES = "−‐‑‒–—﹣－"

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ZERO_BYTES: dict[tuple[bool, ...], str] = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
# At the start of a number or of its exponent, but not in a name such as "z −10 m".
_SIGN = re.compile(rf'[{DASHES}](?=[.,]?[0-9])(?:(?<![^\s,;|"].)(?<![^\W\d] .)|(?<=[0-9][eEdD].))')
_STRAY = re.compile("[\udc80-\udcff]+")


def _stray_bytes(error: UnicodeError) -> tuple[str, int]:
    """In UTF-8, a byte that does not fit was most likely added by a Western Windows program."""
    assert isinstance(error, UnicodeDecodeError)
    stray = error.object[error.start : error.end]
    return stray.decode("cp1252", "replace") if error.encoding == "utf-8" else "\ufffd", error.end


codecs.register_error(STRAY_BYTES, _stray_bytes)


def read_bytes(path: Path, size: int) -> bytes:
    """At most the first `size` bytes of a file."""
    try:
        if not path.is_file():
            cause = "is a folder" if path.is_dir() else "there is no such file"
            raise InputError(f"{path}: {cause}. Check the path.")
        with path.open("rb") as file:
            return file.read(min(size, path.stat().st_size))
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from error


def detect_encoding(sample: bytes) -> str | None:
    """The encoding of a file that starts with `sample`, or None if it is not text."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if sample.startswith(mark)), None)
    if encoding is None:
        lanes = [sample[start:4096:4] for start in range(4)]
        encoding = _ZERO_BYTES.get(tuple(2 * lane.count(0) > len(lane) for lane in lanes))
    # A logger that loses power leaves zeros after its last line.
    text = sample[:SAMPLE_BYTES].decode(encoding or "latin-1", "replace").rstrip("\0")
    if len(_CONTROL.findall(text)) > len(text) / 100 or (sample and not text and not encoding):
        return None
    if encoding:
        return encoding
    return "utf-8" if _is_mostly_utf8(sample) else _code_page(sample)


def head_text(head: bytes, if_binary: str | None = "latin-1") -> str:
    """The start of a file as text, to tell its format by. Without `if_binary`, binary is empty."""
    encoding = detect_encoding(head) or if_binary
    return _with_line_feeds(head.decode(encoding, "replace").lstrip("\ufeff")) if encoding else ""


def _with_line_feeds(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _is_mostly_utf8(sample: bytes) -> bool:
    """Whether stray bytes are few. A code page's words leave runs, and fit only by chance."""
    text = codecs.getincrementaldecoder("utf-8")("surrogateescape").decode(sample)
    runs = [] if text.isascii() else [len(run) for run in _STRAY.findall(text)]
    if not runs:
        return True
    fitting = len(text) - len(text.encode("ascii", "ignore")) - sum(runs)
    return fitting >= sum(run if run == 1 else 4 * run for run in runs)


def _code_page(sample: bytes) -> str:
    """Western, unless whole words are outside ASCII: a lone µ or ° is too little to guess from."""
    foreign = [line for line in sample.splitlines() if not line.isascii()]
    words = b"\n".join(foreign[:200])[:SAMPLE_BYTES]
    if re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", words):
        from charset_normalizer import from_bytes

        pages = ["cp1251", "cp932", "gb18030", "cp949", "cp950", "cp1253", "cp1250", "cp850"]
        if best := from_bytes(words, cp_isolation=pages).best():
            return best.encoding
    return "cp1252"


def chosen_encoding(detected: str, assumed: str | None) -> str:
    """A file that marks itself as Unicode knows better than a key meant for the others."""
    return detected if detected.startswith("utf-") and detected != "utf-8" else assumed or detected


def read_text(path: Path, assumed: str | None = None) -> str:
    """A whole text file, with line feeds as line ends. Its encoding is detected or `assumed`."""
    path = Path(path)
    data = read_bytes(path, SAMPLE_BYTES)
    if len(data) == SAMPLE_BYTES and detect_encoding(data):
        if path.stat().st_size > MAX_TEXT_BYTES:
            raise InputError(
                f"{path}: is larger than the limit of {MAX_TEXT_BYTES >> 30} GiB for a text file "
                "that is read whole. Check that it is the right file."
            )
        data = read_bytes(path, MAX_TEXT_BYTES)
    encoding = detect_encoding(data)
    if encoding is None:
        raise InputError(f"{path}: is a binary file, where text is expected. Save it as text.")
    text = data.decode(chosen_encoding(encoding, assumed), STRAY_BYTES)
    return _with_line_feeds(text.lstrip("\ufeff").rstrip("\0\x1a"))


def plain_signs(text: str) -> str:
    """The text with a hyphen for each typeset minus sign of a number."""
    return text if text.isascii() else _SIGN.sub("-", text)
