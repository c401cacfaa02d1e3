"""Faults and warnings as the user reads them."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from vsense.common import terms
from vsense.common.errors import InputError, VsenseError
from vsense.common.notices import collect, warn


def explained(error: Exception) -> VsenseError:
    """Any exception as a fault with a message for the user and an exit status."""
    if isinstance(error, VsenseError):
        return error
    if isinstance(error, MemoryError):
        return InputError("there is not enough memory. Keep fewer modes, or use fewer --jobs")
    if isinstance(error, OSError):
        return InputError(str(error))
    return VsenseError(
        f"a fault in vsense itself ({error!r}). Run again with --debug, and report it"
    )


def without_source(messages: Iterable[str], source: object) -> list[str]:
    """What is stored must not depend on the directory from which a run was started."""
    return [message.removeprefix(f"{source}: ") for message in messages]


# Messages name settings as a project file does. Each pattern, and what a Python caller wrote.
_PYTHON_TERMS = (
    (r"^\[(sensors|inputs|loads|virtual)\] ([^:]+):", r"\1['\2']:"),
    (r",? (?:in|under) \[records\]", ""),
    (r"\[(?:model|records)\] (?!has\b|gives\b)(\w+)", r"`\1`"),
    (r"\[model\]", "the structure"),
    (
        r"\[(calibration|fatigue|estimator)\] (fit|parts|records|name|channels|youngs_modulus)",
        r"\1['\2']",
    ),
    (
        r"\[(sensors|inputs|loads|virtual|calibration|fatigue|estimator|simulation|monitoring)\]",
        r"`\1`",
    ),
    (r"`vsense validate`", "`fit.validate`"),
    (r"\b([Tt]he|a) project\b(?! file)", r"\1 virtual sensor"),
    (r"\b(by|in|If|from) the file\b", r"\1 the record"),
    (r"a table, \{ key = value \}", "a dict"),
)


def python_terms(message: str) -> str:
    """A message in the terms of a caller who has no project file."""
    for pattern, replacement in _PYTHON_TERMS:
        message = re.sub(pattern, replacement, message)
    return message


@contextmanager
def in_python_terms() -> Iterator[None]:
    """Reword the errors and warnings of a block by `python_terms`."""
    try:
        with collect() as warnings, terms.in_python_terms():
            yield
    except VsenseError as error:
        error.args = (python_terms(str(error)),)
        raise
    finally:
        for message in warnings:
            warn(python_terms(message))
