"""Names of degrees of freedom, and the directions that they state."""

import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np

from vsense.common.errors import InputError, suggest
from vsense.common.samples import Array

TRANSLATIONS = ("ux", "uy", "uz")
ROTATIONS = ("rx", "ry", "rz")

_DIRECTIONS = {
    spelling: name
    for number, axis in enumerate("xyz", 1)
    for name, spellings in (
        (f"u{axis}", (f"{number}", axis, f"u{axis}", f"u{number}", f"t{number}", f"d{axis}")),
        (f"r{axis}", (f"{number + 3}", f"r{axis}", f"rot{axis}", f"ur{number}", f"r{number}")),
    )
    for spelling in spellings
}


def direction_named(word: str) -> str | None:
    """One of ux to rz, for any program's spelling of it."""
    return _DIRECTIONS.get(word.strip().casefold())


def direction_of(label: str) -> str | None:
    """The direction in a label of the form node.direction."""
    node, _, word = label.rpartition(".")
    return direction_named(word) if node else None


def node_of(label: str) -> str:
    return label.rpartition(".")[0].casefold()


def canonical(label: str) -> str:
    """The form in which two spellings of one label are equal."""
    if not label.isascii():
        label = unicodedata.normalize("NFKC", label)
    direction = direction_of(label)
    return f"{node_of(label).strip()}.{direction}" if direction else label.strip().casefold()


def rotations(labels: Sequence[str]) -> Array:
    """Which of the labels are angles."""
    return np.array([direction_of(label) in ROTATIONS for label in labels], dtype=bool)


def numbered(count: int) -> tuple[str, ...]:
    return tuple(str(number) for number in range(1, count + 1))


def check_distinct(labels: Sequence[str], where: str) -> None:
    for label, count in Counter(labels).items():
        if count > 1 or not label.strip():
            cause = f"the label {label!r} stands {count} times" if label.strip() else "one is blank"
            raise InputError(f"{where}: {cause}. Give each row a label of its own")


class LabelIndex:
    """Finds a label as written or, where that is unambiguous, in another spelling."""

    def __init__(self, labels: Sequence[str]) -> None:
        self.labels = tuple(labels)
        self._exact = {label: number for number, label in enumerate(labels)}
        self._loose: dict[str, int | None] = {}
        for number, key in enumerate(map(canonical, labels)):
            self._loose[key] = None if key in self._loose else number

    def find(self, label: str) -> int | None:
        return self._exact.get(label, self._loose.get(canonical(label)))

    def hint(self, label: str) -> str:
        """A sentence that helps with a label that was not found."""
        nodes = {node_of(label), label.casefold()} - {""}
        at_node = [known for known in self.labels if node_of(known) in nodes]
        if at_node:
            return f"That node has {', '.join(at_node[:12])}."
        if label.lstrip("-").isdigit() and self.labels == numbered(len(self.labels)):
            return f'The DOFs are "1" to "{len(self.labels)}".'
        return suggest(label, self.labels[:20_000])


def influence_vectors(labels: Sequence[str]) -> dict[str, Array]:
    """The displacement of each DOF under a unit translation of the ground, by direction.

    Labels that state no direction are taken to lie along one line, under the key "".
    """
    directions = np.array([direction_of(label) or "" for label in labels])
    if not any(directions):
        return {"": np.ones(len(labels))}
    # Abaqus numbers an element's internal DOFs as negative nodes. They are not displacements.
    outer = np.array([not label.startswith("-") for label in labels])
    vectors = {name: 1.0 * ((directions == name) & outer) for name in TRANSLATIONS}
    return {name: vector for name, vector in vectors.items() if vector.any()}
