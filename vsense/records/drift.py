"""Taking out what an accelerometer adds: offset, gravity and drift."""

import numpy as np

from vsense.common.samples import spans
from vsense.records.trace import Trace


def remove_line(trace: Trace) -> None:
    """Subtract the least-squares straight line through the values present."""
    length = len(trace)
    sums = np.zeros(4)
    for rows in spans(length):
        place, values = np.arange(rows.start, rows.stop) - length / 2, trace.values[rows]
        if trace.mask is not None:
            present = ~trace.mask[rows]
            place, values = place[present], values[present]
        sums += place.sum(), values.sum(), place @ place, place @ values
    centre, mean, square, product = sums / trace.present_count
    slope = (product - centre * mean) / (square - centre**2)
    for rows in spans(length):
        place = np.arange(rows.start, rows.stop) - (length / 2 + centre)
        trace.values[rows] = trace.values[rows] - (mean + slope * place)
