"""The mean of a record, which is estimated apart from its vibration."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from vsense.common.samples import Array
from vsense.estimators import NoiseModel, Problem, Sources
from vsense.estimators.problem import ANYWHERE
from vsense.estimators.realisation import Outputs
from vsense.records import Channel
from vsense.records.channels import STATIC_RESPONSES


@dataclass(frozen=True, eq=False)
class Static:
    """How steady loads show in the c outputs, the sensors first.

    Attributes
    ----------
    gain : (c, m), of the measured inputs
    covariance : (c, c), of the unmeasured loads and the sensors' noise, up to a factor
    """

    gain: Array
    covariance: Array

    def targets(
        self, sensors: Sequence[Channel], inputs: Sequence[str], means: Mapping[str, float]
    ) -> tuple[Array, Array]:
        """The targets' means and their variances, from the `means` of the usable channels.

        Steady loads are taken to act where the slowest ones do, and their size is the likeliest.
        """
        seen = [i for i, c in enumerate(sensors) if has_mean(c) and c.name in means]
        targets = slice(len(sensors), None)
        driven = self.gain @ np.array([means.get(name, 0.0) for name in inputs])
        covariance = self.covariance
        sizes = np.sqrt(np.diag(covariance)[seen])
        if not seen or not sizes.all():
            return driven[targets], np.zeros(len(driven))[targets]
        unexplained = (np.array([means[sensors[i].name] for i in seen]) - driven[seen]) / sizes
        cross = covariance[seen] / sizes[:, None]
        inverse = np.linalg.inv(cross[:, seen] / sizes + 1e-8 * np.eye(len(seen)))
        left = np.maximum(np.diag(covariance) - ((inverse @ cross) * cross).sum(0), 0)
        factor = unexplained @ inverse @ unexplained / len(seen)
        return (driven + cross.T @ (inverse @ unexplained))[targets], factor * left[targets]


def has_mean(channel: Channel) -> bool:
    """Whether a steady load shows in the channel."""
    return channel.quantity in STATIC_RESPONSES


def static_model(problem: Problem, noise: NoiseModel, outputs: Outputs) -> Static:
    """The static response of the sensors and of `outputs`, in SI."""
    system, sizes, m = problem.system, problem.scales.sensors[:, None], len(problem.scales.inputs)
    C = np.vstack([system.C * sizes, outputs.C])
    direct = np.block([[system.D * sizes, problem.H * sizes], [outputs.D, outputs.H]])
    drives = np.hstack([system.B, problem.G])
    # A system with an integrator has no static response, and its records keep their mean.
    gains = C @ np.linalg.lstsq(np.eye(len(system.A)) - system.A, drives, rcond=1e-13)[0] + direct
    if isinstance(noise, Sources):
        # The record shows its slowest frequencies, and a shape's value at 0 Hz is only a guess.
        slowest = 2 * np.pi * np.arange(1, 3) / len(problem.y)
        levels = [c.shape.density(slowest, problem.sample_rate).mean() for c in noise.components]
        forces = np.array([c.forces for c in noise.components]).T @ levels
        sensors = np.array([c.sensors for c in noise.components]).T @ levels
    else:
        forces = np.where(np.array(problem.groups) == ANYWHERE, 1e-4, 1.0)
        sensors = 1e-4 * ((gains[: len(sizes), m:] / sizes) ** 2 @ forces)
    covariance = gains[:, m:] * forces @ gains[:, m:].T
    covariance[np.diag_indices(len(sizes))] += sensors * sizes[:, 0] ** 2
    return Static(gains[:, :m] / problem.scales.inputs, covariance)
