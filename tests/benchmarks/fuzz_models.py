"""Feed damaged files to the parsers of models.

    python -m tests.benchmarks.fuzz_models [SECONDS [WRITER...]]

Each parser runs in a process of its own. Every input must give a model or an `InputError`, in
bounded time and memory. Those that do not are kept in the folder that is printed.
"""

import multiprocessing
import re
import resource
import sys
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

from tests.io.models import writers
from vsense.common.errors import InputError
from vsense.common.notices import collect
from vsense.structure import load_model, parse_model

MOST_SECONDS, MOST_BYTES = 5, 4 << 30
PIECES = [
    *(b"", b"\n", b" ", b",", b";", b"\t", b"-", b".", b"0", b'"', b"%", b"#REF!", b"*", b"\0"),
    *(b"9" * 6, b"9" * 12, b"9" * 5000, b"e308", b"e-320", b"nan", b"inf", b"\xff" * 4, b"1e20"),
    *("²".encode(), "٣".encode(), b" " * 5000, b"," * 5000, b"(" * 2000),
]


def damaged(data, random):
    for _ in range(random.integers(1, 5)):
        at, piece = random.integers(len(data) + 1), PIECES[random.integers(len(PIECES))]
        lines = data.splitlines(keepends=True) or [b""]
        line = random.integers(len(lines))
        words = [word.span() for word in re.finditer(rb"[^\s,;]+", data)] or [(0, 0)]
        start, stop = words[random.integers(len(words))]
        choices = (
            data[:at],
            data[:at] + piece + data[at + random.integers(3) :],
            data[:at] + random.bytes(1) + data[at + 1 :],
            data[:start] + piece + data[stop:],
            b"".join(lines[:line] + lines[line + 1 :]),
            b"".join(lines[: line + 1] + lines[line:]),
        )
        data = choices[random.integers(len(choices))]
    return data


def fuzz(name, seconds, folder):
    resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
    warnings.simplefilter("error", RuntimeWarning)
    writer, path = getattr(writers, name), folder / name
    outcomes, slowest, end = Counter(), 0.0, time.monotonic() + seconds
    while time.monotonic() < end:
        random = np.random.default_rng(seed := outcomes.total())
        matrix = writers.random_matrix(random)
        path.write_bytes(damaged(writer(matrix, random).encode(), random))
        started, outcome = time.process_time(), "read"
        try:
            with collect():
                load_model(parse_model(writers.model_keys(writer, len(matrix), name), ""), folder)
        except InputError:
            outcome = "refused"
        except Exception as error:
            outcome = f"FAULT {type(error).__name__}: {str(error)[:60]}"
        slowest = max(slowest, took := time.process_time() - started)
        outcome = "FAULT slow" if took > MOST_SECONDS else outcome
        if outcome.startswith("FAULT") and outcome not in outcomes:
            path.rename(folder / f"{name}-{seed}")
        outcomes[outcome] += 1
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
    print(f"{name}: {outcomes.total()} inputs, {dict(outcomes)}, {slowest:.2f} s, {peak} MiB")
    return set(outcomes) <= {"read", "refused"}


if __name__ == "__main__":
    names = sys.argv[2:] or [writer.__name__ for writer in writers.WRITERS]
    seconds, folder = float((sys.argv[1:] or [600])[0]), Path(tempfile.mkdtemp(prefix="fuzz-"))
    print(folder)
    with multiprocessing.Pool(len(names)) as pool:
        sys.exit(not all(pool.starmap(fuzz, [(name, seconds, folder) for name in names], 1)))
