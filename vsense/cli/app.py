"""The application, its shared options, and how a fault or a warning reaches the user."""

import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from vsense.common.messages import explained
from vsense.common.notices import VsenseWarning
from vsense.common.version import __version__

_ORDER_OF_WORK = (
    "init", "inspect", "check", "simulate", "place",
    "run", "identify", "estimate", "report",
    "validate", "compare", "study", "estimators",
)  # fmt: skip


class _OrderedCommands(TyperGroup):
    """Lists the commands in the order of a user's work, whichever module is imported first."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        names = sorted(self.commands, key=_ORDER_OF_WORK.index)
        self.commands = {name: self.commands[name] for name in names}


app = typer.Typer(
    cls=_OrderedCommands,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    epilog="To start: vsense init chain --example chain, and then vsense run chain.",
)

ProjectPath = Annotated[Path, typer.Argument(help="A project's directory or its .toml file.")]
Out = Annotated[
    Path | None, typer.Option(help="Where results go; by default results/ in the project.")
]
EstimatorName = Annotated[str | None, typer.Option(help="One to use in place of the project's.")]
Mode = Annotated[str, typer.Option(help="predicted, filtered or smoothed.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON in place of a table.")]
Jobs = Annotated[int, typer.Option(min=1, help="Processes on this machine.")]
Scheduler = Annotated[str | None, typer.Option(help="The address of a dask.distributed cluster.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"vsense {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
    debug: Annotated[bool, typer.Option("--debug", help="Show a fault's traceback.")] = False,
) -> None:
    """Estimate a structure's response where it has no sensor, with its error."""


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("always", VsenseWarning)
        warnings.showwarning = _Warnings()
        try:
            # --debug may stand anywhere.
            app([argument for argument in arguments if argument != "--debug"], prog_name="vsense")
        except Exception as error:
            if "--debug" in arguments:
                raise
            fault = explained(error)
            print(f"error: {fault}", file=sys.stderr)
            sys.exit(fault.status)


class _Warnings:
    """Prints each warning once, as a plain sentence."""

    def __init__(self) -> None:
        self._shown: set[str] = set()

    def __call__(self, message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in self._shown:
            self._shown.add(str(message))
            print(f"warning: {message}", file=sys.stderr)
