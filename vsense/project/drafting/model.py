"""The `[model]` table of a draft."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from vsense.common.errors import InputError
from vsense.common.notices import collect, warn
from vsense.common.plain import Json
from vsense.io.models.units import SYSTEMS
from vsense.project.drafting.blanks import BLANK
from vsense.project.drafting.writing import comment, line, literal, path_from
from vsense.structure.structure import Structure

_ROLES = {
    "mass": r"mass|(?<![a-z])m(aa|gg)?(?![a-z])",
    "stiffness": r"stif|(?<![a-z])k(aa|gg)?(?![a-z])",
    "damping": r"damp|(?<![a-z])c(?![a-z])",
}
_TABLES = {"dofs": r"^dofs?\b|\.(dof|txe)$", "recovery": "recovery", "coordinates": "coord"}
_LISTED = 8
_SI = "m-kg"


def model_lines(files: Sequence[Path], folder: Path) -> list[str]:
    """Without a file, a chain whose numbers are left to give."""
    damping = line("damping", {"modal": 0.02}, "without it, 1% and a warning", active=False)
    if not files:
        return [
            line("kind", "chain", 'masses in a row; the places are "1", "2", ... from the ground'),
            line("masses", [BLANK], "kg"),
            line("stiffnesses", [BLANK], "N/m"),
            damping,
        ]
    keys, units, structure = _read(files)
    lowest = ", ".join(f"{hertz:.4g}" for hertz in structure.frequencies[:5])
    places = [literal(label) for label in structure.dofs[:_LISTED]]
    if len(structure.dofs) > _LISTED:
        places.append(f"and {len(structure.dofs) - _LISTED:,} more")
    lines = [comment(f"Lowest natural frequencies: {lowest} Hz. Check them against the structure.")]
    if keys["kind"] == "matrices":
        lines.append(comment(f"Places: {', '.join(places)}."))
    lines += [line(k, path_from(folder, v) if isinstance(v, Path) else v) for k, v in keys.items()]
    if getattr(structure.model, "damping", None) is None:
        lines.append(damping)
    remark = f"check this: one of {', '.join(SYSTEMS)}"
    return [*lines, line("units", units, remark, active=units != _SI)]


def _read(files: Sequence[Path]) -> tuple[Json, str, Structure]:
    """The first reading that gives a model. A file that states its units refuses any others."""
    errors = []
    for keys in _readings(files):
        for units in dict.fromkeys([_SI, *SYSTEMS]):
            given = {key: str(value) for key, value in keys.items()}
            structure = Structure(given | ({} if units == _SI else {"units": units}))
            try:
                with collect() as warnings:
                    _ = structure.frequencies
            except InputError as error:
                if units == _SI:
                    errors.append(f"As {keys['kind']}: {error}")
                if "units" not in str(error):
                    break
            else:
                for message in warnings:
                    warn(message)
                return keys, units, structure
    raise InputError(
        "\n  ".join(["give a mass and a stiffness matrix, a file with both, or modes.", *errors])
    )


def _readings(files: Sequence[Path]) -> Iterator[Json]:
    tables: dict[str, Path] = {}
    for key, pattern in _TABLES.items():
        fitting = [file for file in files if re.search(pattern, file.name, re.IGNORECASE)]
        if len(fitting) == 1 < len(files):
            tables[key], files = fitting[0], [file for file in files if file != fitting[0]]
    if len(files) > len(_ROLES):
        raise InputError("a model has at most three matrices: mass, stiffness and damping")
    if len(files) == 1:
        yield {"kind": "matrices", "mass": files[0], "stiffness": files[0], **tables}
        yield {"kind": "modes", "table": files[0], **tables}
    else:
        yield {"kind": "matrices", **_roles(files), **tables}


def _roles(files: Sequence[Path]) -> dict[str, Path]:
    """By the files' names where those tell, and else in the order mass, stiffness, damping."""
    roles = list(_ROLES)[: len(files)]
    named: dict[str, Path] = {}
    for role in roles:
        fitting = [file for file in files if re.search(_ROLES[role], file.name, re.IGNORECASE)]
        if len(fitting) == 1 and fitting[0] not in named.values():
            named[role] = fitting[0]
        elif 1 < len(fitting) < len(files):
            raise InputError(f"the {role} could be {' or '.join(map(str, fitting))}. Give one")
    rest = list(files)
    for file in named.values():
        rest.remove(file)
    return {role: named.get(role) or rest.pop(0) for role in roles}
