"""How much of a response the sensors can tell: its least possible error, over its size."""

from collections.abc import Sequence

import numpy as np

from vsense.common.samples import Array, spans
from vsense.diagnostics.resonances import poles_of
from vsense.estimators.problem import ANYWHERE
from vsense.kalman import System
from vsense.records.band import passed_power
from vsense.sensing.identification import Identification
from vsense.sensing.plant import Plant

Band = tuple[float, float] | None

# Where the noise is not known: a sensor's, as a share of its RMS, and forces outside named loads.
NOISE = 0.05
_STRAY_FORCES = 0.1
_TARGETS_AT_ONCE = 16


def identified_errors(found: Identification) -> Array:
    """Each virtual channel's expected NRMSE under the noise that was identified."""
    system = found.white_noise_system()
    grid = _grid(system.A, found.band, found.sample_rate, found.stride)
    return _errors(system, len(found.sensors), len(found.inputs), *grid)


def nominal_errors(
    plant: Plant, sensors: Sequence[int], C: Array, D: Array, rate: float, band: Band
) -> Array:
    """The expected NRMSE of z = C x + D [u; f] from the plant's rows `sensors`, before any record.

    Each input and each load is white and shakes the sensors equally, and their noise is `NOISE`.
    """
    system, r, J = plant.system, len(sensors), len(plant.forces)
    m, (angles, widths) = system.B.shape[1] - J, _grid(system.A, band, rate)
    seen = System(system.A, system.B, system.C[sensors], system.D[sensors])
    groups = np.array([*map(str, range(m)), *(f"load {force.group}" for force in plant.forces)])
    weights = np.r_[np.ones(m), [force.weight for force in plant.forces]]
    variances = np.tensordot(widths / np.pi, np.abs(seen.response(angles) * weights) ** 2, 1)
    stray = groups == f"load {ANYWHERE}"
    shares = _ratio(variances, variances[:, stray].sum(1, keepdims=True)).sum(0)
    totals = (groups[:, None] == groups) @ shares
    # A load that no sensor sees is sized as the stray forces are.
    scales = np.where(
        totals > 1e-12 * totals.max(), totals, weights**2 / weights[stray].mean() ** 2
    )
    scales = _ratio(np.where(stray & (~stray[m:]).any(), _STRAY_FORCES**2, 1.0), scales)
    noise = NOISE * np.sqrt(variances @ scales)
    sizes = weights * np.sqrt(scales)
    direct = np.hstack([np.vstack([seen.D, D]) * sizes, np.eye(r + len(C), r) * noise])
    drives = np.pad(system.B * sizes, ((0, 0), (0, r)))
    return _errors(System(system.A, drives, np.vstack([seen.C, C]), direct), r, m, angles, widths)


def _errors(system: System, r: int, m: int, angles: Array, widths: Array) -> Array:
    """The error of Wiener's (1949) smoother, ∫ Szz - Szy Syy⁻¹ Syz, over ∫ Szz, as a root.

    The system's inputs are white with unit variance, and the first m of them are measured. Its
    outputs are r sensors and then the targets.
    """
    shares = []
    for rows in spans(len(system.C), _TARGETS_AT_ONCE, r):
        kept = [*range(r), *range(rows.start, rows.stop)]
        response = System(system.A, system.B, system.C[kept], system.D[kept]).response(angles)
        sensors, targets = response[:, :r, m:], response[:, r:]
        sensors = _ratio(sensors, np.linalg.norm(sensors, axis=2, keepdims=True))
        adjoint = sensors.conj().swapaxes(1, 2)
        cross = (targets[:, :, m:] @ adjoint).conj().swapaxes(1, 2)
        solved = np.linalg.solve(sensors @ adjoint + 1e-10 * np.eye(r), cross)
        power = widths @ (np.abs(targets) ** 2).swapaxes(0, 1)
        unknown = power[:, m:].sum(1) - widths @ (cross.conj() * solved).real.sum(1)
        shares += _ratio(np.maximum(unknown, 0), power.sum(1)).tolist()
    return np.sqrt(shares)


def _grid(A: Array, band: Band, rate: float, stride: int = 1) -> tuple[Array, Array]:
    """Angles that crowd around each pole, and their weights in an integral over the band."""
    turns, ratios = poles_of(A, 2 * np.pi)
    spread = np.maximum(ratios, 1e-4)[:, None] * np.array([-9, -4, -2, -0.8, 0, 0.8, 2, 4, 9])
    around = (turns[:, None] * (1 + spread)).ravel()
    even = np.r_[
        0, np.geomspace(1e-2 * turns.min(initial=0.1), np.pi, 40), np.linspace(0, np.pi, 20)
    ]
    edges = np.unique(np.clip(np.r_[even, around], 0, np.pi))
    angles, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    return angles, widths * passed_power(band, rate, angles * rate / stride / (2 * np.pi))


def _ratio(above: Array, below: Array) -> Array:
    """0 where there is nothing to divide by."""
    return above / np.where(below > 0, below, np.inf)
