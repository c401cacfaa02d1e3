"""What a model's file holds, for a look at it without a project."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vsense.common.errors import InputError
from vsense.common.notices import collect
from vsense.io.models.detect import is_matrix_format
from vsense.io.models.labels import numbered
from vsense.io.models.mode_headings import mode_heading
from vsense.io.models.uff import has_mode_datasets, is_uff
from vsense.io.models.units import SYSTEMS, system_for
from vsense.io.text import SAMPLE_BYTES, detect_encoding, read_bytes
from vsense.structure.kinds.assembly import read_square
from vsense.structure.kinds.matrices.build import load_matrices
from vsense.structure.kinds.mode_table import has_scale, read_modes
from vsense.structure.reduction.eigen import natural_frequencies
from vsense.structure.settings import MatricesSpec


@dataclass(frozen=True)
class ModelDescription:
    """The size and the lowest frequencies of a model in a file.

    Attributes
    ----------
    kind : "matrices", "modes", or "matrix" for one matrix alone
    labels : the DOFs that can move, or the places at which the modes are given
    frequencies : the lowest, in Hz, with rigid-body modes as 0. One matrix alone has none
    modes : how many a file of modes holds
    notes : what else the user should know
    """

    kind: str
    labels: tuple[str, ...]
    frequencies: tuple[float, ...] = ()
    modes: int | None = None
    notes: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        return len(self.labels)


def describe_model(
    file: str | Path,
    stiffness: str | Path | None = None,
    dofs: str | Path | None = None,
    count: int = 10,
) -> ModelDescription:
    """Read a model's file as a project would.

    Parameters
    ----------
    file : modes, both matrices or one matrix; or the mass, if `stiffness` is given
    stiffness : the stiffness matrix's own file
    dofs : a file of labels for the matrices' rows
    count : how many frequencies to give, at most

    Returns
    -------
    ModelDescription

    Examples
    --------
    >>> import numpy as np, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder) / "model.npz"
    ...     np.savez(path, M=np.eye(2), K=np.diag([1, 4]) * (2 * np.pi) ** 2)
    ...     np.round(describe_model(path).frequencies, 6).tolist()
    [1.0, 2.0]
    """
    with collect() as notes:
        if stiffness is None and _holds_modes(Path(file)):
            return _describe_modes(Path(file), count, notes)
        if stiffness is None and not _holds_both(file):
            stored = read_square(str(file), Path(), "mass", "the matrix")
            notes.append("This is one matrix. Frequencies need both the mass and the stiffness.")
            labels = stored.labels or numbered(stored.entries.shape[0])
            return ModelDescription("matrix", labels, notes=tuple(notes))
        stated = read_square(str(file), Path(), "mass").stated_units
        spec = MatricesSpec(
            mass=str(file),
            stiffness=str(stiffness or file),
            dofs=str(dofs) if dofs else None,
            units=(stated and system_for(stated)) or "m-kg",
        )
        model = load_matrices(spec, Path())
        hertz = natural_frequencies(model, count).tolist()
        return ModelDescription("matrices", model.dofs, tuple(hertz), notes=tuple(notes))


def is_model_file(path: Path) -> bool:
    """Whether a file's content shows it to be a model's. A plain table of numbers does not."""
    head = read_bytes(path, SAMPLE_BYTES)
    is_archive = detect_encoding(head) is None and not is_uff(path)
    return is_matrix_format(head) or _holds_modes(path) or (is_archive and _holds_both(path))


def _describe_modes(path: Path, count: int, notes: list[str]) -> ModelDescription:
    modes = read_modes(path, SYSTEMS["m-kg"])
    if not has_scale(modes):
        notes.append("The shapes have no modal mass. A force needs it, as [model] modal_mass.")
    hertz = np.sort(modes.frequencies).tolist()
    return ModelDescription("modes", modes.places, tuple(hertz[:count]), len(hertz), tuple(notes))


def _holds_modes(path: Path) -> bool:
    if not path.is_file():
        return False
    if is_uff(path):
        return has_mode_datasets(path)
    head = read_bytes(path, SAMPLE_BYTES)
    text = head.decode(detect_encoding(head) or "ascii", "replace")
    # A logger's file may state its frequency too, but does not number modes or give their damping.
    cells = [cell.strip('\ufeff" ') for cell in re.split(r"[,;\t|\r\n]|  +", text)[:20_000]]
    keys = {mode_heading(cell).key for cell in cells if cell[:1].isalpha()} - {""}
    if not keys & {"frequency", "period"} or any(
        cell.casefold().startswith("time") for cell in cells
    ):
        return False
    if len(keys) > 1:
        return True
    with suppress(InputError), collect():
        return bool(read_modes(path, SYSTEMS["m-kg"]))
    return False


def _holds_both(file: str | Path) -> bool:
    with suppress(InputError), collect():
        mass, stiffness = (read_square(str(file), Path(), role) for role in ("mass", "stiffness"))
        return mass.name != stiffness.name
    return False
