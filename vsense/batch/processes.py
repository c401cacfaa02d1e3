"""Worker processes on this machine.

`multiprocessing` would run the caller's script again in each worker, and its pools break as a
whole when one worker dies. These workers are new interpreters on a pipe. They end when the pipe
closes, so none outlives a killed run.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from typing import IO, Any

from vsense.batch.attempt import Attempt, attempt_packed, packed
from vsense.common.errors import VsenseError

_THREAD_COUNTS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
# The caller handles Ctrl-C. The pipe is set aside before any import can print into it.
_START = (
    "import os, signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "replies = os.dup(1); os.dup2(2, 1); sys.path[:] = sys.argv[1:]; "
    f"from {__name__} import serve; serve(replies)"
)
_TRIES = 2


def in_processes(
    function: Callable[[Any], Any], items: Sequence[Any], count: int
) -> Generator[tuple[int, Attempt]]:
    """Each item's position and attempt. An item whose worker dies is tried once more."""
    work, waiting = packed(function), deque(enumerate(items))
    finished: queue.SimpleQueue[tuple[int, Attempt] | BaseException] = queue.SimpleQueue()
    workers = [_Worker(work) for _ in range(count)]

    def feed(worker: _Worker) -> None:
        try:
            with suppress(IndexError):
                while True:
                    index, item = waiting.popleft()
                    finished.put((index, worker.attempt(item)))
        except BaseException as error:
            finished.put(error)
        finally:
            worker.close()

    threads = [threading.Thread(target=feed, args=(worker,), daemon=True) for worker in workers]
    for thread in threads:
        thread.start()
    try:
        for _ in items:
            yield _next(finished)
    finally:
        waiting.clear()
        for worker in workers:
            worker.dismiss()
        for thread in threads:
            thread.join()


def serve(replies: int) -> None:
    """A worker's life: the function arrives first, and then an item at a time."""
    messages: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen(source: IO[bytes]) -> None:
        with suppress(EOFError, OSError):
            while True:
                messages.put(_receive(source))
        os._exit(0)

    # The work gets an empty input: on Windows, loading a library waits while one is being read.
    requests = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=listen, args=(requests,), daemon=True).start()
    function = messages.get()
    with suppress(OSError), os.fdopen(replies, "wb") as sink:
        while True:
            reply = attempt_packed(function, messages.get())
            sys.stdout.flush()
            _send(sink, reply)


class _Worker:
    """A process that is started on demand, and again after its death."""

    def __init__(self, function: bytes) -> None:
        self._function, self._dismissed, self._lock = function, False, threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None

    def attempt(self, item: Any) -> Attempt:
        message = pickle.dumps(item)
        for _ in range(_TRIES):
            is_new = self._process is None
            process = self._process or self._start()
            assert process.stdin and process.stdout
            try:
                if is_new:
                    _send(process.stdin, self._function)
                _send(process.stdin, message)
                return pickle.loads(_receive(process.stdout))
            except (EOFError, OSError):
                self.close()
        return Attempt(
            VsenseError(
                f"its worker died {_TRIES} times (exit status {process.returncode}). If memory "
                "ran out, use fewer --jobs"
            )
        )

    def dismiss(self) -> None:
        """End the process from another thread, for good."""
        with self._lock:
            self._dismissed = True
            if self._process:
                self._process.kill()

    def close(self) -> None:
        with self._lock:
            process, self._process = self._process, None
        if process:
            # Leaving the block closes the pipes and waits.
            with suppress(OSError), process:
                pass
            process.wait()

    def _start(self) -> "subprocess.Popen[bytes]":
        with self._lock:
            if self._dismissed:
                raise InterruptedError
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _START, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | dict.fromkeys(_THREAD_COUNTS, "1"),
            )
            return self._process


def _next(
    finished: "queue.SimpleQueue[tuple[int, Attempt] | BaseException]",
) -> tuple[int, Attempt]:
    while True:
        # On Windows, a wait without a time limit does not see Ctrl-C.
        with suppress(queue.Empty):
            result = finished.get(timeout=0.5)
            if isinstance(result, BaseException):
                raise result
            return result


def _send(sink: IO[bytes], message: bytes) -> None:
    sink.write(len(message).to_bytes(8) + message)
    sink.flush()


def _receive(source: IO[bytes]) -> bytes:
    size = int.from_bytes(source.read(8))
    message = source.read(size)
    if not size or len(message) < size:
        raise EOFError
    return message
