"""Numbers as Fortran programs print them."""

import io
import re

import numpy as np

from vsense.common.errors import InputError
from vsense.common.samples import Array

# Fortran may leave the letter out of an exponent: 1.5-3 is 1.5e-3.
_REAL = re.compile(r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))[eEdD]([+-]?[0-9]+)")
_BARE_EXPONENT = re.compile(r"([+-]?(?:[0-9]+\.[0-9]*|\.[0-9]+))([+-][0-9]+)")


def number_or_none(text: str) -> float | None:
    if "_" in text:
        return None
    try:
        return float(text)
    except ValueError:
        match = _REAL.fullmatch(text.strip()) or _BARE_EXPONENT.fullmatch(text.strip())
        return float(f"{match[1]}e{match[2]}") if match else None


def number(text: str, where: str) -> float:
    value = number_or_none(text)
    if value is None:
        cause = f"{text.strip()[:40]!r} is not a number" if text.strip() else "a number is missing"
        raise InputError(f"{where}: {cause}")
    return value


def regular_table(text: str, separator: str | None = None) -> Array | None:
    """Lines that each hold equally many numbers, read at speed. None for any other text."""
    if not re.search(r"[0-9]", text):
        return None
    try:
        return np.loadtxt(io.StringIO(text), delimiter=separator, comments=None, ndmin=2)
    except ValueError:
        return None
