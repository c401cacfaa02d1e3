"""From exported mass and stiffness matrices to a model, with its DOFs labelled and fixed."""

from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array, eye_array

from vsense.common.errors import InputError
from vsense.common.notices import warn
from vsense.common.samples import Array
from vsense.common.terms import setting
from vsense.io.models import StoredMatrix, read_labels
from vsense.io.models.labels import (
    LabelIndex,
    canonical,
    check_distinct,
    direction_of,
    influence_vectors,
    node_of,
    numbered,
)
from vsense.io.models.units import SYSTEMS
from vsense.structure.geometry import node_geometry
from vsense.structure.kinds.assembly import DofLayout, clean_mass, read_square
from vsense.structure.kinds.coordinates import load_coordinates
from vsense.structure.kinds.matrices.constraints import held_by_penalty, refuse_multipliers
from vsense.structure.kinds.matrices.recovery import labelled_places
from vsense.structure.mechanical import MechanicalModel, ground_motions, restrict
from vsense.structure.settings import MatricesSpec


def load_matrices(spec: MatricesSpec, folder: Path) -> MechanicalModel:
    stored_mass = read_square(spec.mass, folder, "mass")
    stored_stiffness = read_square(spec.stiffness, folder, "stiffness")
    same_file = isinstance(spec.mass, str) and spec.mass == spec.stiffness
    if same_file and stored_mass.name == stored_stiffness.name:
        raise InputError(
            f"{setting('model.mass')} and stiffness are both {spec.mass}. Give each its matrix"
        )
    layout = _layout(spec, folder, stored_mass, stored_stiffness)
    labels = layout.labels.labels
    mass, stiffness = layout.symmetric(stored_mass), layout.symmetric(stored_stiffness)
    as_exported = (layout.place(stored_mass), layout.place(stored_stiffness))
    held = held_by_penalty(*as_exported, labels, stored_stiffness.source)
    free = ~(held | _fixed(spec.fixed, layout.labels))
    free &= ~_unconnected(mass, stiffness, free, labels)
    if not free.any():
        raise InputError(f"{setting('model.fixed')}: no DOF is left that can move")
    layout.check_diagonal(mass, stored_mass.source)
    layout.check_diagonal(csr_array(stiffness * ~held), stored_stiffness.source)
    dofs = tuple(label for label, moves in zip(labels, free, strict=True) if moves)
    refuse_multipliers(restrict(stiffness, free), dofs, stored_stiffness.source)
    _warn_of_doubts(spec, stored_mass, stored_stiffness, dofs, stiffness.diagonal()[free])
    damping = layout.damping(spec.damping, folder)
    influences = influence_vectors(labels)
    if "" in influences:
        influences = influence_vectors(layout.exported.labels)
    recovery = folder / spec.recovery if isinstance(spec.recovery, str) else spec.recovery
    places, geometry = labelled_places(layout, recovery), None
    if spec.coordinates:
        points = load_coordinates(spec.coordinates, folder, places.names.labels, layout.units)
        motion = csr_array(eye_array(len(labels)))[:, free]
        geometry = node_geometry(points, labels, motion, stiffness)
    return MechanicalModel(
        mass=clean_mass(restrict(mass, free), stored_mass.source),
        stiffness=restrict(stiffness, free),
        damping=restrict(damping, free) if isinstance(damping, csr_array) else damping,
        dofs=dofs,
        free=free,
        places=places,
        parts=layout,
        geometry=geometry,
        grounds=ground_motions(influences, mass, free),
        precision=_rounding(stored_stiffness.entries.data),
        source=stored_stiffness.source,
        ground_doubt=_ground_doubt(layout, "" in influences, free & (mass.diagonal() > 0)),
    )


def _ground_doubt(layout: DofLayout, along_one_line: bool, massive: Array) -> str:
    """What the labels leave open about how the DOFs move with the ground."""
    labels = layout.labels.labels
    if along_one_line:
        return (
            "The labels of the DOFs state no direction, so all are taken to move with the "
            "ground, as the floors of a building do. Confirm or correct this with labels such "
            f"as 1.ux and 1.rz in {setting('model.dofs')}."
        ) * (len(labels) > 1)
    for label, exported, counts in zip(labels, layout.exported.labels, massive, strict=True):
        # Abaqus's inner variables have negative numbers.
        if counts and not (direction_of(label) or direction_of(exported) or label[0] == "-"):
            return (
                f"Some DOFs with mass state no direction, first {label!r}, so the ground does not "
                "move them. If it should, label them as in 1.ux."
            )
    return ""


def _warn_of_doubts(
    spec: MatricesSpec,
    mass: StoredMatrix,
    stiffness: StoredMatrix,
    dofs: tuple[str, ...],
    springs: Array,
) -> None:
    in_files = isinstance(spec.mass, str) and isinstance(spec.stiffness, str)
    if in_files and bool(mass.labels) != bool(stiffness.labels):
        labelled, other = (mass, stiffness) if mass.labels else (stiffness, mass)
        warn(f"{other.source} has no labels. Its rows are taken in the order of {labelled.source}.")
    if not stiffness.states_size and not springs.all():
        warn(
            f"{stiffness.source} has no entry for DOF {dofs[int(np.argmin(springs))]!r}, which has "
            "mass. Check that the file is complete."
        )


