"""Noise that one record has shown, in a form that carries over to others."""

import numpy as np

from vsense.common.samples import Array
from vsense.common.settings import Settings
from vsense.estimators import Component, Problem, Shape, Sources
from vsense.noise.field_likelihood import RecordFit
from vsense.noise.spectral_model import LogSpectrum


class LearntComponent(Settings):
    """Peak spectral densities in SI per Hz, by the name of the force or sensor."""

    shape: Shape
    forces: dict[str, float]
    sensors: dict[str, float]


class LearntNoise(Settings):
    components: tuple[LearntComponent, ...]
    smooth: bool
    dispersion: float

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
        dispersion = float(sources.diagnostics.get("dispersion", 1.0))
        return cls(components=components, smooth=sources.smooth, dispersion=dispersion)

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
        return Sources(components, smooth=self.smooth, diagnostics={"dispersion": self.dispersion})


class WarmStart(Settings):
    """What the searches have found on one record, for those on later ones to start from.

    Attributes
    ----------
    fields : the knots and the values of each spectrum of the load fields
    scatter : of that record about them, over what chance would give
    """

    noise: LearntNoise
    fields: dict[str, tuple[tuple[float, ...], tuple[float, ...]]]
    scatter: float

    @classmethod
    def of(cls, sources: Sources, problem: Problem, fit: RecordFit) -> "WarmStart":
        spectra = fit.record.spectral.spectra(fit.x)
        return cls(
            noise=LearntNoise.of(sources, problem),
            fields={name: (s.knots.tolist(), s.values.tolist()) for name, s in spectra.items()},
            scatter=float(fit.scatter.mean()),
        )

    @property
    def spectra(self) -> dict[str, LogSpectrum]:
        return {name: LogSpectrum(*np.array(pair)) for name, pair in self.fields.items()}


class WarmStarts(Settings):
    """Those of a calibration's records, and the key of the settings that they were found with."""

    key: str
    records: tuple[WarmStart, ...]
