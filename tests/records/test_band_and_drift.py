import numpy as np
import pytest
from scipy.signal import butter, lfilter, sosfiltfilt

from tests.records.simulated import RATE, channel, noisy, response, rms, run, values, vibration
from vsense.common.errors import InputError
from vsense.records import Channel, band_gain


def turbine(seed):
    """Ten minutes at 10 Hz of a tower with a first mode at 0.2 Hz, in wind, with 1% noise."""
    rng = np.random.default_rng(seed)
    wind = lfilter([1], [1, -0.99], rng.normal(size=12_000))
    motion = response(wind, (0.2, 1.3, 3.5), rate=10, damping=0.01)[6000:]
    return noisy(motion / motion.std(), rng, 0.01)


def test_the_band_is_a_zero_phase_butterworth_filter_to_the_very_ends():
    long = vibration()["a"]
    expected = sosfiltfilt(butter(4, (0.5, 8), "bandpass", fs=RATE, output="sos"), long)[2000:8000]
    error = values(run({"a": long[2000:8000]}, band=(0.5, 8))[0], "a") - expected
    assert np.abs(error[1000:-1000]).max() < 1e-8
    assert max(rms(error[:50]), rms(error[-50:])) < 0.1


@pytest.mark.parametrize(("band", "edge"), [((1, 8), 1), ((1, 8), 8), ((0, 8), 8), ((1, 25), 1)])
def test_a_tone_at_an_edge_is_halved_and_keeps_its_phase(band, edge):
    tone = np.sin(2 * np.pi * edge * np.arange(3000) / RATE + 1)
    signals, _ = run({"a": tone}, band=band)
    np.testing.assert_allclose(values(signals, "a"), tone / 2, atol=1e-3)
    assert band_gain(band, RATE, edge) == pytest.approx(0.5)


@pytest.mark.parametrize("band", [(8, 1), (-1, 8), (1, 26), (1, np.nan), (1e-9, 1)])
def test_an_impossible_band_is_refused(band):
    with pytest.raises(InputError, match=r"r\.csv: `band`"):
        run(vibration(length=100), band=band)


@pytest.mark.parametrize("seed", range(10))
def test_a_clean_accelerometer_changes_by_far_less_than_its_noise(seed):
    for signal, rate in ((vibration(seed, share=0.01)["a"], RATE), (turbine(seed), 10)):
        signals, _ = run({"a": signal + 9.81}, sample_rate=rate)
        assert rms(values(signals, "a") - signal) < 0.1 * 0.01
        assert not signals.drift_cutoff


@pytest.mark.parametrize(
    ("drift", "left"),
    [
        (lambda t: 5 + 5 * t, 0.001),
        (lambda t: 5 * np.exp(-5 * t), 0.03),
        (lambda t: 2 * np.sin(15 * t), 0.03),
        (lambda t: 0.03 * np.cumsum(np.random.default_rng(1).normal(size=len(t))), 0.12),
    ],
    ids=["ramp", "warming", "swell", "walk"],
)
def test_drift_is_taken_out_of_sensors_and_references_alike(drift, left):
    signal = turbine(0)
    drifting = signal + drift(np.linspace(0, 1, len(signal)))
    signals, _ = run({"a": drifting, "r": drifting}, channel("r", "reference"), sample_rate=10)
    assert rms(values(signals, "a") - signal) < left
    np.testing.assert_array_equal(values(signals, "r"), values(signals, "a"))


def test_a_stiff_structure_allows_faster_drift_to_go():
    signal = vibration(length=2000)["a"]
    drifting = signal + 2 * np.sin(np.linspace(0, 15, 2000))
    signals, _ = run({"a": drifting}, lowest_frequency=1.93)
    assert rms(values(signals, "a") - signal) < 0.02
    assert 0 < signals.drift_cutoff["a"] <= 1.93 / 4


def test_a_slow_pulse_of_the_ground_is_not_drift():
    time = np.arange(1000) / RATE - 10
    ground = (1 - time**2 / 2) * np.exp(-(time**2) / 4)
    columns = {"a": ground + 0.02 * vibration(length=1000)["a"], "g": ground}
    shaking = Channel("g", "input", "ground-acceleration", "m/s^2")
    signals, _ = run(columns, shaking, lowest_frequency=5)
    for name, signal in columns.items():
        assert rms(values(signals, name) - signal) < 0.01 * rms(signal)


def test_a_slow_harmonic_and_a_strains_wander_are_signal():
    signal = vibration()["a"] + np.sin(2 * np.pi * 0.2 * np.arange(10_000) / RATE)
    assert rms(values(run({"a": signal}, lowest_frequency=1.93)[0], "a") - signal) < 0.005
    strain = signal + 5 * np.linspace(0, 1, 10_000) ** 2
    kept = values(run({"a": strain}, quantity="strain")[0], "a")
    np.testing.assert_allclose(kept, strain - strain.mean(), atol=1e-12)