def _layout(
    spec: MatricesSpec, folder: Path, mass: StoredMatrix, stiffness: StoredMatrix
) -> DofLayout:
    exported = _exported_labels(mass, stiffness)
    labels = exported
    if spec.dofs is not None:
        in_file, key = isinstance(spec.dofs, str), setting("model.dofs")
        where = f"{spec.dofs} ({key})" if in_file else key
        labels = (
            read_labels(folder / str(spec.dofs), len(exported)) if in_file else tuple(spec.dofs)
        )
        if len(labels) != len(exported):
            raise InputError(
                f"{where} has {len(labels)} labels, but the matrices have {len(exported)} rows"
            )
        check_distinct(labels, where)
        if mass.labels or stiffness.labels:
            # The export knows its own order better than a list of the same DOFs does.
            spelled = {canonical(label): label for label in labels}
            if set(spelled) == set(map(canonical, exported)):
                labels = tuple(spelled[canonical(label)] for label in exported)
            else:
                _refuse_mixed_labels(labels, exported, where)
        else:
            exported = labels
    index = LabelIndex(labels)
    from_zero = 0 in (mass.first_index, stiffness.first_index)
    return DofLayout(
        index, index if exported is labels else LabelIndex(exported), SYSTEMS[spec.units], from_zero
    )


def _refuse_mixed_labels(labels: tuple[str, ...], exported: tuple[str, ...], where: str) -> None:
    """New names go by position and the export's own by name, so a mixture has two readings."""
    rows = {canonical(label): row for row, label in enumerate(exported) if direction_of(label)}
    for row, label in enumerate(labels):
        if (own := rows.get(canonical(label), row)) != row:
            raise InputError(
                f"{where}: {label!r} could rename row {row + 1}, which the matrices call "
                f"{exported[row]!r}, or be their own row {own + 1}. List the same DOFs as they do, "
                "or keep their order"
            )


def _exported_labels(mass: StoredMatrix, stiffness: StoredMatrix) -> tuple[str, ...]:
    """The DOFs of both matrices. One that lists only its entries may lack some."""
    if stiffness.labels and mass.labels:
        known = LabelIndex(stiffness.labels)
        more = tuple(label for label in mass.labels if known.find(label) is None)
        if len(more) == len(mass.labels) or (more and stiffness.states_size):
            raise InputError(
                f"{mass.source} has the DOF {more[0]!r}, which {stiffness.source} has not. "
                "Take both from one model"
            )
        return stiffness.labels + more
    if labels := stiffness.labels or mass.labels:
        return labels
    sizes = [stored.entries.shape[0] for stored in (stiffness, mass) if stored.states_size]
    if len(set(sizes)) > 1:
        raise InputError(
            f"{mass.source} is {mass.shape_text}, but {stiffness.source} is "
            f"{stiffness.shape_text}. Take both from one model"
        )
    return numbered(sizes[0] if sizes else max(mass.entries.shape + stiffness.entries.shape))


def _fixed(patterns: tuple[str, ...], index: LabelIndex) -> Array:
    """The DOFs that `fixed` names: by label, by node, or with * for any text."""
    fixed = np.zeros(len(index.labels), dtype=bool)
    nodes: dict[str, list[int]] = {}
    for row, label in enumerate(index.labels if patterns else ()):
        nodes.setdefault(node_of(label) or label, []).append(row)
    for pattern in patterns:
        if (number := index.find(pattern)) is not None:
            found = [number]
        elif "*" in pattern:
            key = canonical(pattern)
            found = [i for i, name in enumerate(index.labels) if fnmatchcase(canonical(name), key)]
        else:
            found = nodes.get(pattern.casefold(), [])
        if not found:
            raise InputError(
                f"{setting('model.fixed')}: there is no DOF {pattern!r}. {index.hint(pattern)}"
            )
        fixed[found] = True
    return fixed


def _unconnected(
    mass: csr_array, stiffness: csr_array, free: Array, labels: tuple[str, ...]
) -> Array:
    """DOFs with neither mass nor stiffness, such as a plate's rotations about its normal."""
    empty = free & (abs(mass).sum(axis=1) == 0) & (abs(stiffness).sum(axis=1) == 0)
    if empty.any():
        warn(
            f"{np.count_nonzero(empty)} of the model's DOFs have neither mass nor stiffness and "
            f"count as fixed. The first is {labels[int(np.argmax(empty))]!r}."
        )
    return empty


def _rounding(values: Array) -> float:
    """The relative precision with which numbers were stored, judged from their digits."""
    sample = np.abs(values[values != 0])
    sample = sample[:: len(sample) // 2000 + 1]
    digits = np.array([len(f"{value:.13e}"[:15].rstrip("0")) - 1 for value in sample], dtype=int)
    # Sums and condensation in the exporting program cost some digits of a double.
    computed = 1e-12
    if not len(sample) or digits.max() < 5 or np.median(digits) < digits.max() - 2:
        return computed
    if digits.max() > 9 and sample.max() < 1e38 and np.all(sample == sample.astype(np.float32)):
        return 1e-7
    return max(5 * 10.0 ** -digits.max(), computed)
