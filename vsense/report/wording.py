"""Numbers, units and lists as a reader wants them."""

import math
from collections.abc import Iterable

BLANK = "–"
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SPANS = ((2 * 86400, 86400, "days"), (2 * 3600, 3600, "h"), (600, 60, "min"), (0, 1, "s"))


def number(value: float | None, digits: int = 3) -> str:
    if value is None or not math.isfinite(value):
        return BLANK
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    if value == 0:
        text = "0"
    elif -4 < int(exponent) < 6:
        text = f"{float(f'{mantissa}e{exponent}'):,.{max(digits - 1 - int(exponent), 0)}f}"
    else:
        text = f"{mantissa}×{power_of_ten(int(exponent))}"
    return text.replace("-", "−")


def power_of_ten(exponent: int) -> str:
    return f"10{str(exponent).translate(_RAISED)}"


def percent(share: float | None, signed: bool = False) -> str:
    if share is None or not math.isfinite(share):
        return BLANK
    if 0 < abs(share) < 0.0005:
        return "<0.1%"
    decimals = int(0 < abs(share) < 0.0995 or 0.995 <= share < 0.9995)
    return f"{share:{'+' * signed},.{decimals}%}".replace("-", "−")


def spread(shares: Iterable[float]) -> str:
    """From the least share to the greatest, as percentages."""
    ordered = sorted(shares)
    return " to ".join(dict.fromkeys(map(percent, (ordered[0], ordered[-1]))))


def unit_text(unit: str | None, quantity: str | None = None) -> str:
    """A unit for print. A plain number has a dash."""
    if unit is None or unit in ("", "1"):
        return "m/m" if quantity == "strain" else BLANK
    return unit.replace("microstrain", "µε").replace("^2", "²").replace("*", "·")


def amount(value: float | None, unit: str) -> str:
    """A number with its unit, as `unit_text` gives that."""
    return number(value) + f"\u00a0{unit}" * (unit != BLANK)


def duration(seconds: float) -> str:
    size, unit = next((size, unit) for least, size, unit in _SPANS if seconds >= least)
    return f"{number(seconds / size)} {unit}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Iterable[str], most: int = 4) -> str:
    """Names in a sentence, with a count in place of those past `most`."""
    shown = list(names)
    if len(shown) > most:
        shown[most - 1 :] = [f"{len(shown) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def not_stored(subject: str) -> str:
    """Why the things that `subject` names are missing from the page."""
    return f"{subject} are not shown, because these results lack them. “vsense run” adds them."
