"""From a `[model]` table to the model, and the files that it needs."""

from pathlib import Path

from vsense.io.models import matrix_files
from vsense.structure.kinds.beam.build import load_beam
from vsense.structure.kinds.chain import load_chain
from vsense.structure.kinds.matrices.build import load_matrices
from vsense.structure.kinds.mode_table import load_modes
from vsense.structure.kinds.state_space import StateSpaceModel, load_state_space
from vsense.structure.mechanical import MechanicalModel
from vsense.structure.settings import (
    BeamSpec,
    ChainSpec,
    MatricesSpec,
    ModelSpec,
    ModesSpec,
    StateSpaceSpec,
)

_MATRIX_KEYS = ("mass", "stiffness", "damping", "A", "B", "C", "D")
_TABLE_KEYS = ("dofs", "recovery", "coordinates", "table")


def load_model(spec: ModelSpec, folder: Path) -> MechanicalModel | StateSpaceModel:
    """Read and check a model. Its paths are relative to `folder`."""
    match spec:
        case ChainSpec():
            return load_chain(spec, folder)
        case MatricesSpec():
            return load_matrices(spec, folder)
        case StateSpaceSpec():
            return load_state_space(spec, folder)
        case BeamSpec():
            return load_beam(spec)
        case ModesSpec():
            return load_modes(spec, folder)


def model_files(spec: ModelSpec, folder: Path) -> list[Path]:
    """Every file that `load_model` reads, once each."""
    files = []
    for key in _MATRIX_KEYS + _TABLE_KEYS:
        if isinstance(value := getattr(spec, key, None), str):
            files += matrix_files(value, folder) if key in _MATRIX_KEYS else [folder / value]
    return list(dict.fromkeys(files))
