"""What the titles and comments above a matrix say that bears on its numbers."""

import re

from vsense.common.errors import InputError
from vsense.io.models.numbers import number_or_none
from vsense.io.models.units import MASSES, STIFFNESSES, StatedUnits

_NUMBERS = re.compile(r"^[ \t\"]*[-+.]?[0-9][-+0-9.,;eEdD \t\"|]*$", re.MULTILINE)
_FIRST_INDEX = re.compile(r"\b(0|1|zero|one)[- ](?:based|indexed)\b", re.IGNORECASE)
_UNIT = re.compile(
    r"(?:[(\[]|\bunits?\b[\s:=,;]*|\bin )\s*([a-z]+(?:/[a-z]+)?)(?=[ \t]*(?:[)\],;.]|$))",
    re.MULTILINE,
)
_FACTOR = re.compile(
    r"(?:scale(?: factor)?|scaled by|multipl\w+ by|(?<![\w.]) ?[x×*](?= ?(?:10\^|1e)))"
    r"[ \t:=]*(10\^[-+]?[0-9]+|[0-9.]+(?:e[-+]?[0-9]+)?)"
)
_LENGTH = 4000


def heading_of(text: str) -> str:
    """The text above the first line of numbers."""
    first = _NUMBERS.search(text, 0, _LENGTH)
    return text[: first.start() if first else _LENGTH]


def stated_first_index(heading: str) -> int | None:
    match = _FIRST_INDEX.search(heading)
    return int(match[1].casefold() in ("1", "one")) if match else None


def stated_units(heading: str, role: str) -> StatedUnits | None:
    """A unit of mass or stiffness, as in "Stiffness [kN/m]". In SI either is so many kg."""
    known = {"mass": MASSES, "stiffness": STIFFNESSES, "part": STIFFNESSES}.get(role, {})
    for match in _UNIT.finditer(heading.lower()):
        if match[1] in known:
            return StatedUnits(heading[match.start(1) : match.end(1)], known[match[1]])
    return None


def refuse_scale_factor(heading: str) -> None:
    match = _FACTOR.search(heading.casefold())
    if match and number_or_none(match[1].rstrip(".")) != 1:
        raise InputError(
            f"the heading says {match[0].strip()!r}, so the values could be meant with that factor "
            "or without. Write them out in full, and take the remark out"
        )
