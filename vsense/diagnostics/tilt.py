"""Signs in a record that accelerometers tilt, where the model does not say so."""

from dataclasses import replace

import numpy as np

from vsense.common.errors import InputError
from vsense.common.notices import collect
from vsense.common.samples import read
from vsense.records import Signals
from vsense.records.opening import Conditioning
from vsense.records.sources import Record
from vsense.structure import MechanicalModel

# Hz. Below this, g times the tilt of a tower of up to 150 m outweighs its acceleration.
_SLOW = 0.04
_SEGMENTS, _COHERENT = 8, 0.7
_MOST_SAMPLES = 1 << 21
# Of the density at two to four times the frequency. Even under loads that rise as 1 / f²
# towards 0 Hz, a true acceleration has a few per cent.
_RAISED = 0.15


def tilt_warnings(model: MechanicalModel, conditioning: Conditioning, record: Record) -> list[str]:
    """A suggestion, if accelerometers have a slow signal that another sensor shares."""
    sensors = [c for c in conditioning.channels if c.role == "sensor"]
    level = [c.name for c in sensors if c.si_unit == "m/s^2" and not c.reads_gravity]
    is_beam = model.geometry is not None and model.geometry.axis is not None
    is_span = is_beam and model.geometry is not None and model.geometry.supports().sum() > 1
    lowest = conditioning.lowest_frequency
    if not level or len(sensors) < 2 or not lowest or is_span or model.places.in_a_row:
        return []
    # Conditioned again, with nothing slow taken out.
    whole = conditioning.model_copy(
        update={
            "channels": tuple(replace(c, reads_gravity=c.is_accelerometer) for c in sensors),
            "table": conditioning.table.model_copy(update={"band": None}),
        }
    )
    try:
        with collect(), whole.open(record) as signals:
            found = [
                name for name in _shared_slow(signals, min(_SLOW, lowest / 8)) if name in level
            ]
    except InputError:
        return []
    if not found or model.is_vertical:
        return []
    remedy = "set [model] vertical = true" if is_beam else "name each one's rotation in `tilted_by`"
    return [
        f"The slow signal of {', '.join(map(repr, found))} is too large for an acceleration, and "
        f"other sensors share it. If the structure is a tower, that is gravity: {remedy}."
    ]


def _shared_slow(signals: Signals, edge: float) -> list[str]:
    """The sensors whose density below `edge` Hz is raised, and coherent with another's."""
    from scipy.signal import ShortTimeFFT, get_window

    names, length = list(signals.sd), min(signals.length, _MOST_SAMPLES)
    size = 2 * length // (_SEGMENTS + 1)
    if len(names) < 2 or edge * size / signals.sample_rate < 3:
        return []
    values = read(signals.values(names), slice(0, length)).T
    transform = ShortTimeFFT(get_window("hann", size), size // 2, signals.sample_rate)
    spectra = transform.stft_detrend(values, "linear", p0=1, p1=_SEGMENTS + 1)
    slow = spectra[:, (transform.f > 1.5 * transform.delta_f) & (transform.f <= edge)]
    faster = spectra[:, (transform.f > 2 * edge) & (transform.f <= 4 * edge)]
    if not faster.size:
        return []
    # Each frequency counts alike, or the slowest alone would decide.
    even = slow / np.maximum(np.linalg.norm(slow, axis=2, keepdims=True), np.finfo(float).tiny)
    coherence = np.abs(np.einsum("ifs,jfs->ij", even, even.conj()) / slow.shape[1]) ** 2
    np.fill_diagonal(coherence, 0)
    raised = (np.abs(slow) ** 2).mean((1, 2)) > _RAISED * (np.abs(faster) ** 2).mean((1, 2))
    return [names[i] for i in np.flatnonzero(raised & (coherence.max(1) > _COHERENT))]
