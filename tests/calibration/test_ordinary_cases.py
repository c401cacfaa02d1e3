"""The default method on each kind of model and record. The model is 10% too soft in every case."""

import numpy as np
import pytest
import scipy.linalg

import vsense
from tests.expected import may_warn

SPRINGS = np.array([1500.0, 1200, 900])


def chain(factor, masses=(1.0, 1, 1), springs=SPRINGS, damping=0.02):
    return vsense.Structure.chain(masses, factor * np.array(springs), damping)


def table_of_modes(factor):
    squares, shapes = scipy.linalg.eigh(chain(factor).model.stiffness.toarray())
    return vsense.Structure.from_modes(np.sqrt(squares) / (2 * np.pi), shapes, damping=0.02)


MODELS = {
    "table of modes": (table_of_modes, "1 3", "2"),
    "rigid body": (lambda f: chain(f, [1.0] * 4, [0, *SPRINGS]), "1 2 4", "3"),
    "dashpot": (lambda f: chain(f, damping=np.diag([3.0, 0.2, 0.2]).tolist()), "1 3", "2"),
    "massless": (lambda f: chain(f, [1.0, 0, 1, 0, 1], [3000] * 5), "1 5", "3"),
    "one sensor": (lambda f: chain(f, [1.0, 1], SPRINGS[:2]), "2", "1"),
    "large": (lambda f: chain(f, [0.0015] * 2000, [4e6] * 2000), "700 2000", "1400"),
}
# The NRMSE that each has.
ERRORS = {
    "table of modes": 0.065,
    "rigid body": 0.011,
    "dashpot": 0.0088,
    "massless": 0.094,
    "one sensor": 0.065,
    "large": 0.086,
}


def sensor(structure, sensors, virtual, loaded, **keys):
    measured = {f"a{at}": vsense.Acceleration(at) for at in sensors.split()}
    wanted = {"wanted": vsense.Acceleration(virtual)}
    return vsense.VirtualSensor(structure, measured, wanted, loads={"f": loaded}, **keys)


@pytest.mark.parametrize("kind", MODELS)
def test_each_kind_of_model_is_updated(kind):
    build, sensors, virtual = MODELS[kind]
    places = sensors, virtual, vsense.Force(sensors.split()[-1])
    true = sensor(build(1.0), *places)
    record = true.simulate(2000, sample_rate=50, seed=0, noise=0.02, loads={"f": {}})
    fit = sensor(build(0.9), *places, band=(1, 18)).fit(record)
    lowest = min(filter(None, true.structure.frequencies))
    assert fit.modes["frequency_hz"][1] == pytest.approx(lowest, rel=0.015)
    assert fit.evaluate(record).channels["wanted"].nrmse < 1.25 * ERRORS[kind]


@may_warn("is left out. it is dead")
def test_records_may_differ_in_rate_and_lack_an_input():
    places, keys = ("1 3", "2", vsense.Force("3")), {"inputs": {"u": vsense.Force("1")}}
    true = sensor(chain(1.0), *places, **keys)
    slow, fast = (true.simulate(2000, sample_rate=rate, seed=rate) for rate in (50, 80))
    dead = slow.assign(u=0 * slow.u)
    fit = sensor(chain(0.9), *places, band=(1, 18), **keys).fit([slow, fast, dead])
    assert fit.calibration.records == 3
    np.testing.assert_allclose(fit.modes["frequency_hz"], true.structure.frequencies, rtol=0.01)
    whole, without = (fit.evaluate(record).channels["wanted"].nrmse for record in (slow, dead))
    assert whole <= without < 0.3
