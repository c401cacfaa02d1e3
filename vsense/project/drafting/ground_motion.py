"""The draft for a file of ground motion, which holds no sensor on the structure."""

from collections.abc import Sequence
from pathlib import Path

from vsense.common.notices import warn
from vsense.project.drafting.writing import literal, path_from
from vsense.records.description import RecordDescription

_TEXT = """\
# The file is ground motion, so vsense simulates the records by shaking the model with it.
# If the structure's sensors recorded this earthquake too, draft from their files instead.
[simulation.inputs]
ground = {{ file = {file} }}

[inputs]
ground = {{ quantity = "ground-acceleration", unit = "g" }}

# The sensors to try: a line for each.
[sensors]
a1 = {{ at = "?", quantity = "acceleration", unit = "g" }}

# What to estimate: a line for each place and quantity. `relative_to` gives a drift.
[virtual]
wanted = {{ at = "?", quantity = "displacement", unit = "mm" }}
"""


def is_ground_motion(record: RecordDescription) -> bool:
    return record.format == "PEER AT2" and record.channels[0].name == "acceleration"


def ground_motion_tables(files: Sequence[Path], folder: Path) -> str:
    """All tables but `[model]`."""
    if len(files) > 1:
        warn(f"A simulation takes one ground motion, so the draft has only {files[0].name}.")
    return _TEXT.format(file=literal(path_from(folder, files[0])))
