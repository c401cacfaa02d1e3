"""The faults that vsense reports, and the exit status of each."""

import difflib
from collections.abc import Iterable


class VsenseError(Exception):
    """A fault whose message is written for the user."""

    status = 1


class InputError(VsenseError, ValueError):
    """A fault in a project, model or record."""

    status = 2


class MethodError(VsenseError):
    """A method could not give a valid filter."""

    status = 3


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists the known ones."""
    names = list(known)
    folded = {name.casefold(): name for name in names}
    near = difflib.get_close_matches(word.casefold(), folded, n=1)
    if near:
        return f"Did you mean {folded[near[0]]!r}?"
    if not names:
        return "There are none."
    more = f" and {len(names) - 12} more" if len(names) > 12 else ""
    return f"Known: {', '.join(names[:12])}{more}."


def missing_extra(what: str, extra: str) -> InputError:
    """The error for a feature whose optional library is not installed."""
    return InputError(
        f"{what} needs the {extra!r} extra. Install it with: pip install \"vsense[{extra}]\""
    )
