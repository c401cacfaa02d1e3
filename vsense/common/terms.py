"""Settings named as their user wrote them: in a project file, or as arguments in Python."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_in_python: ContextVar[bool] = ContextVar("in_python", default=False)


@contextmanager
def in_python_terms() -> Iterator[None]:
    """The messages of this block, or of this function, are for a caller with no project file."""
    token = _in_python.set(True)
    try:
        yield
    finally:
        _in_python.reset(token)


def for_caller(project: str, python: str) -> str:
    """One of two wordings."""
    return python if _in_python.get() else project


def setting(path: str) -> str:
    """A table such as "fatigue", or a key such as "model.damping", in the caller's terms."""
    table, _, key = path.partition(".")
    if not key:
        in_words = {"model": "the structure", "simulation": "the simulation"}
        return for_caller(f"[{table}]", in_words.get(table, f"`{table}`"))
    # In Python, the keys of these tables are keyword arguments.
    is_keyword = table in ("model", "records", "simulation")
    return for_caller(f"[{table}] {key}", f"`{key}`" if is_keyword else f"{table}[{key!r}]")


def in_records() -> str:
    """Where a key that a message has just named belongs. In Python it is a keyword argument."""
    return for_caller(" in [records]", "")
