"""Structural virtual sensing with Kalman filters whose noise is identified from the records."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from vsense.common.errors import InputError, MethodError, RecordsFailed, VsenseError
from vsense.common.notices import VsenseWarning
from vsense.common.version import __version__

if TYPE_CHECKING:
    from vsense.api.channels import (
        Acceleration,
        Displacement,
        Force,
        GroundAcceleration,
        Moment,
        Reaction,
        Shear,
        Strain,
        Stress,
        Tilt,
        Velocity,
    )
    from vsense.api.fit import Fit, load
    from vsense.api.inspection import inspect
    from vsense.api.sensor import VirtualSensor
    from vsense.io.records import read_record
    from vsense.live.filter import Live
    from vsense.project.check import check
    from vsense.project.compare import compare
    from vsense.project.in_memory import estimate, identify, simulate
    from vsense.project.place import place
    from vsense.project.project import load_project
    from vsense.project.stages import run
    from vsense.project.starting import init, list_estimators
    from vsense.project.study import study
    from vsense.project.validate import validate
    from vsense.project.watching import watch
    from vsense.results.folder import Results
    from vsense.structure.structure import Structure

# Imported on first use, so that the command line starts without the numerical libraries.
_HOMES = {
    "Acceleration": "api.channels",
    "Displacement": "api.channels",
    "Fit": "api.fit",
    "Force": "api.channels",
    "GroundAcceleration": "api.channels",
    "Moment": "api.channels",
    "Reaction": "api.channels",
    "Shear": "api.channels",
    "Tilt": "api.channels",
    "Strain": "api.channels",
    "Stress": "api.channels",
    "Structure": "structure.structure",
    "Velocity": "api.channels",
    "VirtualSensor": "api.sensor",
    "load": "api.fit",
    "Live": "live.filter",
    "Results": "results.folder",
    "compare": "project.compare",
    "check": "project.check",
    "estimate": "project.in_memory",
    "identify": "project.in_memory",
    "init": "project.starting",
    "inspect": "api.inspection",
    "list_estimators": "project.starting",
    "load_project": "project.project",
    "place": "project.place",
    "read_record": "io.records",
    "run": "project.stages",
    "simulate": "project.in_memory",
    "study": "project.study",
    "validate": "project.validate",
    "watch": "project.watching",
}

__all__ = [
    "Acceleration",
    "Displacement",
    "Fit",
    "Force",
    "GroundAcceleration",
    "InputError",
    "Live",
    "MethodError",
    "Moment",
    "Reaction",
    "RecordsFailed",
    "Results",
    "Shear",
    "Strain",
    "Stress",
    "Structure",
    "Tilt",
    "Velocity",
    "VirtualSensor",
    "VsenseError",
    "VsenseWarning",
    "__version__",
    "check",
    "compare",
    "estimate",
    "identify",
    "init",
    "inspect",
    "list_estimators",
    "load",
    "load_project",
    "place",
    "read_record",
    "run",
    "simulate",
    "study",
    "validate",
    "watch",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'vsense' has no attribute {name!r}")
    return getattr(import_module(f"vsense.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
