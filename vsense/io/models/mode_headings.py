"""What the headings of a table of modes mean: a property of each mode, or a place."""

import math
import re
from dataclasses import dataclass
from unicodedata import normalize

from vsense.common.errors import InputError
from vsense.common.terms import setting
from vsense.io.models.labels import TRANSLATIONS, direction_named
from vsense.io.models.units import LENGTHS, MASSES, STIFFNESSES, STRESSES, Units

_GENERALISED = r"(?:modale?|gen|generali[sz]ed|generalisierte)"
_PROPERTIES = {
    "ignored": r"mode|(?:\w+ )*(?:eff|effective|participating|cumulative)(?: modal)? mass",
    "frequency": r"(?:natural |eigen ?|modal )?freq(?:uency|uencies)?",
    "period": r"(?:natural )?period",
    "damping": r"(?:modal |viscous |critical )*damping|zeta|ζ|ξ",
    "modal mass": rf"{_GENERALISED} ?mass(?:es?)?|m ?(?:gen|modal)",
    "modal stiffness": rf"{_GENERALISED} ?stiffness|k ?(?:gen|modal)",
    "participation": r"(?:modal )?participation",
}
_PATTERNS = {key: re.compile(rf"(?:{words})\b(.*)") for key, words in _PROPERTIES.items()}
# Headings that could be a property under a name that is not known, as well as a place.
_AMBIGUOUS = {
    "modal mass": re.compile(
        r"(?:mass[ea]?s?|masa|m ?\*)(?: ?[(\[].*)?"
        r"|(?=.*mas[sa])(?=.*\b(?:gen|g[eé]n[eé]ral|modal|norm|verallg)).*|.*[(\[](?:kg|t)[)\]]"
    ),
    "damping": re.compile(r".*(?:damping|d(?:ä|ae)mpfung|amortissement|loss factor).*|damp\b.*"),
}
_UNIT = re.compile(r"[(\[]\s*([^()\[\]]+?)\s*[)\]]\s*$")
_MICROSTRAIN = ("με", "ue", "μm/m", "um/m", "microstrain")


@dataclass(frozen=True)
class ModeHeading:
    """The property that a heading names, or "" for a place, and its unit or direction."""

    key: str = ""
    suffix: str = ""


def mode_heading(title: str) -> ModeHeading:
    for key, pattern in _PATTERNS.items():
        if match := pattern.fullmatch(_words(title)):
            return ModeHeading(key, re.sub(r"ratios?|factors?|[\s()\[\]]", "", match[1]))
    return ModeHeading()


def factor_of(title: str, units: Units) -> float:
    """What turns a property's values into hertz, seconds, a ratio or the model's units."""
    heading = mode_heading(title)
    known = {
        "frequency": {"hz": 1.0, "rad/s": 0.5 / math.pi},
        "period": {"s": 1.0, "sec": 1.0},
        "damping": {"-": 1.0, "%": 0.01},
        "modal mass": {name: size / units.mass for name, size in MASSES.items()},
        "modal stiffness": {name: size / units.mass for name, size in STIFFNESSES.items()},
    }.get(heading.key, {})
    along = heading.key == "participation" and direction_named(heading.suffix) in TRANSLATIONS
    if heading.suffix and not along and heading.suffix not in known:
        raise InputError(f"the heading {title!r} is not known. Write it as {heading.key!r}")
    return known.get(heading.suffix, 1.0)


def check_place(title: str, given: set[str], units: Units) -> None:
    """Refuse a place that may be a property which is not `given`, or is in other units."""
    for key, pattern in _AMBIGUOUS.items():
        if key not in given and pattern.fullmatch(_words(title)):
            raise InputError(
                f"the heading {title!r} could be the modes' {key}, or a place. Write it as "
                f"{key!r}, or give the place another name"
            )
    unit = match[1].casefold() if (match := _UNIT.search(title)) else ""
    sizes = (LENGTHS.get(unit, units.length), STRESSES.get(unit, units.stress))
    if unit in _MICROSTRAIN or not all(
        math.isclose(size, own, rel_tol=1e-4)
        for size, own in zip(sizes, (units.length, units.stress), strict=True)
    ):
        raise InputError(
            f"the heading {title!r} states a unit, but shapes are read in "
            f"{setting('model.units')}, and strains as plain numbers. Set `units`, or convert the "
            "values"
        )


def _words(title: str) -> str:
    return " ".join(re.sub(r"[_.]", " ", normalize("NFKC", title[:200]).casefold()).split())
