"""A structure between its channels, with uncertain parameters and under fields of load."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from vsense.common.errors import InputError, located
from vsense.common.notices import warn
from vsense.common.samples import Array, read
from vsense.common.terms import setting
from vsense.noise.field_search import Observation
from vsense.noise.fields import (
    Field,
    Loading,
    local_field,
    point_field,
    spread_field,
    travelling_field,
)
from vsense.noise.lines import fourier_lines
from vsense.noise.transfer import Measured
from vsense.records import Signals
from vsense.sensing.pieces import find_pieces
from vsense.sensing.tables import Load
from vsense.structure import ChannelRows, MechanicalModel
from vsense.structure.damping import Proportional
from vsense.structure.mechanical import FORCES
from vsense.structure.parameters.arrangement import Arrangement, arrange
from vsense.structure.parameters.local_parts import force_shares, local_parts
from vsense.structure.parameters.priors import Candidates
from vsense.structure.parameters.supports import support_flexibilities, support_forces
from vsense.structure.reduction.eigen import SMALL, count_below, lowest_modes
from vsense.structure.reduction.receptance import Between
from vsense.structure.reduction.ritz import ritz_model

# In tops of the band: the modes that are kept, for a structure much softer than its model, and
# those that get parameters of their own.
_KEPT, _TUNED = 2.5, 1.5
_FEWEST_MODES, _MOST_BEYOND_BAND = 8, 12
_LEVELLED_CYCLES = 6
# Leakage and aliasing put a floor under accelerometers, which looks like a huge slow load.
_OVER_FLOOR = 5.0
_MOST_PIECES, _FEWEST_LINES = 4, 16
# Without a band, nothing is inferred above this many times the model's highest mode.
_BEYOND_MODES = 4.0


@dataclass(frozen=True, eq=False)
class Mechanics:
    """A structure with its channels and loads, over all its DOFs.

    Attributes
    ----------
    patterns, direct : (DOFs, J) and (c, J), of the inputs and then of the filter's forces
    inputs, loads : the entries of the first of those columns, by name
    spread_loads : the entries of `[loads]` that are fields, and have no column
    modes : how many may vibrate, if the user has said
    """

    structure: MechanicalModel
    damping: Proportional | csr_array
    channels: Mapping[str, ChannelRows]
    patterns: Array
    direct: Array
    inputs: Mapping[str, Load]
    loads: Mapping[str, Load]
    spread_loads: Mapping[str, Load]
    parts: Mapping[str, csr_array]
    modes: int | None
    is_stepped: bool


@dataclass(frozen=True, eq=False)
class FieldModel:
    """The model of the frequency domain. Its channels are the sensors, then the virtual ones.

    Attributes
    ----------
    forces : (n, J), the patterns of `Mechanics` on the Ritz vectors
    holds : the ways in which loads may run between samples
    """

    candidates: Candidates
    loading: Loading
    inputs: tuple[str, ...]
    forces: Array
    holds: tuple[Between, ...]

    def positions(self, names: Sequence[str]) -> Array:
        return np.array([list(self.candidates.channels).index(name) for name in names], int)

    def observe(
        self,
        signals: Signals,
        sensors: Sequence[str],
        between: Between,
        rows: range | None = None,
    ) -> Observation:
        """The given channels of a record and its usable inputs, without their long gaps."""
        inputs = [name for name in self.inputs if name in signals.sd]
        names, rate = [*sensors, *inputs], signals.sample_rate
        pieces = find_pieces(signals, names, rows or range(signals.length), 1)
        longest = max(map(len, pieces))
        pieces = tuple(piece for piece in pieces if 4 * len(piece) >= longest)
        chosen = pieces[:: -(-len(pieces) // _MOST_PIECES)]
        values = signals.values(names)
        segments = [read(values, slice(piece.start, piece.stop)) for piece in chosen]
        lines = fourier_lines(segments, rate, signals.band)
        if edge := self.edge(signals):
            lines = lines.below(edge)
        if len(lines.omega) < _FEWEST_LINES:
            raise InputError(
                "the record is too short for its band, which holds too few frequencies"
            )
        at = np.array([self.inputs.index(name) for name in inputs], int)
        cutoffs = [signals.drift_cutoff.get(name, 0.0) for name in sensors]
        # A line taken out of a vibration leaves a slow motion that the other sensors lack.
        kinds = {channel.name: channel for channel in signals.channels}
        plain = [kinds[n].is_accelerometer and not kinds[n].reads_gravity for n in sensors]
        # Under ground motion, slow accelerations are real.
        is_levelled = np.array(plain) & ~self.loading.direct[self.positions(sensors)].any(1)
        first = self.candidates.ritz.omega[self.candidates.ritz.rigid]
        blurred = min(_LEVELLED_CYCLES * 2 * np.pi * rate / longest, first / 6)
        measured = Measured(
            self.positions(sensors),
            at,
            np.array([signals.sd[name] or 1.0 for name in sensors]) ** 2,
            np.maximum(2 * np.pi * np.array(cutoffs), np.multiply(is_levelled, blurred)),
            2 * np.pi * rate / longest,
            1 / rate,
            between,
            2 * np.pi * (signals.band or (0.0,))[0],
            _OVER_FLOOR * np.multiply(is_levelled, lines.floor(first / 3)[: len(sensors)]),
            first / 4,
        )
        return Observation(lines, measured, self.loading.with_inputs(at))

    def edge(self, signals: Signals) -> float | None:
        """For a record without a band, the frequency in rad/s above which only noise is left."""
        edge = _BEYOND_MODES * float(self.candidates.ritz.omega[-1])
        is_needed = signals.band is None and edge < 0.8 * np.pi * signals.sample_rate
        return edge if is_needed and self.holds != ("zero-order",) else None


def field_model(mechanics: Mechanics, top_hz: float) -> FieldModel:
    """Reduce a structure for records that reach up to `top_hz`."""
    structure, top, channels = mechanics.structure, 2 * np.pi * top_hz, mechanics.channels
    in_band = count_below(structure, top**2)
    count = min(count_below(structure, (_KEPT * top) ** 2), in_band + _MOST_BEYOND_BAND)
    count = mechanics.modes or (SMALL if mechanics.is_stepped else max(count, _FEWEST_MODES))
    modes = lowest_modes(structure, min(count, SMALL))
    in_band = max(in_band, int((modes.squares == 0).sum()) + 3)
    arrangement = arrange(structure, modes.shapes[:, :in_band])
    local = local_parts(structure, arrangement)
    rows = np.zeros((3, len(channels), len(structure.dofs)))
    for i, channel in enumerate(channels.values()):
        for order, row in channel.rows.items():
            rows[order, i] = row
    named = len(mechanics.inputs) + len(mechanics.loads)
    ritz = ritz_model(
        structure,
        modes,
        mechanics.damping,
        np.hstack([rows[rows.any(2)].T, mechanics.patterns[:, :named]]),
        [*mechanics.parts.values(), *(part.stiffness for part in local)],
        mechanics.modes,
    )
    for name, part in mechanics.parts.items():
        if np.linalg.eigvalsh(ritz.projected(part))[-1] > 1.01:
            warn(
                f"The part {name!r} is stiffer than the whole model in some direction. A part is "
                "a share of the stiffness matrix, in the same units and order of DOFs."
            )
    is_force = np.array([channel.quantity in FORCES for channel in channels.values()])
    carried = np.zeros((len(mechanics.parts) + len(local), *rows.shape[1:]))
    for i, channel in enumerate(channels.values()):
        if is_force[i]:
            own = [channel.part_row(part) for part in mechanics.parts.values()]
            carried[:, i] = np.reshape(
                [*own, *force_shares(rows[0, i], local)], carried[:, i].shape
            )
    candidates = Candidates(
        ritz,
        tuple(channels),
        rows @ ritz.basis,
        np.array([channel.quantity in ("strain", "stress") for channel in channels.values()]),
        is_force,
        carried @ ritz.basis,
        {name: ritz.projected(part) for name, part in mechanics.parts.items()},
        local,
        support_flexibilities(structure, arrangement, ritz, len(modes.squares)),
        arrangement.bends,
        _TUNED * top,
    )
    forces, m = ritz.basis.T @ mechanics.patterns, len(mechanics.inputs)
    fields = _fields(mechanics, arrangement, ritz.basis, forces)
    if m:
        members = np.eye(len(forces))[:, ritz.rigid : in_band + 3]
        fields.append(
            Field("members", "members", members, np.zeros(members.shape[1], int), follows=-1)
        )
    return FieldModel(
        candidates,
        Loading(tuple(fields), forces[:, :m], mechanics.direct[:, :m]),
        tuple(mechanics.inputs),
        forces,
        ("zero-order",) if mechanics.is_stepped else ("smooth", "first-order"),
    )


def _fields(
    mechanics: Mechanics, arrangement: Arrangement, basis: Array, forces: Array
) -> list[Field]:
    structure, fields = mechanics.structure, []
    for j, (name, load) in enumerate({**mechanics.inputs, **mechanics.loads}.items()):
        is_measured = j < len(mechanics.inputs)
        field = point_field(name, forces[:, j], mechanics.direct[:, j])
        if is_measured:
            field = replace(field, kind="ground" if load.is_ground else "input")
            field = replace(field, is_stated=False, follows=j)
        fields.append(field)
        if load.is_ground and (springs := support_forces(structure, arrangement)).size:
            groups, follows = np.arange(springs.shape[1]), j if is_measured else None
            fields.append(
                Field(f"{name} supports", "supports", basis.T @ springs, groups, follows=follows)
            )
    for name, load in mechanics.spread_loads.items():
        with located(setting(f"loads.{name}")):
            fields.append(_stated_field(name, load, structure, basis))
    masses = structure.mass.diagonal()
    spread = spread_field(basis, arrangement, masses)
    return [*fields, local_field(basis, arrangement, masses), *([spread] if spread else [])]


def _stated_field(name: str, load: Load, structure: MechanicalModel, basis: Array) -> Field:
    places, positions = path_of(structure, load)
    forces = np.array([structure.load([at]) for at in places]) @ basis
    if load.spread == "independent":
        return Field(name, "named", forces.T, np.arange(len(places)), is_stated=True)
    weights = np.gradient(positions) / np.ptp(positions)
    field = travelling_field(name, [forces * weights[:, None]], [positions], load.speed)
    return replace(field, is_stated=True, moves=load.spread == "moving")


def path_of(structure: MechanicalModel, load: Load) -> tuple[Sequence[str], Array]:
    """The places of a spread load, and how far along its path each lies.

    On a beam or a chain, a moving or a correlated load also acts between the places it names.
    """
    places: Sequence[str] = load.at
    known = [structure.position(at) for at in places]
    if None in known:
        for at in places:
            structure.load([at])
        if load.speed and not load.length:
            raise InputError("`speed` needs the path's `length` in metres, as the model has none")
        return places, np.linspace(0, load.length or 1.0, len(places))
    positions = np.array(known, float)
    if load.spread != "independent":
        movable = [at for at in structure.dofs if not structure.places.is_rotation(at)]
        along = np.array([structure.position(at) for at in movable], float)
        inside = np.flatnonzero((along >= positions.min()) & (along <= positions.max()))
        if len(inside) < 2:
            raise InputError("`at` must give the two ends of a stretch that can move")
        places, positions = [movable[i] for i in inside], along[inside]
    return places, positions * (load.length / np.ptp(positions) if load.length else 1.0)
