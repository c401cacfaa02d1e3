"""Damage files of each text format that vsense parses itself, and see how each is read.

    python -m tests.benchmarks.fuzz_readers [SECONDS [FORMAT...]]

The formats run side by side, for ten minutes by default. A failure is an error that is not an
`InputError` naming the file, a stray warning, or an input that takes over 5 s of processor time or
1 GiB of memory. Failing inputs are kept in a folder that is printed. It needs a Unix system.
"""

import re
import resource
import signal
import sys
import tempfile
import time
import warnings
from multiprocessing import Pool
from pathlib import Path

import numpy as np

from tests.io.records import text_formats
from tests.io.records.writers import damage
from vsense.common.errors import InputError
from vsense.common.notices import collect
from vsense.io.records import ReadHints, read_record
from vsense.records.description import describe_record

MOST_SECONDS, MOST_BYTES = 5, 1 << 30
WORDS = [
    b"0",
    b"-1",
    b"1e999",
    b"1e-320",
    b"99999999999",
    b"400000000",
    b"nan",
    b".",
    b"",
    b"9" * 5000,
]


class TooSlow(BaseException):
    """No reader catches this, as it is no `Exception`."""


def stop(*_):
    raise TooSlow


def mutated(data, random):
    """The file with a few bytes, one number or one line changed."""
    lines = data.split(b"\n")
    at = random.integers(len(lines) if random.random() < 0.3 else min(len(lines), 30))
    choice = random.integers(5)
    if choice == 0:
        return bytes(damage(data, random)) if data else data
    if choice == 1:
        lines[at] = bytes(damage(lines[at] + b" ", random))
    elif choice == 2:
        parts = re.split(rb"([\d.]+)", lines[at])
        if len(parts) > 1:
            parts[2 * random.integers(len(parts) // 2) + 1] = WORDS[random.integers(len(WORDS))]
        lines[at] = b"".join(parts)
    elif choice == 3:
        lines[at : at + 1] = lines[at : at + 1] * random.choice([0, 2, 50])
    else:
        lines[at] *= random.choice([2, 300]) if len(lines[at]) < 1000 else 1
    return b"\n".join(lines)


def outcome(path, hints):
    signal.setitimer(signal.ITIMER_PROF, MOST_SECONDS)
    try:
        with collect(), read_record(path, hints) as record:
            describe_record(record, str(path))
    except InputError as error:
        cause = error.__cause__
        is_clear = str(error).startswith(str(path)) and "its reader failed" not in str(error)
        return (
            "refused" if is_clear and not isinstance(cause, MemoryError | Warning) else repr(error)
        )
    except (Exception, TooSlow) as error:
        return repr(error)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return "read"


def fuzz(name, seconds, folder):
    resource.setrlimit(resource.RLIMIT_DATA, (MOST_BYTES, MOST_BYTES))
    signal.signal(signal.SIGPROF, stop)
    warnings.simplefilter("error")
    random, path = np.random.default_rng(), folder / name
    counts, slowest, end = {"read": 0, "refused": 0, "failed": 0}, 0.0, time.monotonic() + seconds
    while time.monotonic() < end:
        written = getattr(text_formats, name)(random)
        for _ in range(20):
            data = written.text.encode()
            for _ in range(random.integers(1, 4)):
                data = mutated(data, random)
            path.write_bytes(data)
            began = time.process_time()
            result = outcome(path, ReadHints(**written.hints))
            slowest = max(slowest, time.process_time() - began)
            if result not in counts:
                kept = path.rename(folder / f"{name}-{counts['failed']}")
                print(f"{kept}: {result[:300]}", flush=True)
                result = "failed"
            counts[result] += 1
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{name}: {sum(counts.values())} inputs {counts} in {time.process_time():.0f} s of "
        f"processor time; slowest {slowest:.2f} s; peak {peak:.0f} MB",
        flush=True,
    )
    return counts["failed"]


if __name__ == "__main__":
    seconds = float(sys.argv[1]) if sys.argv[1:] else 600
    names = sys.argv[2:] or [write.__name__ for write in text_formats.ALL]
    folder = Path(tempfile.mkdtemp(prefix="vsense-fuzz-"))
    with Pool(len(names)) as pool:
        failures = pool.starmap(fuzz, [(name, seconds, folder) for name in names], chunksize=1)
    sys.exit(any(failures))
