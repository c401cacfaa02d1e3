"""Noise that one record has shown, in a form that carries over to others."""

import numpy as np

from vsense.common.samples import Array
from vsense.common.settings import Settings
from vsense.estimators import Component, Problem, Shape, Sources


class LearntComponent(Settings):
    """Peak spectral densities in SI per Hz, by the name of the force or sensor."""

    shape: Shape
    forces: dict[str, float]
    sensors: dict[str, float]


class LearntNoise(Settings):
    components: tuple[LearntComponent, ...]
    smooth: bool

    @classmethod
    def of(cls, sources: Sources, problem: Problem) -> "LearntNoise":
        def named(names: tuple[str, ...], levels: Array, scales: Array) -> dict[str, float]:
            densities = levels * scales**2 / problem.sample_rate
            return {names[i]: float(densities[i]) for i in np.flatnonzero(levels)}

        components = tuple(
            LearntComponent(
                shape=component.shape,
                forces=named(problem.forces, component.forces, problem.scales.forces),
                sensors=named(problem.sensors, component.sensors, problem.scales.sensors),
            )
            for component in sources.components
        )
        return cls(components=components, smooth=sources.smooth)

    def for_problem(self, problem: Problem) -> Sources:
        """In a problem's scaling, without what lies beyond its sample rate."""

        def scaled(names: tuple[str, ...], densities: dict[str, float], scales: Array) -> Array:
            return (
                np.array([densities.get(n, 0.0) for n in names]) * problem.sample_rate / scales**2
            )

        components = tuple(
            Component(
                scaled(problem.forces, component.forces, problem.scales.forces),
                scaled(problem.sensors, component.sensors, problem.scales.sensors),
                component.shape,
            )
            for component in self.components
            if component.shape.frequency_hz < problem.sample_rate / 2
        )
        return Sources(components, smooth=self.smooth)
