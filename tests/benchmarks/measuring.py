"""Timing, and the rows of the table."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Row:
    """One figure against its target. `met` is None where there is no target."""

    case: str
    own: str
    peer: str
    figure: str
    target: str = ""
    met: bool | None = None

    def __str__(self):
        verdict = {None: "", True: "yes", False: "**no**"}[self.met]
        return (
            f"| {' | '.join([self.case, self.own, self.peer, self.figure, self.target, verdict])} |"
        )


HEADING = "| Case | vsense | Peer | Figure | Target | Met |\n|---|---|---|---|---|---|"


class Disagreement(Exception):
    """Two programs gave different results, so their times cannot be compared."""


def fastest(*calls: Callable, rounds: int = 5):
    """Each call's least processor time, and its result.

    The calls take turns, so that a change in the machine's load meets all of them. Each runs
    twice in its turn, since a first touch of memory can cost more than the work. A call that
    takes over three seconds runs once.
    """
    times, results = [np.inf] * len(calls), [None] * len(calls)
    for _ in range(rounds):
        for i, call in sorted(2 * list(enumerate(calls)), key=lambda pair: pair[0]):
            if 3 < times[i] < np.inf:
                continue
            results[i] = None
            start = time.process_time()
            results[i] = call()
            times[i] = min(times[i], time.process_time() - start)
    return times, results


def check_agreement(what, own, peer, tolerance):
    """Relative to the largest of the peer's values."""
    difference = np.abs(np.asarray(own) - peer).max() / np.abs(peer).max()
    if not difference <= tolerance:
        raise Disagreement(f"{what} differ by {difference:.1e}, more than {tolerance:.0e}")


def faster(case, own, name, peer, target, samples=None):
    """The row of a speed-up, with times in all or for each of `samples`."""
    times = [duration(seconds / (samples or 1)) for seconds in (own, peer)]
    figure, wanted = f"{peer / own:.3g} times as fast", f"≥ {target}" if target else ""
    met = bool(peer / own >= target) if target else None
    return Row(case, times[0], f"{name}, {times[1]}", figure, wanted, met)


def duration(seconds):
    for size, unit in ((1, "s"), (1e-3, "ms")):
        if seconds >= size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e6:.3g} µs"
