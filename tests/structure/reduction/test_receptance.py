import numpy as np
import pytest
from numpy.testing import assert_allclose

import vsense
from tests.field_case import corrected, response, setup_of
from vsense.sensing.field_model import field_model

SPRINGS, DASHPOT = [100, 200] * 3, np.diag([0, 0, 0.7, 0, 0, 0])
CHANNELS = [("2", "displacement"), ("4", "velocity"), ("5", "acceleration")]
OMEGA = np.array([3.0, 12, 30, 95])


@pytest.mark.parametrize("masses", [[0.05] * 6, [0.05, 0.05, 0.05, 0.05, 0.05, 0]])
@pytest.mark.parametrize("is_coupled", [False, True])
def test_smooth_loads_give_the_direct_complex_solution(masses, is_coupled):
    damping = DASHPOT if is_coupled else 0.4 * np.diag(masses)
    chain = vsense.Structure.chain(
        masses, SPRINGS, (damping + 0.4 * np.diag(masses)).tolist()
    ).model
    part = chain.part("3")
    found = corrected(setup_of(chain, CHANNELS, ["4"], parts={"a": part}), {"a": 2.0})
    s = 1j * OMEGA[:, None, None]
    dynamic = (chain.stiffness + part).toarray() + s * damping + (s**2 + 0.4 * s) * np.diag(masses)
    exact = np.linalg.inv(dynamic)[:, [1, 3, 4], 3] * s[:, 0] ** np.arange(3)
    assert_allclose(response(found.fields, found.state, OMEGA)[..., 0], exact, rtol=1e-7)


@pytest.mark.parametrize("rate", [25, 50])
@pytest.mark.parametrize("hold", ["zero-order", "first-order"])
@pytest.mark.parametrize("damping", [0.02, (DASHPOT + 0.01 * np.eye(6)).tolist()])
def test_each_hold_gives_the_response_of_the_discrete_plant(rate, hold, damping):
    chain = vsense.Structure.chain([0.05] * 6, SPRINGS, damping).model
    setup = setup_of(chain, CHANNELS, ["4"], hold=hold)
    fields = field_model(setup.mechanics, rate / 2)
    state = fields.candidates.model(()).state(np.zeros(0))
    exact = setup.plant(rate).system.response(OMEGA[:3] / rate)
    found = response(fields, state, OMEGA[:3], 1 / rate, hold)
    assert_allclose(found, exact, rtol=1e-6, atol=1e-9)
