"""Structural virtual sensing with Kalman filters whose noise is identified from the records."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from vsense.common.errors import InputError, MethodError, RecordsFailed, VsenseError
from vsense.common.notices import VsenseWarning
from vsense.common.version import __version__

if TYPE_CHECKING:
    from vsense.commands.check import check
    from vsense.commands.compare import compare
    from vsense.commands.live import Live
    from vsense.commands.single import estimate, identify, simulate
    from vsense.commands.stages import run
    from vsense.commands.starting import init, list_estimators
    from vsense.commands.study import study
    from vsense.commands.validate import validate
    from vsense.project.project import load_project
    from vsense.project.results import Results
    from vsense.records.readers import read_record

# Imported on first use, so that the command line starts without the numerical libraries.
_HOMES = {
    "Live": "commands.live",
    "Results": "project.results",
    "compare": "commands.compare",
    "check": "commands.check",
    "estimate": "commands.single",
    "identify": "commands.single",
    "init": "commands.starting",
    "list_estimators": "commands.starting",
    "load_project": "project.project",
    "read_record": "records.readers",
    "run": "commands.stages",
    "simulate": "commands.single",
    "study": "commands.study",
    "validate": "commands.validate",
}

__all__ = [
    "InputError",
    "Live",
    "MethodError",
    "RecordsFailed",
    "Results",
    "VsenseError",
    "VsenseWarning",
    "__version__",
    "check",
    "compare",
    "estimate",
    "identify",
    "init",
    "list_estimators",
    "load_project",
    "read_record",
    "run",
    "simulate",
    "study",
    "validate",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'vsense' has no attribute {name!r}")
    return getattr(import_module(f"vsense.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
