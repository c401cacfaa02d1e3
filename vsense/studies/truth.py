"""The noise that a simulation really has, in the form that an estimator's result takes."""

import numpy as np
import scipy.linalg

from vsense.estimators.realisation import Realisation
from vsense.kalman import System
from vsense.kalman.steady import MODES
from vsense.sensing.identification import Identification
from vsense.sensing.static import Static
from vsense.simulation.simulator import Simulator

TRUE = "true"


def true_realisation(simulator: Simulator, load_factor: float = 1.0) -> Realisation:
    """The true system in the states that the user knows, and then those of its coloured loads.

    `load_factor` multiplies the variance of every unmeasured load.
    """
    setup = simulator.setup
    m, r, c = len(setup.inputs), len(setup.sensors), len(setup.responses)
    system, basis = simulator.driven(range(m)), setup.plant(simulator.sample_rate).basis
    # A white signal's filter has a state that nothing reads.
    is_read = np.vstack([system.A, system.C]).any(0) | (np.arange(len(system.A)) < len(basis))
    extra = int(is_read.sum()) - len(basis)
    change = scipy.linalg.block_diag(basis, np.eye(extra))
    forth, back = change @ np.eye(len(is_read))[is_read], np.linalg.inv(change)
    A, B, C = forth @ system.A[:, is_read] @ back, forth @ system.B, system.C[:c, is_read] @ back
    loads = np.vstack([B[:, m:], system.D[:c, m:]])
    sensors = np.eye(len(loads), r, -len(A)) * simulator.noise_sd
    return Realisation(
        System(A, B[:, :m], C, system.D[:c, :m]),
        r,
        load_factor * loads @ loads.T + sensors @ sensors.T,
        tuple(f"load state {i + 1}" for i in range(extra)),
    )


def true_identification(
    simulator: Simulator, samples: int, band: tuple[float, float] | None
) -> Identification:
    """What a perfect estimator would find in a record of so many samples."""
    setup, realisation = simulator.setup, true_realisation(simulator)
    q, measured = len(setup.virtual), simulator.signals[: len(setup.inputs)]
    return Identification(
        realisation=realisation,
        states=setup.plant(simulator.sample_rate).states + realisation.extra_states,
        sensors=setup.sensors,
        inputs=setup.inputs,
        virtual=setup.virtual,
        loads=(),
        sample_rate=simulator.sample_rate,
        band=band,
        stride=1,
        true_error=band is None,
        input_variances=np.array([signal.sd**2 for signal in measured]),
        means={},
        static=_static(simulator, realisation, samples),
        out_of_band=np.zeros((len(MODES), q)),
        allowance=np.zeros(q),
        estimator=TRUE,
        diagnostics={},
    )


def _static(simulator: Simulator, realisation: Realisation, samples: int) -> Static:
    """A record's mean is the loads' own, and that of their noise over `samples`."""
    system = realisation.system
    settled = system.C @ np.linalg.pinv(np.eye(len(system.A)) - system.A, rcond=1e-14)
    gain, spread = settled @ system.B + system.D, np.hstack([settled, np.eye(len(settled))])
    measured = np.array([signal.mean for signal in simulator.signals[: gain.shape[1]]])
    mean = simulator.static[: len(gain)] - gain @ measured
    return Static(gain, np.outer(mean, mean) + spread @ realisation.covariance @ spread.T / samples)
