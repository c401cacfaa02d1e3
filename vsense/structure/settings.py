"""The `[model]` table of a project file."""

import os
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from vsense.common.errors import InputError, suggest
from vsense.common.settings import Settings, parse
from vsense.io.models.in_memory import DUMPS_ARRAYS, TAKES_ARRAYS, as_list, as_points, as_rows
from vsense.io.models.limits import LARGEST_NUMBER, MAX_DOFS, MAX_ELEMENTS, MAX_MODES
from vsense.io.models.units import system_name


def _with_slashes(path: str) -> str:
    """A project that was written on Windows runs anywhere."""
    return path.replace("\\", "/")


def _as_text(path: Any) -> Any:
    return os.fspath(path) if isinstance(path, os.PathLike) else path


def _file_or_list(value: Any) -> Any:
    return value if value is None or isinstance(value, str | os.PathLike) else as_list(value)


def _ratio(value: float) -> float:
    if not 0 <= value < 1:
        raise ValueError(f"a damping ratio lies between 0 and 1, not at {value:g}. 2% is 0.02")
    return value


def _in_range(value: float) -> float:
    if value and not 1 / LARGEST_NUMBER <= value <= LARGEST_NUMBER:
        raise ValueError(f"{value:g} is out of all range for a structure. Check its units")
    return value


def _explain_bare_ratio(value: Any) -> Any:
    if isinstance(value, int | float):
        raise ValueError(f"write a ratio as damping = {{ modal = {value} }}")
    return value


Number = Annotated[float, Field(strict=True)]
Positive = Annotated[Number, Field(gt=0), AfterValidator(_in_range)]
NotNegative = Annotated[Number, Field(ge=0), AfterValidator(_in_range)]
Ratio = Annotated[Number, AfterValidator(_ratio)]
Ratios = Annotated[tuple[Ratio, ...], BeforeValidator(as_list), Field(min_length=1)]
Labels = Annotated[tuple[str, ...], BeforeValidator(as_list)]
UnitSystem = Annotated[str, AfterValidator(system_name)]
File = Annotated[
    str, Field(strict=True, min_length=1), BeforeValidator(_as_text), AfterValidator(_with_slashes)
]
Numbers = Annotated[tuple[Number, ...], BeforeValidator(as_list)]
Matrix = Annotated[
    File | Number | tuple[Number, ...] | tuple[tuple[Number, ...], ...], TAKES_ARRAYS, DUMPS_ARRAYS
]
DofLabels = Annotated[File | tuple[str, ...] | None, BeforeValidator(_file_or_list)]
Coordinates = Annotated[File | dict[str, Numbers] | None, BeforeValidator(as_points)]
Recovery = Annotated[
    File | dict[str, tuple[Number, ...] | dict[str, Number]] | None, BeforeValidator(as_rows)
]
# One value, or the values at a section's start and end.
Taper = Annotated[tuple[Positive, ...], BeforeValidator(as_list), Field(min_length=1, max_length=2)]
TaperFromZero = Annotated[
    tuple[NotNegative, ...], BeforeValidator(as_list), Field(min_length=1, max_length=2)
]


class DampingSpec(Settings):
    """Modal ratios, or the factors of damping = a mass + b stiffness."""

    modal: Ratios | None = None
    rayleigh: tuple[NotNegative, NotNegative] | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.modal is None) == (self.rayleigh is None):
            raise ValueError("give either modal = ratio or rayleigh = [a, b]")
        return self


AnyDamping = Annotated[
    DampingSpec | File | tuple[tuple[Number, ...], ...] | None,
    BeforeValidator(_explain_bare_ratio),
    TAKES_ARRAYS,
    DUMPS_ARRAYS,
]
ProportionalDamping = Annotated[DampingSpec | None, BeforeValidator(_explain_bare_ratio)]


class StructureSpec(Settings):
    """The keys that every structural kind has."""

    hold: Literal["first-order", "zero-order"] = "first-order"
    modes: Annotated[int, Field(strict=True, ge=1, le=MAX_MODES)] | None = None


class ChainSpec(StructureSpec):
    """Masses in a row, each tied by a spring to the one before, and the first to the ground."""

    kind: Literal["chain"] = "chain"
    masses: Annotated[tuple[NotNegative, ...], Field(min_length=1, max_length=MAX_DOFS)]
    stiffnesses: tuple[NotNegative, ...]
    heights: Annotated[tuple[Positive, ...], BeforeValidator(as_list)] = ()
    damping: AnyDamping = None
    units: UnitSystem = "m-kg"

    @model_validator(mode="after")
    def _one_spring_a_mass(self) -> Self:
        if len(self.masses) != len(self.stiffnesses):
            raise ValueError(
                f"there are {len(self.masses)} masses and {len(self.stiffnesses)} stiffnesses. "
                "Give one spring for each mass, from the ground up"
            )
        if len(self.heights) not in (0, 1, len(self.masses)):
            raise ValueError(
                f"give one value in heights, or one for each of {len(self.masses)} storeys"
            )
        return self


class MatricesSpec(StructureSpec):
    """Mass and stiffness matrices, as a finite-element program exports them."""

    kind: Literal["matrices"] = "matrices"
    mass: Matrix
    stiffness: Matrix
    damping: AnyDamping = None
    dofs: DofLabels = None
    recovery: Recovery = None
    coordinates: Coordinates = None
    fixed: Labels = ()
    units: UnitSystem = "m-kg"


