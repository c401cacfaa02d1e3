"""The setup of a structure."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg
from scipy.sparse import csr_array

from vsense.common.errors import InputError
from vsense.common.notices import warn
from vsense.common.samples import Array
from vsense.common.terms import for_caller, setting
from vsense.estimators.problem import ANYWHERE
from vsense.kalman import System
from vsense.records import Channel
from vsense.sensing.correction import Correction
from vsense.sensing.field_model import Mechanics, path_of
from vsense.sensing.ground_direction import ground_direction, refuse_several_directions
from vsense.sensing.holds import Hold, continuous, discretise, smooth
from vsense.sensing.plant import Plant, UnknownForce
from vsense.sensing.process_noise import FEW_DOFS, force_points
from vsense.sensing.response_rows import ResponseRows, stack_rows
from vsense.sensing.setup import Setup, make_channel, naming
from vsense.sensing.tables import Instrumentation, Load, Response, as_weights
from vsense.structure import (
    ChannelRows,
    MechanicalModel,
    ModalModel,
    Reduced,
    reduce_structure,
    rows_of_channel,
)

# Up to this many DOFs with mass, each keeps a force of its own beside the named loads.
_BESIDE_LOADS = 16
_ORDERS = {"velocity": 1, "acceleration": 2, "ground-acceleration": 2}


@dataclass(frozen=True, eq=False)
class StructuralSetup(Setup):
    """The reduced model's loads are the inputs and then `forces`.

    Attributes
    ----------
    direct : (responses, loads), what the ground's acceleration adds to an absolute one
    load_shares : (responses, loads), what reaches a moment, a shear or a reaction at once
    rows : how the reduced model's outputs make up the responses
    modal_forces : whether each mode has a force of its own beside `forces`
    dofs : the DOFs' labels where they are few and all have a mode; else the states are modal
    reach_hz : the frequency above which modes were left out without the user's asking
    """

    reduced: Reduced
    forces: tuple[UnknownForce, ...]
    direct: Array
    modal_forces: bool
    hold: Hold
    dofs: tuple[str, ...]
    is_large: bool
    reach_hz: float
    rows: ResponseRows
    load_shares: Array
    mechanics: Mechanics

    def modal(self, sample_rate: float, correction: Correction | None = None) -> ModalModel:
        """The corrected modes that a record at this rate can show; the others act statically.

        Its outputs are those of `rows`, of which the first are the responses' own.
        """
        nominal = self.reduced.nominal
        # Only steps of force, as a zero-order hold has, excite modes above the Nyquist frequency.
        highest = np.pi * sample_rate if self.hold == "first-order" else np.inf
        if correction and correction.is_updated:
            return correction.modal(self.rows.orders, self.rows.owners, highest, len(nominal.omega))
        kept = max(int((nominal.omega < highest).sum()), int((nominal.omega == 0).sum()) + 1)
        return nominal.lowest(kept)

    def plant(self, sample_rate: float, correction: Correction | None = None) -> Plant:
        modal, forces = self.modal(sample_rate, correction), self.forces
        direct, rows = self.direct + self.load_shares, self.rows
        if correction:
            direct = direct * correction.state.gains[:, None]
        m = len(modal.omega)
        peaks = np.abs(modal.shapes[:, :m]).max(0)
        if self.modal_forces:
            # A modal force is given for a shape whose largest entry is 1.
            forces += tuple(UnknownForce(f"mode {i + 1}", ANYWHERE, 1 / peaks[i]) for i in range(m))
            direct = np.pad(direct, ((0, 0), (0, m)))
            loads = np.hstack([modal.loads, np.diag(peaks)])
            modal = replace(modal, loads=loads, residual=np.pad(modal.residual, ((0, 0), (0, m))))
        by_row, step = continuous(modal, rows.orders), 1 / sample_rate
        continuous_system = System(
            by_row.A, by_row.B, rows.summed(by_row.C), rows.summed(by_row.D) + direct
        )
        system = discretise(continuous_system, step, self.hold)
        elastic = np.flatnonzero(modal.omega > 0)
        if len(elastic) == len(self.dofs):
            shapes, labels = modal.shapes, self.dofs
        else:
            shapes, labels = np.diag(peaks[elastic]), tuple(f"mode {i + 1}" for i in elastic)
        basis = scipy.linalg.block_diag(shapes / modal.omega[elastic], shapes)
        states = tuple(f"{kind} {at}" for kind in ("displacement", "velocity") for at in labels)
        if self.hold == "zero-order":
            return Plant(system, forces, basis, states)
        static = rows.summed((rows.orders == 2)[:, None] * modal.residual)
        other = smooth(continuous_system, system, static, step, len(self.inputs))
        return Plant(system, forces, basis, states, other)

    def stride(self, sample_rate: float, band: tuple[float, float] | None) -> int:
        if band is None or self.hold == "zero-order":
            return 1
        # A first-order hold needs more samples a cycle to follow a measured input.
        return max(1, int(sample_rate / (band[1] * (10 if self.inputs else 3))))

    def longest_period(self) -> float:
        omega = self.reduced.nominal.omega
        return float(2 * np.pi / omega[omega > 0].min())

    def slowest_motion(self) -> float | None:
        shaken = any(force.quantity == "ground-acceleration" for force in self.forces)
        return None if shaken else 1 / self.longest_period()

    def check_reach(self, hertz: float) -> None:
        if hertz > 1.05 * self.reach_hz:
            user = for_caller("project", "virtual sensor")
            raise InputError(
                f"the record reaches {hertz:g} Hz, but the model keeps only the modes up to "
                f"{self.reach_hz:.3g} Hz, for the {user}'s first record. "
                f"Set {setting('model.modes')} or {setting('records.band')}, or give each sample "
                f"rate a {user} of its own"
            )

    def depends_on_rate(self) -> bool:
        return self.is_large


def derivatives(channel: Channel) -> int:
    """How often a displacement or a strain is differentiated to give the channel."""
    return _ORDERS.get(channel.quantity or "", 0)


def structural_setup(
    structure: MechanicalModel,
    layout: Instrumentation,
    hold: Hold = "first-order",
    parts: Mapping[str, csr_array] | None = None,
    modes: int | None = None,
    up_to_hz: float | None = None,
    fits_shapes: bool = False,
) -> StructuralSetup:
    """Reduce a structure between the layout's loads and channels."""
    responses, channels = {}, {}
    for name, entry in {**layout.sensors, **layout.virtual}.items():
        measured = name in layout.sensors
        with naming("sensors" if measured else "virtual", name):
            responses[name] = own = _response(structure, entry, measured)
            channel = make_channel(
                name, "sensor" if measured else "reference", entry, own.quantity, own.si_unit
            )
            channels[name] = replace(channel, reads_gravity=own.reads_gravity)

    refuse_several_directions(structure, [*layout.inputs.values(), *layout.loads.values()])
    inputs, columns, forces = [], [], []
    for name, measured_load in layout.inputs.items():
        with naming("inputs", name):
            force, column = _load(structure, name, measured_load, responses)
            inputs.append(make_channel(name, "input", measured_load, force.quantity, force.si_unit))
        columns.append(column)
    spread_loads = {name: load for name, load in layout.loads.items() if load.spread}
    for name, load in spread_loads.items():
        with naming(layout.loads_table, name):
            path_of(structure, load)
    # The filter stands in for a field with forces anywhere.
    layout = replace(layout, loads={k: v for k, v in layout.loads.items() if not v.spread})
    for name, load in layout.loads.items():
        with naming(layout.loads_table, name):
            force, column = _load(structure, name, load, responses)
        forces.append(force)
        columns.append(column)
    masses = structure.mass.diagonal()
    is_small = np.count_nonzero(masses) <= FEW_DOFS
    # A zero-order hold keeps the modes above the Nyquist frequency in use too.
    in_use = up_to_hz if hold == "first-order" else None
    is_tiny = np.count_nonzero(masses) <= _BESIDE_LOADS
    points = (
        force_points(structure, modes, in_use)
        if is_tiny or spread_loads or not layout.loads
        else {}
    )
    for name, measured_load in layout.inputs.items():
        # A measured input is never the whole force, and a force on each DOF allows for that.
        if measured_load.is_ground or len(measured_load.at) > 1 or not (points and is_small):
            force, column = _load(structure, f"{name} unmeasured", measured_load, responses)
            forces.append(force)
            columns.append(column)
    if structure.is_vertical and not layout.loads:
        # Gusts act on a tower's whole height at once, which independent point forces never do.
        along = tuple(at for at in structure.dofs if not structure.places.is_rotation(at))
        force, column = _load(structure, "distributed load", Load(at=along), responses)
        forces.append(force)
        columns.append(column)
    for i, weight in points.items():
        label = structure.dofs[i]
        unit = structure.si_unit(label, "force")
        forces.append(UnknownForce(f"force {label}", ANYWHERE, weight, "force", unit))
        columns.append((np.eye(1, len(masses), i)[0], np.zeros(len(responses))))

    rows, outputs = stack_rows(list(responses.values()), len(masses))
    loads = np.reshape([pattern for pattern, _ in columns], (len(columns), len(masses))).T
    reduced = reduce_structure(structure, outputs, loads, modes, up_to_hz)
    _refuse_rigid_motion(reduced.nominal, outputs, rows, responses)
    _warn_of_tilts(reduced.nominal, rows, responses)
    shares = np.reshape([share for _, share in columns], (len(columns), len(responses))).T
    is_acceleration = rows.orders[: len(responses), None] == 2
    omega, reach_hz = reduced.nominal.omega, np.inf
    if modes is None and up_to_hz and len(omega) < np.count_nonzero(masses):
        reach_hz = max(up_to_hz, omega.max() / (2 * np.pi))
    return StructuralSetup(
        tuple(channels[name] for name in layout.sensors),
        tuple(inputs),
        tuple(channels[name] for name in layout.virtual),
        reduced,
        tuple(forces),
        shares * is_acceleration,
        # Beside forces on the DOFs, modal ones only help where the shapes can be trusted.
        not points or (bool(layout.loads) and fits_shapes),
        hold,
        structure.dofs if len(masses) <= FEW_DOFS else (),
        not is_small,
        reach_hz,
        rows,
        shares * ~is_acceleration,
        Mechanics(
            structure,
            reduced.damping,
            responses,
            loads,
            shares,
            layout.inputs,
            layout.loads,
            spread_loads,
            parts or {},
            modes,
            hold == "zero-order",
        ),
    )


