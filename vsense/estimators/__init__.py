"""All that an estimator plugin needs: what it is given, what it returns and how it registers."""

from vsense.common.errors import InputError, MethodError
from vsense.common.notices import warn
from vsense.estimators.contract import Estimator, Options, hookimpl
from vsense.estimators.guard import filter_of
from vsense.estimators.problem import Problem
from vsense.estimators.results import Component, Covariances, Gain, History, NoiseModel, Sources
from vsense.estimators.spectra import Shape

__all__ = [
    "Component",
    "Covariances",
    "Estimator",
    "Gain",
    "History",
    "InputError",
    "MethodError",
    "NoiseModel",
    "Options",
    "Problem",
    "Shape",
    "Sources",
    "filter_of",
    "hookimpl",
    "warn",
]
