"""Models given by their modes."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array

from vsense.common.errors import InputError, located
from vsense.common.notices import warn
from vsense.common.samples import Array
from vsense.common.terms import setting
from vsense.io.models.in_memory import GivenMatrix
from vsense.io.models.labels import (
    TRANSLATIONS,
    LabelIndex,
    check_distinct,
    direction_named,
    direction_of,
    numbered,
    rotations,
)
from vsense.io.models.limits import LARGEST_NUMBER
from vsense.io.models.mode_set import ModeSet
from vsense.io.models.modes_table import read_modes_table
from vsense.io.models.stored import from_array
from vsense.io.models.uff import is_uff, read_uff_modes
from vsense.io.models.units import SYSTEMS, Units
from vsense.structure.damping import Proportional, proportional_damping
from vsense.structure.geometry import node_geometry
from vsense.structure.kinds.coordinates import load_coordinates
from vsense.structure.kinds.places import LabelledPlaces
from vsense.structure.mechanical import MechanicalModel
from vsense.structure.settings import ModesSpec


class NoParts:
    def read(self, reference: str | GivenMatrix, folder: Path) -> csr_array:
        raise InputError(
            f'{setting("calibration.parts")}: a model of kind "modes" has no stiffness matrix to '
            'take a part of. Use fit = ["frequencies"]'
        )


def read_modes(path: Path, units: Units) -> ModeSet:
    """The modes in a universal file or a table, whichever the content is."""
    with located(str(path)):
        return _checked(read_uff_modes(path) if is_uff(path) else read_modes_table(path, units))


def load_modes(spec: ModesSpec, folder: Path) -> MechanicalModel:
    """A structure whose DOFs are the modal coordinates, with each place as a recovery row."""
    source = str(folder / spec.table) if spec.table else setting("model")
    modes = read_modes(Path(source), SYSTEMS[spec.units]) if spec.table else _given(spec)
    modes, units = _with_keys(modes, spec, source), _units(modes, spec, source)
    omega, count = 2 * np.pi * modes.frequencies, len(modes.frequencies)
    modal_mass = np.ones(count) if modes.modal_mass is None else modes.modal_mass
    participations = {
        direction: factors * np.sqrt(modal_mass * units.mass)
        for direction, factors in modes.participation.items()
    }
    recovery = modes.shapes / np.sqrt(modal_mass * units.energy)
    # The ground is a fixed DOF for each direction. It carries what the modes lack of a rigid shift.
    lacking = [
        _lacking_shift(modes.places, recovery @ factors, direction, len(participations), units)
        for direction, factors in participations.items()
    ]
    grounds = {}
    for (direction, factors), own in zip(participations.items(), np.eye(len(lacking)), strict=True):
        grounds[direction] = (np.r_[factors, own], -np.r_[factors, own])
    dofs = tuple(f"mode {i + 1}" for i in range(count))
    names = (*dofs, *(f"ground {direction}:" for direction in participations), *modes.places)
    geometry = None
    if located_nodes := spec.coordinates or modes.coordinates:
        points = load_coordinates(located_nodes, folder, modes.places, units)
        geometry = node_geometry(points, modes.places, csr_array(recovery * units.length))
    return MechanicalModel(
        mass=csr_array(eye_array(count)),
        stiffness=csr_array(diags_array(omega**2)),
        damping=_damping(spec, modes, source),
        dofs=dofs,
        free=np.arange(count + len(lacking)) < count,
        places=LabelledPlaces(
            LabelIndex(names),
            csr_array(np.column_stack([recovery, *lacking])),
            rotations(names),
            units,
        ),
        parts=NoParts(),
        geometry=geometry,
        grounds=grounds,
        source=source,
        has_scale=has_scale(modes),
    )


def has_scale(modes: ModeSet) -> bool:
    """Whether the modal masses are known. Shapes that are scaled to 1 are not mass-normalised."""
    if modes.modal_mass is not None:
        return True
    is_one = np.isclose(np.abs(modes.shapes), 1, rtol=0, atol=1e-6)
    return modes.normalised and not (len(modes.frequencies) > 1 and is_one.any(axis=0).all())


def _checked(modes: ModeSet) -> ModeSet:
    given = {"frequency": modes.frequencies, "shape": modes.shapes, "damping": modes.damping}
    given |= {"modal mass": modes.modal_mass}
    given |= {f"participation {axis}".strip(): row for axis, row in modes.participation.items()}
    for what, values in given.items():
        if values is not None and not np.all(np.abs(values) <= LARGEST_NUMBER):
            raise InputError(f"a {what} has a value that is not finite, or far too large")
    if modes.frequencies.min() < 0:
        raise InputError("a frequency is negative. Write a rigid-body mode's as 0")
    if modes.modal_mass is not None and modes.modal_mass.min() < 1 / LARGEST_NUMBER:
        raise InputError(f"the modal mass of mode {modes.modal_mass.argmin() + 1} is not positive")
    return replace(
        modes,
        frequencies=modes.frequencies * (modes.frequencies > 1 / LARGEST_NUMBER),
        shapes=modes.shapes * (np.abs(modes.shapes) > 1 / LARGEST_NUMBER),
    )


def _given(spec: ModesSpec) -> ModeSet:
    frequencies, given, places = np.array(spec.frequencies), spec.shapes, spec.dofs
    if isinstance(given, dict):
        if places:
            raise InputError(
                f"{setting('model.dofs')}: shapes names its places already. Leave dofs out"
            )
        places, rows = tuple(given), list(given.values())
    elif isinstance(given, GivenMatrix):
        with located(setting("model.shapes")):
            values = from_array(given.values).entries.toarray()
        places, rows = places or given.rows, list(values.T if given.values.ndim == 1 else values)
    else:
        rows = list(given or ())
    places = places or numbered(len(rows))
    if not rows or any(len(row) != len(frequencies) for row in rows) or len(rows) != len(places):
        raise InputError(
            f"{setting('model.shapes')} needs a row for each of {len(places)} places, and in it a "
            f"value for each of the {len(frequencies)} frequencies"
        )
    check_distinct(places, setting("model.dofs"))
    with located(setting("model")):
        return _checked(ModeSet(frequencies, places, np.array(rows, dtype=float)))


def _with_keys(modes: ModeSet, spec: ModesSpec, source: str) -> ModeSet:
    """The modes, with the modal masses and participation factors that `[model]` adds."""
    count = len(modes.frequencies)

    def for_each_mode(key: str, values: tuple[float, ...], is_in_file: bool) -> Array:
        where = setting(f"model.{key}")
        if is_in_file:
            raise InputError(f"{where}: {source} gives it too. Leave one of them out")
        if len(values) != count:
            raise InputError(f"{where} has {len(values)} values for {count} modes")
        return np.array(values)

    if masses := spec.modal_mass:
        masses *= count if len(masses) == 1 else 1
        known = modes.modal_mass is not None
        modes = replace(modes, modal_mass=for_each_mode("modal_mass", masses, known))
    if not spec.participation:
        return modes
    given = spec.participation
    factors = {}
    for word, values in (given if isinstance(given, dict) else {"": given}).items():
        direction = direction_named(word) or ""
        if (word and direction not in TRANSLATIONS) or direction in factors:
            key = setting("model.participation")
            raise InputError(f"{key}: {word!r} is not one of x, y and z, once each")
        factors[direction] = for_each_mode("participation", values, bool(modes.participation))
    return replace(modes, participation=factors)


def _units(modes: ModeSet, spec: ModesSpec, source: str) -> Units:
    keyed, stated = SYSTEMS[spec.units], modes.units
    if stated is None:
        return keyed
    agree = all(
        math.isclose(getattr(keyed, name), getattr(stated, name), rel_tol=1e-4)
        for name in ("length", "mass")
    )
    if "units" in spec.model_fields_set and not agree:
        raise InputError(
            f"{setting('model.units')} is {spec.units}, but {source} states units of "
            f"{stated.length:g} m and {stated.mass:g} kg. Leave `units` out, or correct the file"
        )
    return stated


def _lacking_shift(
    places: tuple[str, ...], modal: Array, direction: str, directions: int, units: Units
) -> Array:
    """A unit shift of the ground less the modes' share of it, where the labels tell the shift."""
    stated = [direction_of(place) or "" for place in places]
    lines = set(stated) & set(TRANSLATIONS)
    if not direction and len(lines) > 1:
        return np.zeros(len(places))
    along = {direction} if direction else lines
    shift = np.array([name in along or not name for name in stated]) / units.length
    return np.where([bool(name) or directions == 1 for name in stated], shift - modal, 0.0)


def _damping(spec: ModesSpec, modes: ModeSet, source: str) -> Proportional | csr_array | None:
    ratios = modes.damping
    if ratios is not None and spec.damping is not None:
        key = setting("model.damping")
        # A table's row is easily taken out, and a program's export is not.
        if modes.normalised:
            raise InputError(f"{key}: {source} gives the damping too. Leave one of them out")
        warn(f"{key} is used in place of the damping in {source}.")
    if ratios is None or spec.damping is not None:
        return proportional_damping(spec.damping)
    if ratios.min() < 0 or ratios.max() >= 1:
        raise InputError(
            f"{source}: a damping ratio lies between 0 and 1. Write 2% as 0.02, or head the "
            "values with damping (%)"
        )
    return csr_array(diags_array(4 * np.pi * ratios * modes.frequencies))
