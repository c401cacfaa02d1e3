"""Records whose true content is known, and a short way to condition them."""

import numpy as np
import xarray as xr
from scipy.signal import lfilter

from vsense.common.notices import collect
from vsense.records import Channel, condition

RATE = 50.0
SI = {"acceleration": "m/s^2", "displacement": "m", "strain": "1", "force": "N", None: None}


def response(force, frequencies=(1.93, 5.6, 8.7), shape=(1, 0.7, -0.5), rate=RATE, damping=0.02):
    """The acceleration of a few modes under a force: the second difference of their motion."""
    total = np.zeros(len(force))
    for frequency, weight in zip(frequencies, shape, strict=False):
        pole = np.exp(2 * np.pi * frequency / rate * (-damping + 1j))
        total += weight * lfilter([1, -2, 1], np.poly([pole, pole.conjugate()]).real, force)
    return total


def noisy(signal, rng, share=0.05):
    return signal + share * signal.std() * rng.normal(size=len(signal))


def vibration(seed=0, length=10_000, share=0.05):
    """Three accelerometers on one structure, each with a standard deviation of 1."""
    rng = np.random.default_rng(seed)
    force = rng.normal(size=length + 2000)
    shapes = {"a": (1, 0.7, -0.5), "b": (0.6, -1, 0.3), "c": (0.3, 0.5, 1)}
    clean = {name: response(force, shape=shape)[2000:] for name, shape in shapes.items()}
    return {name: noisy(signal / signal.std(), rng, share) for name, signal in clean.items()}


def channel(name, role="sensor", quantity="acceleration", **keys):
    return Channel(name, role, quantity, SI[quantity], **keys)


def run(columns, *special, time=None, quantity="acceleration", **options):
    """Signals and warnings. Columns that `special` does not describe are sensors."""
    record = columns
    if not isinstance(record, xr.Dataset):
        variables = {name: ("time", values) for name, values in columns.items()}
        record = xr.Dataset(variables, {} if time is None else {"time": time})
        if time is None:
            options.setdefault("sample_rate", RATE)
    described = {channel.name: channel for channel in special}
    channels = {name: channel(name, quantity=quantity) for name in record.data_vars} | described
    with collect() as warnings:
        return condition(record, list(channels.values()), source="r.csv", **options), warnings


def values(signals, name):
    return np.asarray(signals.values([name]))[:, 0]


def missing(signals, name):
    return np.flatnonzero(np.asarray(signals.missing([name]))).tolist()


def rms(signal):
    return np.sqrt(np.mean(np.square(signal)))