def _response(structure: MechanicalModel, entry: Response, measured: bool) -> ChannelRows:
    if entry.quantity is None:
        raise InputError("`quantity` is required: say what the channel measures")
    is_plain = isinstance(entry.at, str) and entry.relative_to is None
    if measured and entry.quantity == "acceleration" and is_plain:
        _refuse_fixed_accelerometer(structure, str(entry.at))
    tilts = None if entry.tilted_by is None else as_weights(entry.tilted_by)
    return rows_of_channel(structure, entry.at, entry.quantity, entry.relative_to, tilts, measured)


def _load(
    structure: MechanicalModel, name: str, load: Load, responses: Mapping[str, ChannelRows]
) -> tuple[UnknownForce, tuple[Array, Array]]:
    """A load, its pattern over the DOFs, and what it adds to each response at once."""
    if not load.is_ground:
        if load.direction is not None:
            raise InputError("`direction` is for ground acceleration. A force acts along its DOF")
        pattern = structure.load(load.at)
        force = UnknownForce(name, name, si_unit=structure.si_unit(load.at[0], "force"))
        return force, (pattern, np.array([rows.load_share(load.at) for rows in responses.values()]))
    direction = ground_direction(structure, load)
    shares = [rows.ground_share(direction) for rows in responses.values()]
    force = UnknownForce(name, name, quantity="ground-acceleration", si_unit="m/s^2")
    return force, (structure.ground_load(direction), np.array(shares))


