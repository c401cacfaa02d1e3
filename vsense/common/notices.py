"""Warnings that travel with a result.

Python's own `warnings.catch_warnings` is shared between threads, so records that run side by side
would take each other's warnings.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class VsenseWarning(UserWarning):
    """Something that the user should know before trusting a result."""


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


def warn(message: str) -> None:
    """Add a warning to the result being made or, outside one, raise a `VsenseWarning`.

    Parameters
    ----------
    message : str
    """
    collected = _collected.get()
    if collected is None:
        warnings.warn(message, VsenseWarning, stacklevel=2)
    elif message not in collected:
        collected.append(message)


@contextmanager
def collect() -> Iterator[list[str]]:
    """Gather the warnings given inside the block, in order and once each."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


@contextmanager
def collect_and_pass_on() -> Iterator[list[str]]:
    """Gather the block's warnings, and give them again when it ends, even by an error."""
    collected: list[str] = []
    try:
        with collect() as collected:
            yield collected
    finally:
        for message in collected:
            warn(message)
