"""Workers of a dask.distributed cluster."""

import logging
import pickle
import threading
import time
import uuid
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any

from vsense.batch.attempt import Attempt, attempt_packed, packed
from vsense.common.errors import InputError, VsenseError, missing_extra
from vsense.common.notices import warn
from vsense.common.version import __version__

SECONDS_TO_CONNECT = 10.0
SECONDS_WITHOUT_WORKERS = 60.0
# Tasks that the scheduler holds for each worker: enough to keep it busy, however many are to come.
_AHEAD = 4
# netCDF's library and the limit on BLAS threads belong to the whole process.
_ONE_AT_A_TIME = threading.Lock()


def on_cluster(
    function: Callable[[Any], Any], items: Sequence[Any], address: str
) -> Generator[tuple[int, Attempt]]:
    """Each item's position and attempt. The scheduler repeats the work of a worker that dies."""
    try:
        import distributed
    except ImportError:
        raise missing_extra("--scheduler", "cluster") from None
    work, waiting, run = packed(function), enumerate(items), uuid.uuid4().hex
    try:
        client = distributed.Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"--scheduler {address}: no scheduler answers there ({error}). Start one with "
            "`dask scheduler`, and give the address that it prints"
        ) from None
    pending: dict[Any, int] = {}
    left, counted, workers = len(items), -float("inf"), 0
    with _quiet(), client:
        while left:
            if time.monotonic() > counted + 5:
                workers, counted = _count_workers(client, address), time.monotonic()
            for index, item in islice(waiting, max(_AHEAD * workers - len(pending), 0)):
                arguments = (work, pickle.dumps(item), __version__)
                pending[client.submit(_work, *arguments, key=f"vsense-{run}-{index}")] = index
            # `distributed.wait` would need this client to be the process's default.
            time.sleep(0.01)
            for future in [future for future in pending if future.done()]:
                left -= 1
                yield pending.pop(future), _result(future, address)


@contextmanager
def _quiet() -> Iterator[None]:
    """The client logs a traceback for a lost scheduler, which is reported as an error anyway."""
    logger = logging.getLogger("distributed.client")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was_disabled


def _count_workers(client: Any, address: str) -> int:
    """Their number, after waiting for the first."""
    deadline = time.monotonic() + SECONDS_WITHOUT_WORKERS
    while True:
        try:
            threads = client.nthreads()
        except (OSError, RuntimeError, AttributeError) as error:
            raise _lost(address, error) from None
        if threads:
            break
        if time.monotonic() > deadline:
            raise InputError(
                f"--scheduler {address}: it has no worker. Start some with `dask worker {address} "
                "--nworkers N --nthreads 1`, and run again"
            )
        time.sleep(0.2)
    if max(threads.values()) > 1:
        warn(
            "A worker process takes one record at a time, whatever its threads. To use every "
            "core, start it as `dask worker ADDRESS --nworkers N --nthreads 1`."
        )
    return len(threads)


def _result(future: Any, address: str) -> Attempt:
    from distributed import KilledWorker

    try:
        return pickle.loads(future.result())
    except KilledWorker:
        return Attempt(VsenseError("every worker that took it died. Give the workers more memory"))
    except VsenseError:
        raise
    except Exception as error:
        raise _lost(address, error) from None


def _lost(address: str, error: Exception) -> InputError:
    return InputError(
        f"--scheduler {address}: the cluster failed ({error!r}). Finished records are kept. Check "
        "that it is running and that its scheduler and workers have vsense, and run again"
    )


def _work(function: bytes, item: bytes, version: str) -> bytes:
    if version != __version__:
        raise InputError(f"a worker has vsense {__version__}, not {version}. Install the same")
    with _ONE_AT_A_TIME:
        return attempt_packed(function, item)