def _refuse_fixed_accelerometer(structure: MechanicalModel, at: str) -> None:
    motion = structure.places.motion(at)
    if motion.any() and not motion[structure.free].any():
        ground = for_caller(
            '[inputs] with quantity = "ground-acceleration"', "`inputs` as a `GroundAcceleration`"
        )
        raise InputError(
            f"the model is fixed at {at!r}. If this sensor measures the ground, list it under "
            f"{ground}. Else choose a place that can move"
        )


def _refuse_rigid_motion(
    modal: ModalModel, outputs: Array, rows: ResponseRows, responses: Mapping[str, ChannelRows]
) -> None:
    rigid = modal.omega == 0
    if rigid.all():
        raise InputError(
            f"{setting('model')} has only rigid-body modes. Check its stiffness and `fixed`"
        )
    sizes = np.abs(outputs) @ np.abs(modal.shapes[:, rigid])
    moves = (np.abs(modal.outputs[:, rigid]) > 1e-4 * sizes).any(1)
    names = list(responses)
    for row in np.flatnonzero(moves[: len(rows.owners)] & (rows.orders < 2)):
        own = responses[name := names[rows.owners[row]]]
        if own.quantity in ("displacement", "velocity", "tilt") or own.reads_gravity:
            raise InputError(
                f"the model has {rigid.sum()} rigid-body modes, which the {own.quantity} "
                f"{name!r} follows without bound. List the supports under {setting('model.fixed')}"
            )


def _warn_of_tilts(
    modal: ModalModel, rows: ResponseRows, responses: Mapping[str, ChannelRows]
) -> None:
    """A tower leans the way that it is pushed, so a rotation that does not may lack a sign."""
    elastic, names = modal.omega > 0, list(responses)
    shapes = modal.outputs[:, elastic] / modal.omega[elastic]
    for row, owner in list(enumerate(rows.owners))[len(names) :]:
        own = responses[names[owner]]
        if own.reads_gravity and not own.model.is_vertical and shapes[row] @ shapes[owner] > 0:
            warn(
                f"A push along the sensor {names[owner]!r} makes its `tilted_by` negative, where a "
                "tower's is positive. If the rotation has the opposite sense, weigh it by -1."
            )
