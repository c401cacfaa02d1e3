"""What `vsense --help` shows, and what it takes to show it."""

import re
import subprocess
import sys

NUMERICAL = {"bokeh", "matplotlib", "netCDF4", "numpy", "pandas", "pint", "scipy", "xarray"}


def test_help_lists_the_commands_in_the_order_of_work_without_the_numerical_libraries():
    command = [sys.executable, "-X", "importtime", "-m", "vsense", "--help"]
    done = subprocess.run(command, capture_output=True, check=True)
    shown = re.sub(r"\x1b\[[\d;]*m", "", done.stdout.decode(errors="replace"))
    # A command's line starts with the frame, a space and its name.
    listed = re.findall(r"^\S ([a-z]+) ", shown.partition("Commands")[2], re.MULTILINE)
    assert " ".join(listed) == (
        "init inspect check simulate place run identify estimate report "
        "validate compare study estimators"
    )
    imported = set(re.findall(r"\| +(\w+)", done.stderr.decode()))
    assert "typer" in imported
    assert not imported & NUMERICAL
