"""A structure as its user describes it, in Python or as a `[model]` table."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from vsense.common.plain import Json
from vsense.common.samples import Array
from vsense.common.terms import in_python_terms
from vsense.io.models.in_memory import as_list
from vsense.structure.kinds.loading import load_model, model_files
from vsense.structure.kinds.state_space import StateSpaceModel
from vsense.structure.mechanical import MechanicalModel
from vsense.structure.reduction.eigen import natural_frequencies
from vsense.structure.settings import ModelSpec, parse_model


class Structure:
    """The mechanical model of a virtual sensor.

    Build one with `from_matrices`, `chain`, `beam`, `from_modes` or `state_space`. Their keywords
    are the keys of a project's `[model]`, such as `hold`, `modes`, `units` and `fixed`. A matrix is
    an array, a sparse matrix, a data frame or a file.

    Parameters
    ----------
    keys : mapping
        The content of a `[model]` table.
    folder : path, optional
        Where its relative paths start; by default the working directory.
    where : str, optional
        How messages name it.

    Examples
    --------
    >>> vsense.Structure.chain([1.0, 1.0], [400.0, 400.0], damping=0.02)
    Structure(chain, 2 DOFs, lowest frequencies 1.97, 5.15 Hz)
    """

    def __init__(
        self, keys: Mapping[str, Any], folder: Path | None = None, where: str = "Structure"
    ) -> None:
        self.spec: ModelSpec = parse_model(keys, where)
        self.keys, self.folder = dict(keys), Path.cwd() if folder is None else folder

    @classmethod
    def from_matrices(cls, mass: Any, stiffness: Any, damping: Any = None, **keys: Any) -> Self:
        """A structure from its mass and stiffness matrices.

        Parameters
        ----------
        mass, stiffness : (n, n) matrix
        damping : float, sequence, matrix or dict, optional
            One modal damping ratio, one for each mode, a matrix, or ``{"rayleigh": (a, b)}``.
        **keys
            `dofs` labels the rows, which are "1", "2" and so on without it. `recovery` gives rows
            for strains and stresses by name.

        Returns
        -------
        Structure

        Examples
        --------
        >>> stiffness = np.array([[800.0, -400.0], [-400.0, 400.0]])
        >>> vsense.Structure.from_matrices(np.eye(2), stiffness, 0.02, dofs=["deck", "roof"]).dofs
        ('deck', 'roof')
        """
        return cls._read("matrices", mass=mass, stiffness=stiffness, damping=damping, **keys)

    @classmethod
    def chain(cls, masses: Any, stiffnesses: Any, damping: Any = None, **keys: Any) -> Self:
        """Masses in a row, each on a spring to the one before, as in a shear building.

        Parameters
        ----------
        masses, stiffnesses : sequence of float
            From the ground up. The masses are the places "1", "2" and so on.
        damping, **keys
            As for `from_matrices`.

        Returns
        -------
        Structure

        Examples
        --------
        >>> vsense.Structure.chain([1.0], [4 * np.pi**2], damping=0.02).frequencies.round(6)
        array([1.])
        """
        masses, stiffnesses = as_list(masses), as_list(stiffnesses)
        return cls._read("chain", masses=masses, stiffnesses=stiffnesses, damping=damping, **keys)

    @classmethod
    def beam(cls, sections: Any, damping: Any = None, **keys: Any) -> Self:
        """A beam that bends in one plane. Its places are positions in metres.

        Parameters
        ----------
        sections : sequence of dict
            Each with a `length`, and either `diameter` and `thickness`, or `bending_stiffness` and
            `mass_per_length`.
        damping : float, sequence or dict, optional
        **keys
            Such as `supports`, `masses`, `springs` and `youngs_modulus`.

        Returns
        -------
        Structure

        Examples
        --------
        >>> span = {"length": 20, "bending_stiffness": 4e9, "mass_per_length": 5e3}
        >>> vsense.Structure.beam([span], 0.01, supports="pinned").frequencies[:2].round(2)
        array([ 3.51, 14.05])
        """
        return cls._read("beam", sections=as_list(sections), damping=damping, **keys)

    @classmethod
    def from_modes(
        cls, frequencies: Any = None, shapes: Any = None, damping: Any = None, **keys: Any
    ) -> Self:
        """A structure from its modes.

        Parameters
        ----------
        frequencies : (m,) sequence of float
            In Hz.
        shapes : (places, m) matrix, or mapping by place
            Mass-normalised, unless `modal_mass` is given.
        damping : float, sequence or dict, optional
        **keys
            `dofs` labels the rows of `shapes`. `table` is a file, in place of both arguments.

        Returns
        -------
        Structure

        Examples
        --------
        >>> shapes = {"mid": [0.5, 0.8], "top": [0.9, -0.5]}
        >>> vsense.Structure.from_modes([1.5, 4.0], shapes, damping=0.02).frequencies.round(6)
        array([1.5, 4. ])
        """
        return cls._read("modes", frequencies=frequencies, shapes=shapes, damping=damping, **keys)

    @classmethod
    def state_space(cls, A: Any, B: Any, C: Any, D: Any = None, **keys: Any) -> Self:
        """The discrete system x(k+1) = A x + B u, y = C x + D u.

        Parameters
        ----------
        A, B, C, D : matrix
            B and D may be None. Places are "y1", "x1", "u1" and so on.
        **keys
            `sample_rate` in Hz, and the labels `states`, `inputs` and `outputs`.

        Returns
        -------
        Structure

        Examples
        --------
        >>> vsense.Structure.state_space([[0.9]], None, [[1.0]], sample_rate=10)
        Structure(state-space, 1 states)
        """
        return cls._read("state-space", A=A, B=B, C=C, D=D, **keys)

    @classmethod
    def _read(cls, kind: str, **keys: Any) -> Self:
        """With its model read, so that an error shows in the line that caused it."""
        keys = {key: value for key, value in keys.items() if value is not None}
        if _are_ratios(keys.get("damping")):
            keys["damping"] = {"modal": as_list(keys["damping"])}
        with in_python_terms():
            structure = cls({"kind": kind, **keys})
            _ = structure.model
        return structure

    @cached_property
    def model(self) -> MechanicalModel | StateSpaceModel:
        return load_model(self.spec, self.folder)

    @property
    def dofs(self) -> tuple[str, ...]:
        """The labels of the degrees of freedom that can move, or of the states."""
        return self.model.states if isinstance(self.model, StateSpaceModel) else self.model.dofs

    @cached_property
    def frequencies(self) -> Array:
        """The lowest natural frequencies in Hz. A state-space system has none."""
        model = self.model
        return np.zeros(0) if isinstance(model, StateSpaceModel) else natural_frequencies(model)

    @property
    def files(self) -> list[Path]:
        """Every file that the model is read from."""
        return model_files(self.spec, self.folder)

    @property
    def table(self) -> Json:
        """Its `[model]` table, with a digest in the place of each array."""
        return self.spec.model_dump(mode="json", exclude_unset=True)

    def __repr__(self) -> str:
        if isinstance(self.model, StateSpaceModel):
            return f"Structure({self.spec.kind}, {len(self.dofs)} states)"
        lowest = ", ".join(f"{hertz:.3g}" for hertz in self.frequencies[:4])
        return f"Structure({self.spec.kind}, {len(self.dofs)} DOFs, lowest frequencies {lowest} Hz)"


def _are_ratios(damping: Any) -> bool:
    """Whether it is one number or a flat list of them, and so no matrix, file or table."""
    if isinstance(damping, list | tuple):
        return all(map(np.isscalar, damping))
    return isinstance(damping, int | float) or getattr(damping, "ndim", 2) < 2
