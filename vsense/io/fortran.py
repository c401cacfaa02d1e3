"""Lines of numbers as Fortran prints them, in fields of a fixed width that may touch."""

import re

# A sign that follows a digit starts a number, unless it is that of an exponent without its letter.
_TOUCHING = re.compile(r"(?<=[\d.])(?=[-+]\d*\.)")


def separated(text: str) -> str:
    """The text with a space between numbers that touch, as in ``1.5E-01-2.5E-01``."""
    return _TOUCHING.sub(" ", text)


def fixed_fields(line: str, width: int) -> list[str]:
    """A line cut into fields of `width` columns."""
    return [line[at : at + width].strip() for at in range(0, len(line.rstrip()), width)]
