"""One call whose faults and warnings can travel back from another process."""

import pickle
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from threadpoolctl import ThreadpoolController

from vsense.common.errors import InputError, MethodError, VsenseError
from vsense.common.messages import explained
from vsense.common.notices import collect


@dataclass(frozen=True)
class Attempt:
    """A call's value or its `VsenseError`, and its warnings."""

    outcome: Any
    warnings: tuple[str, ...] = ()


def attempt(function: Callable[[Any], Any], item: Any) -> Attempt:
    with collect() as warnings:
        try:
            outcome = function(item)
        except Exception as error:
            outcome = _as_fault(error)
    return Attempt(outcome, tuple(warnings))


def attempt_packed(function: bytes, item: bytes) -> bytes:
    """The same in a worker, where even unpacking can fail, on one BLAS thread."""

    def call(packed: bytes) -> Any:
        unpacked, libraries = _unpacked(function)
        with libraries.limit(limits=1):
            return unpacked(pickle.loads(packed))

    try:
        return pickle.dumps(attempt(call, item))
    except Exception as error:
        return pickle.dumps(Attempt(_as_fault(error)))


def packed(function: Callable[[Any], Any]) -> bytes:
    try:
        return pickle.dumps(function)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"the work cannot be sent to other processes ({error}). Define its functions and "
            "classes at the top of a module, or run with --jobs 1"
        ) from error


@lru_cache(maxsize=1)
def _unpacked(function: bytes) -> tuple[Callable[[Any], Any], ThreadpoolController]:
    """The function, and the numerical libraries that importing it has loaded."""
    return pickle.loads(function), ThreadpoolController()


def _as_fault(error: Exception) -> VsenseError:
    """A plain copy with its traceback as text, since live frames would keep a record in memory."""
    found, kinds = explained(error), (InputError, MethodError, VsenseError)
    fault = next(kind for kind in kinds if kind.status == found.status)(str(found))
    fault.add_note("".join(traceback.format_exception(error)))
    return fault
