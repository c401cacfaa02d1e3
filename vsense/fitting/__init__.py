"""Fitting noise and model parameters to records by their likelihood."""

from vsense.fitting.noise import fit_noise

__all__ = ["fit_noise"]
