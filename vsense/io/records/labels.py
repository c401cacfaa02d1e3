"""What a column's heading says: its name, its unit and whether it is time."""

import math
import re
import unicodedata

NANOSECONDS = {
    spelling: size
    for size, spellings in (
        (1, "ns nsec nsecs nanosec nanosecond nanoseconds nanos"),
        (10**3, "us μs usec usecs μsec microsecond microseconds micros"),
        (10**6, "ms msec msecs millisecond milliseconds millis"),
        (10**9, "s sec secs second seconds sek sekunden с 秒"),
        (60 * 10**9, "min mins minute minutes"),
        (3600 * 10**9, "h hr hrs hour hours"),
        (86400 * 10**9, "d day days"),
    )
    for spelling in spellings.split()
}

_TIME_WORDS = (
    "time|timestamps?|datetime|zeit|zeitstempel|uhrzeit|messzeit|temps|tiempo|tempo|tijd|tid|aika"
    "|czas|čas|время|时间|時間|時刻|시간"
)
_SURELY_TIME = re.compile(
    rf"(?:elapsed|rel|relative|abs|absolute|unix|epoch|utc|sample|date)?(?:{_TIME_WORDS})"
    r"(?:s|utc|stamp|elapsed|fine)?\d*|xvalue"
)
_MAYBE_TIME = re.compile(
    rf"\b(?:{_TIME_WORDS}|elapsed|epoch)\b"
    r"|^(?:t ?\d*|ts|tout|date|datum|datenum|utc|unix|secs?|seconds?|millis|micros)$"
)
_RATE = re.compile(r"(?:fs|fsample|sampl(?:e|ing)(?:rate|freq|frequency))(?:hz)?")
_STEP = re.compile(r"dt|ts|deltat|timestep|tinterval|sampl(?:e|ing)(?:interval|period|time)")
_BASE_UNITS = (
    r"(?:[numμckMG]|micro[ -]?|milli[ -]?|centi|kilo|mega)?"
    r"(?:s|secs?|seconds?|m|met(?:er|re)s?|g|gn|g's|gal|n|nm|newtons?|pa|pascals?|v|volts?|a|w|hz"
    r"|strains?|str|st|eps|e|ε|rad|bar|ohms?|ω|t)"
    r"|in|inch|inches|ft|feet|mils?|ips|lbf?|lbs|kips?|psi|ksi|kgf|min|h|hr|rpm|db|ppm|counts?"
    r"|lsb|grad|gon|microns?|° ?[cf]?|deg(?:rees?)? ?[cf]?|c|k|%|м|мм|с"
)
_FACTOR = rf"(?:{_BASE_UNITS})(?:(?:\^|\*\*)?[-−]?\d)?"
_UNIT = re.compile(rf"(?:1/|1e-?\d+ ?)?{_FACTOR}(?: ?[/*·. -] ?{_FACTOR}){{0,3}}|-|1", re.I)
_BRACKETED = re.compile(r"(.*?)[\s_]*(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)|\{([^{}]*)\})")
_MULTIPLE = re.compile(r"[x×*] ?10|[x×*]? ?(?:1[eE]|10\^)[-+−]?\d")
_AFTER_WORD = re.compile(r"(.+?)(?: / | in |, | : )(.+)")


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().casefold()


def is_unit(text: str) -> bool:
    """Whether a short text reads as a unit that loggers use. It need not be a valid one."""
    if re.fullmatch(r"[^\W\dm]\d", _folded(text)):  # Such as a1, which names a sensor.
        return False
    return len(text) < 30 and bool(_UNIT.fullmatch(_folded(text)) or time_unit(text))


def bare_unit(cell: str) -> str:
    """A cell of a row of units, without its brackets. A dash there means no unit."""
    if cell[:1] + cell[-1:] in ("[]", "()", "{}"):
        cell = cell[1:-1].strip()
    return cell if cell.strip("-–") else ""


def split_heading(heading: str) -> tuple[str, str]:
    """The name and the unit in ``a [g]``, ``a (g)``, ``a / g`` or ``a in g``.

    Only square brackets are trusted to hold a unit: ``Force (top)`` and ``a[2]`` are names.
    """
    heading = " ".join(heading.split())
    if len(heading) > 300:
        return heading, ""
    match = _BRACKETED.fullmatch(heading.translate(str.maketrans("（）［］", "()[]")))
    if match and match[1]:
        unit = (match[2] or match[3] or match[4] or "").strip()
        is_likely = is_unit(unit) or "/" in unit or _MULTIPLE.match(unit)
        if not unit.isdigit() and (match[2] is not None or is_likely):
            return match[1], bare_unit(unit)
    match = _AFTER_WORD.fullmatch(heading)
    if match and is_unit(match[2]) and not match[2].isdigit():
        return match[1], bare_unit(match[2])
    return heading, ""


def time_unit(text: str) -> int | None:
    """The nanoseconds in a unit of time, or None for any other text."""
    return NANOSECONDS.get(_folded(text).rstrip("."))


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.findall(r"[^\W_]+", _folded(spaced))


def unit_in_name(name: str) -> int | None:
    """The nanoseconds in the unit that a name such as ``time_ms`` ends with."""
    words = _words(name)
    if "".join(words) == "sampletimefine":  # Xsens sensors count microseconds.
        return NANOSECONDS["us"]
    return time_unit(words[-1]) if words else None


def time_likeness(name: str, unit: str = "") -> int:
    """2 if a heading can only mean time, 1 if it may, and 0 if it does not."""
    words = _words(name)
    if len(words) > 1 and time_unit(words[-1]):
        words.pop()
    if _SURELY_TIME.fullmatch("".join(words)) or (words == ["t"] and time_unit(unit)):
        return 2
    if unit and not time_unit(unit) and " since " not in unit:
        return 0
    return int(bool(_MAYBE_TIME.search(" ".join(words))))


def stated_step(name: str, value: float) -> float | None:
    """The seconds between samples that a number such as `fs` or `dt` gives."""
    word = "".join(_words(name))
    if _RATE.fullmatch(word) and 0 < value < math.inf:
        return 1 / value
    # A larger step may be in milliseconds.
    return value if _STEP.fullmatch(word) and 0 < value < 1 else None
