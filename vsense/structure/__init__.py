"""Models of structures: their matrices, labelled places, modes and reduction.

`mechanical` defines the model, and `kinds` builds one from its `settings`. `reduction` and
`parameters` start from a model that is built.
"""

from vsense.structure.channel_rows import ChannelRows, rows_of_channel
from vsense.structure.kinds.loading import load_model, model_files
from vsense.structure.kinds.state_space import StateSpaceModel
from vsense.structure.mechanical import MechanicalModel
from vsense.structure.reduction.eigen import natural_frequencies
from vsense.structure.reduction.reduced import ModalModel, Reduced
from vsense.structure.reduction.truncation import reduce_structure
from vsense.structure.settings import parse_model

__all__ = [
    "ChannelRows",
    "MechanicalModel",
    "ModalModel",
    "Reduced",
    "StateSpaceModel",
    "load_model",
    "model_files",
    "natural_frequencies",
    "parse_model",
    "reduce_structure",
    "rows_of_channel",
]