class BeamSection(Settings):
    """A length of beam: a tube, or any cross-section by its properties."""

    name: str | None = None
    length: Positive
    diameter: Taper | None = None
    thickness: Taper | None = None
    bending_stiffness: Taper | None = None
    mass_per_length: TaperFromZero | None = None
    fibre_distance: Taper | None = None
    added_mass: NotNegative = 0.0
    youngs_modulus: Positive | None = None
    density: NotNegative | None = None

    @model_validator(mode="after")
    def _one_description(self) -> Self:
        tube = (self.diameter, self.thickness)
        general = (self.bending_stiffness, self.mass_per_length)
        if not ((all(tube) and not any(general)) or (all(general) and not any(tube))):
            raise ValueError(
                "give either diameter and thickness, or bending_stiffness and mass_per_length"
            )
        if self.diameter and self.thickness:
            if any(2 * self.thickness[end] > self.diameter[end] for end in (0, -1)):
                raise ValueError("thickness is more than half the diameter. Give both in metres")
        elif self.density is not None:
            raise ValueError("density has no effect beside mass_per_length. Leave it out")
        return self


class PointMass(Settings):
    at: Number
    mass: NotNegative
    inertia: NotNegative = 0.0


class Spring(Settings):
    """A spring from the beam to the ground."""

    name: str | None = None
    at: Number
    stiffness: NotNegative = 0.0
    rotational_stiffness: NotNegative = 0.0

    @model_validator(mode="after")
    def _has_stiffness(self) -> Self:
        if not (self.stiffness or self.rotational_stiffness):
            raise ValueError("give stiffness or rotational_stiffness")
        return self


class Support(Settings):
    at: Number
    kind: Literal["pinned", "clamped"] = "pinned"


class BeamSpec(StructureSpec):
    """A beam that bends in one plane."""

    kind: Literal["beam"] = "beam"
    sections: Annotated[tuple[BeamSection, ...], Field(min_length=1, max_length=MAX_ELEMENTS)]
    supports: (
        Literal["cantilever", "pinned", "clamped", "springs"]
        | Annotated[tuple[Support, ...], Field(max_length=MAX_ELEMENTS)]
    ) = "cantilever"
    masses: Annotated[tuple[PointMass, ...], Field(max_length=MAX_ELEMENTS)] = ()
    springs: Annotated[tuple[Spring, ...], Field(max_length=MAX_ELEMENTS)] = ()
    start: Number = 0.0
    vertical: Annotated[bool, Field(strict=True)] = False
    youngs_modulus: Positive | None = None
    density: NotNegative = 7850.0
    elements: Annotated[int, Field(strict=True, ge=1, le=MAX_ELEMENTS)] = 120
    damping: ProportionalDamping = None


class ModesSpec(StructureSpec):
    """Frequencies, damping ratios and shapes: in a `table`, or as `frequencies` and `shapes`.

    `shapes` has a row for each place and a column for each mode. It is a mapping by place, or a
    matrix whose rows `dofs` labels.
    """

    kind: Literal["modes"] = "modes"
    table: File | None = None
    frequencies: Annotated[Numbers, Field(min_length=1, max_length=MAX_MODES)] | None = None
    shapes: Annotated[
        dict[str, Numbers] | tuple[Numbers, ...] | None, TAKES_ARRAYS, DUMPS_ARRAYS
    ] = None
    dofs: Labels | None = None
    modal_mass: Annotated[tuple[Positive, ...], BeforeValidator(as_list)] | None = None
    participation: dict[str, Numbers] | tuple[Number, ...] | None = None
    coordinates: Coordinates = None
    damping: ProportionalDamping = None
    units: UnitSystem = "m-kg"

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        given = [key for key in ("frequencies", "shapes", "dofs") if getattr(self, key) is not None]
        if self.table is not None and given:
            raise ValueError(f"give either table or {' and '.join(given)}")
        if self.table is None and (self.frequencies is None or self.shapes is None):
            raise ValueError("give table, or both frequencies and shapes")
        return self


class StateSpaceSpec(Settings):
    """x(k+1) = A x + B u and y = C x + D u."""

    kind: Literal["state-space"] = "state-space"
    A: Matrix
    B: Matrix | None = None
    C: Matrix
    D: Matrix | None = None
    states: Labels | None = None
    inputs: Labels | None = None
    outputs: Labels | None = None
    sample_rate: Positive | None = None


ModelSpec = ChainSpec | MatricesSpec | BeamSpec | ModesSpec | StateSpaceSpec

_KINDS: dict[str, type[ModelSpec]] = {
    "chain": ChainSpec,
    "matrices": MatricesSpec,
    "beam": BeamSpec,
    "modes": ModesSpec,
    "state-space": StateSpaceSpec,
}


def parse_model(table: Mapping[str, Any], where: str) -> ModelSpec:
    """Validate a `[model]` table. Messages start with `where`."""
    if not isinstance(table, Mapping):
        raise InputError(f"{where}: should be a table with a kind, one of {', '.join(_KINDS)}")
    if "kind" not in table:
        raise InputError(f"{where}: kind: this key is required. Use one of {', '.join(_KINDS)}")
    kind = str(table["kind"])
    if kind not in _KINDS:
        raise InputError(f"{where}: kind: unknown kind {kind!r}. {suggest(kind, _KINDS)}")
    return parse(_KINDS[kind], table, where)
