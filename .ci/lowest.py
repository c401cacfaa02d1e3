"""Installs the lowest release that pyproject.toml allows of each dependency, and runs vsense.

The extras that have bounds are among them. What the dependencies need in turn is the newest that
they allow, as it would be for a user.
"""

import os
import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / "build" / "lowest"
BIN = VENV / ("Scripts" if os.name == "nt" else "bin")
DEVELOPMENT_EXTRAS = {"test", "docs", "lint", "bench"}

SHOW_VERSIONS = "import sys, importlib.metadata as m; print(*map(m.version, sys.argv[1:]))"


def lowest_releases():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    requirements = list(project["dependencies"])
    for extra, own in project["optional-dependencies"].items():
        if extra not in DEVELOPMENT_EXTRAS:
            requirements += [text for text in own if ">=" in text]
    releases = {}
    for text in requirements:
        if not (found := re.fullmatch(r"([\w.-]+)>=([\w.]+)(,<[\w.]+)?", text)):
            sys.exit(f"Give the dependency {text!r} a lower bound, as NAME>=VERSION.")
        releases[found[1]] = found[2]
    return releases


def run(program, *arguments, folder=ROOT, status=0):
    """What a program of the environment prints. It sees the installed vsense, not the checkout."""
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    command = [BIN / program, *arguments]
    done = subprocess.run(
        command, cwd=folder, env=variables, capture_output=True, encoding="utf-8", errors="replace"
    )
    if done.returncode != status:
        words = " ".join(map(str, command))
        sys.exit(f"{done.stdout}{done.stderr}`{words}` ended with {done.returncode}, not {status}.")
    return done


def without_zeros(version):
    return re.sub(r"(\.0)+$", "", version)


def install(releases):
    venv.create(VENV, clear=True, with_pip=True)
    pins = [f"{name}=={version}" for name, version in releases.items()]
    run("python", "-m", "pip", "install", "--no-compile", "--prefer-binary", ROOT, *pins)
    installed = run("python", "-c", SHOW_VERSIONS, *releases).stdout.split()
    for (name, lowest), version in zip(releases.items(), installed, strict=True):
        print(name, version, flush=True)
        if without_zeros(version) != without_zeros(lowest):
            sys.exit(f"{name} {version} was installed, but the lowest allowed is {lowest}.")


def use(folder):
    run("python", "-c", "import asammdf, dwdatareader, nptdms, openfast_io, pymseed")
    if "inspect" not in run("vsense", "--help").stdout:
        sys.exit("`vsense --help` does not list the commands.")
    # A typer that does not suit its click lets a missing argument pass.
    if "Missing argument" not in run("vsense", "run", status=2).stderr:
        sys.exit("`vsense run` does not say that its argument is missing.")
    run("vsense", "init", "chain", "--example", "chain", folder=folder)
    complaints = run("vsense", "run", "chain", folder=folder).stderr
    if "warning" in complaints.lower():
        sys.exit(f"The example gave a warning:\n{complaints}")
    if not (folder / "chain" / "results" / "report.html").is_file():
        sys.exit("The example left no report.")


if __name__ == "__main__":
    install(lowest_releases())
    with tempfile.TemporaryDirectory() as scratch:
        use(Path(scratch))
    print("vsense works with these releases.")
