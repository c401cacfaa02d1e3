"""A true structure under a controller that was designed on any model of it."""

from dataclasses import dataclass

import numpy as np

from vsense.common.samples import Array
from vsense.estimators.realisation import Realisation
from vsense.kalman import System, solve_regulator
from vsense.simulation.simulator import Simulator


@dataclass(frozen=True, eq=False)
class Control:
    """The cost of a sample is Σ (z / limit)², over the virtual channels and the actuators.

    Attributes
    ----------
    actuators : their positions among the measured inputs
    limits : (q + actuators,), in SI (Bryson's rule)
    """

    simulator: Simulator
    actuators: tuple[int, ...]
    limits: Array

    def controller(self, model: Realisation) -> System:
        """From the sensors and all measured inputs to the actuators: u(k) = gain x̂(k|k-1).

        Raises
        ------
        MethodError
            If the model gives no stable predictor or regulator.
        """
        system, r, acting = model.system, model.sensors, list(self.actuators)
        n, virtual = len(system.A), slice(r, r + len(self.limits) - len(acting))
        responses = np.hstack([system.C[virtual], system.D[virtual][:, acting]])
        weighed = np.vstack([responses, np.eye(len(acting), n + len(acting), n)])
        weighed /= self.limits[:, None]
        weights = weighed.T @ weighed
        pushed = System(system.A, system.B[:, acting], system.C)
        gain = solve_regulator(pushed, weights[:n, :n], weights[n:, n:], weights[:n, n:]).gain
        L = model.filter().predictor_gain
        drive = np.hstack([L, system.B - L @ system.D[:r]])
        return System(system.A - L @ system.C[:r], drive, gain)

    def loop(self, model: Realisation | None) -> System:
        """From white noise of unit variance to the virtual channels and the actuators.

        The states are the true system's and the controller's. They need not match, so a wrong
        model or load spectrum counts in full. Without a model, the actuators rest.
        """
        setup, acting = self.simulator.setup, list(self.actuators)
        r, c, m = len(setup.sensors), len(setup.responses), len(setup.inputs)
        true = self.simulator.driven(acting)
        at_rest = System(0, np.zeros((1, r + m)), np.zeros((len(acting), 1)))
        controller = at_rest if model is None else self.controller(model)
        noises = [j for j in range(true.B.shape[1]) if j not in acting]
        sensor_noise = np.eye(len(true.C), r) * self.simulator.noise_sd
        C = np.hstack([true.C, true.D[:, acting] @ controller.C])
        D = np.hstack([true.D[:, noises], sensor_noise])
        seen, judged = [*range(r), *range(c, c + m)], [*range(r, c), *(c + j for j in acting)]
        own = np.pad(controller.A, ((0, 0), (len(true.A), 0)))
        A = np.block([[true.A, true.B[:, acting] @ controller.C], [controller.B @ C[seen] + own]])
        B = np.vstack([np.pad(true.B[:, noises], ((0, 0), (0, r))), controller.B @ D[seen]])
        return System(A, B, C[judged], D[judged])

    def cost(self, rms: Array) -> float:
        return float(((rms / self.limits) ** 2).sum())
