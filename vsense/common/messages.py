"""Faults and warnings as the user reads them."""

from collections.abc import Iterable

from vsense.common.errors import InputError, VsenseError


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
