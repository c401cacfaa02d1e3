"""The whole text of a draft."""

from collections.abc import Sequence
from pathlib import Path

from vsense.project.drafting.channels import channel_lines
from vsense.project.drafting.ground_motion import ground_motion_tables, is_ground_motion
from vsense.project.drafting.model import model_lines
from vsense.project.drafting.records import first_record, record_files, record_lines
from vsense.project.drafting.writing import literal

_HEAD = """\
# Replace each "?", or delete its line. `vsense check` then shows what it makes of the project.
format = 1
title = {title}

[model]
{model}

"""
_TABLES = """\
[records]
{records}

# What is measured, and where. Add `scale` to multiply the raw values, or -1 to turn a sensor
# round; `unit` is their unit after that. Move a channel to [virtual] to score the estimate by it.
[sensors]
{sensors}

# Measured excitation. Move an accelerometer on the ground here, with no `at`, as in:
# ground = {{ quantity = "ground-acceleration", column = "its name", unit = "g" }}
[inputs]
{inputs}

# What to estimate: a line for each place and quantity.
[virtual]
wanted = {{ at = "?", quantity = "displacement", unit = "mm" }}

# Where unmeasured forces mostly act. Without any, they act anywhere, and the ground stands still.
[loads]
# wind = {{ at = "?" }}
# quake = {{ quantity = "ground-acceleration" }}
"""
_ANY_SENSOR = 'a1 = { at = "?", quantity = "?", column = 2, unit = "?" }'


def draft(folder: Path, model: Sequence[Path], records: Sequence[Path]) -> str:
    """The project file for `folder`. Its channels are those of the first record."""
    of_model = {file.resolve() for file in model}
    files = [file for file in record_files(records) if file.resolve() not in of_model]
    first, doubted = first_record(files) if files else (None, set())
    title = literal(folder.resolve().name)
    head = _HEAD.format(title=title, model="\n".join(model_lines(model, folder)))
    if first and is_ground_motion(first):
        return head + ground_motion_tables(files, folder)
    sensors, inputs = channel_lines(first.channels, doubted) if first else ([_ANY_SENSOR], [])
    return head + _TABLES.format(
        records="\n".join(record_lines(files, first, folder)),
        sensors="\n".join(sensors),
        inputs="\n".join(inputs),
    ).replace("\n\n\n", "\n\n")
