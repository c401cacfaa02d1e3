"""`[loads] spread`, on a span under a travelling load that is simulated from its exact modes."""

import numpy as np
import pytest

import vsense
from tests.field_case import SPAN, fields_of

RATE, SPEED, SAMPLES = 100, 25.0, 3000
BEAM = vsense.Structure.beam([SPAN], 0.02, supports="pinned", elements=10)


def crossed():
    random, hertz = np.random.default_rng(0), np.fft.rfftfreq(SAMPLES, 1 / RATE)
    omega, x, waves = 2 * np.pi * hertz[:, None], np.arange(0.05, 10, 0.1), np.arange(1, 6) / 10
    waves, traffic = np.pi * waves, random.standard_normal((len(hertz), 2)) @ [1, 1j]
    natural = waves**2 * np.sqrt(2e6 / 50)
    forces = traffic[:, None] * np.exp(-1j * omega * x / SPEED) @ np.sin(np.outer(x, waves))
    modes = forces / (natural**2 - omega**2 + 0.04j * omega * natural)
    record = {"time": np.arange(SAMPLES) / RATE}
    for name in ("a2", "a6", "a8"):
        record[name] = np.fft.irfft(-(omega**2) * modes @ np.sin(int(name[1]) * waves))
        record[name] += 0.01 * record[name].std() * random.standard_normal(SAMPLES)
    return record | {"d4": np.fft.irfft(modes @ np.sin(4 * waves))}


def test_a_moving_load_gives_the_deflection():
    sensor = vsense.VirtualSensor(
        BEAM,
        {name: vsense.Acceleration(name[1]) for name in ("a2", "a6", "a8")},
        {"d4": vsense.Displacement("4")},
        loads={"traffic": vsense.Force([0, 10], spread="moving", speed=30)},
        calibration={"fit": []},
        band=(1, 35),
    )
    record = crossed()
    assert sensor.fit(record).evaluate(record).channels["d4"].nrmse < 0.008


def stated(**keys):
    fields = fields_of(BEAM.model, [("4", "displacement")], loads={"w": keys}).loading.fields
    return next(field for field in fields if field.name == "w")


def test_each_kind_of_spread_is_its_own_field():
    moving = stated(at=["2", "8"], spread="moving", speed=30)
    assert (moving.kind, moving.length, moving.speed, moving.moves) == ("travelling", 6, 30, True)
    correlated = stated(at=["2", "8"], spread="correlated")
    assert (correlated.kind, correlated.moves) == ("travelling", False)
    assert stated(at=["2", "5", "8"], spread="independent").groups.tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"at": "2", "spread": "moving"}, "two places or more"),
        ({"at": ["2", "8"], "speed": 3}, "are for a load with spread"),
        ({"at": ["2", "80"], "spread": "correlated"}, "80"),
        ({"quantity": "ground-acceleration", "spread": "moving"}, "for an unmeasured force"),
    ],
)
def test_a_spread_that_means_nothing_is_refused(keys, message):
    with pytest.raises(vsense.InputError, match=message):
        vsense.VirtualSensor(BEAM, {"a": vsense.Acceleration("2")}, loads={"w": keys})
