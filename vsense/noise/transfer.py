"""How loads and inputs show in a structure's channels, and how that changes with its parameters."""

from dataclasses import dataclass

import numpy as np

from vsense.common.samples import Array, spans
from vsense.noise.fields import Loading
from vsense.structure.parameters.uncertain import Sensitivities, UncertainModel
from vsense.structure.reduction.receptance import Between, ModalState

_CACHED = 1 << 16


@dataclass(frozen=True, eq=False)
class Measured:
    """What a record has measured.

    Attributes
    ----------
    sensors, inputs : their positions among the model's channels and the loading's inputs
    variances : (r,), each sensor's mean square
    cutoffs : (r,), in rad/s, below which drift has been filtered out of each
    lowest : the frequency in rad/s of one cycle in the record
    band_start : the band's lower edge in rad/s
    floors : (r,), a density under which a sensor tells nothing below `quasi_static` rad/s
    step : the sampling interval in seconds
    """

    sensors: Array
    inputs: Array
    variances: Array
    cutoffs: Array
    lowest: float
    step: float
    between: Between
    band_start: float = 0.0
    floors: Array | float = 0.0
    quasi_static: float = 1.0


@dataclass(frozen=True, eq=False)
class Transfer:
    """Some channels over the coordinates' forces, the patterns and the inputs; each (K, c, ...)."""

    omega: Array
    forces: Array
    patterns: Array
    inputs: Array

    @classmethod
    def of(
        cls, state: ModalState, loading: Loading, measured: Measured, omega: Array, channels: Array
    ) -> "Transfer":
        forces = state.response(omega, channels, measured.step, measured.between)
        flat, gains = forces.reshape(-1, forces.shape[2]), state.gains[channels, None]

        def loaded(patterns: Array, direct: Array) -> Array:
            response = flat @ (state.vectors.T @ patterns)
            return response.reshape(*forces.shape[:2], -1) + gains * direct[channels]

        at = measured.inputs
        inputs = loaded(loading.inputs[:, at], loading.input_direct[:, at])
        return cls(omega, forces, loaded(loading.patterns, loading.direct), inputs)

    def powers(self, densities: Array, inputs: Array) -> Array:
        """Each channel's spectrum, (K, c), under the patterns' and the inputs' spectra."""
        squares = self.patterns.real**2 + self.patterns.imag**2
        driven = np.einsum("kim,kim->ki", self.inputs @ inputs, self.inputs.conj()).real
        return (squares @ densities[:, : squares.shape[2], None])[..., 0] + driven


def parameter_changes(
    model: UncertainModel,
    slopes: Sensitivities,
    state: ModalState,
    loading: Loading,
    measured: Measured,
    transfer: Transfer,
    channels: Array,
    mixing: Array,
    loads: Array,
    inputs: Array,
) -> Array:
    """The change of some sums of channels under given loads, by each parameter: (K, p, a, b).

    Parameters
    ----------
    transfer, channels : the response of the channels that are summed, and their positions
    mixing : (K, a, c), the sums
    loads, inputs : (K, J, b₁) and (K, m, b₂), cases of the patterns' sizes and of the inputs
    """
    omega, (K, J, b) = transfer.omega, loads.shape
    patterns = state.vectors.T @ loading.patterns
    forces = (loads.mT.reshape(-1, J) @ patterns.T).reshape(K, b, -1)
    driven = inputs.mT @ (state.vectors.T @ loading.inputs[:, measured.inputs]).T
    motion = np.concatenate([forces, driven], axis=1) * state.receptance(omega)[:, None]
    # Damping ratios stay as they are, so the damping follows a change of stiffness.
    following = 1 + 0.5j * omega[:, None] * np.diag(state.damping) / (
        state.stiffness
        + omega[:, None] * np.sqrt(state.stiffness * state.mass)
        + (state.stiffness == 0)
    )
    seen = -mixing @ transfer.forces
    seen, motion, plain = seen * following[:, None], motion * following[:, None], motion
    (_, a, n), b = seen.shape, motion.shape[1]
    changes = np.zeros((K, len(model.parameters), a, b), complex)
    if p := len(slopes.dense_at):
        stacked, parts = (
            slopes.dense.swapaxes(0, 1).reshape(n, -1),
            np.stack([seen.real, seen.imag], 1),
        )
        moving = np.ascontiguousarray(motion.mT).view(float)
        # In real numbers, and a few bins at a time so that the products stay in the cache.
        for bins in spans(K, max(_CACHED // (a * p * n), 1)):
            strained = (parts[bins].reshape(-1, n) @ stacked).reshape(-1, 2 * a * p, n)
            dense = (strained @ moving[bins]).view(complex).reshape(-1, 2, a, p, b)
            changes[bins, slopes.dense_at] = (dense[:, 0] + 1j * dense[:, 1]).swapaxes(1, 2)
    if p := len(slopes.pairs_at):
        both = np.hstack([slopes.left, slopes.right]) + 0j
        rows = (seen.reshape(-1, n) @ both).reshape(K, a, 2, p).transpose(2, 0, 3, 1)
        columns = (motion.reshape(-1, n) @ both).reshape(K, b, 2, p).transpose(2, 0, 3, 1)
        changes[:, slopes.pairs_at] = (
            rows[0][..., None] * columns[1][:, :, None]
            + rows[1][..., None] * columns[0][:, :, None]
        )
    for at, viscous in zip(slopes.viscous_at, slopes.viscous, strict=True):
        on = np.flatnonzero(viscous)
        rates = 1j * omega[:, None, None] * viscous[on] / following[:, None, on] ** 2
        changes[:, at] = (seen[:, :, on] * rates) @ motion[:, :, on].mT
    responses = np.concatenate([transfer.patterns @ loads, transfer.inputs @ inputs], axis=2)
    gains_at, acts = model.gains
    for at, channel in zip(gains_at, acts.argmax(1), strict=True):
        for i in np.flatnonzero(channels == channel):
            changes[:, at] += mixing[:, :, i, None] * responses[:, None, i]
    if len(gauges := np.flatnonzero(model.is_strain[channels])):
        rows = slopes.rows[:, channels[gauges]].reshape(-1, n)
        moved = (plain.reshape(-1, n) @ rows.T).reshape(K, -1, len(gauges))
        changes += (moved @ mixing[:, :, gauges].mT).reshape(K, b, -1, a).transpose(0, 2, 3, 1)
    return changes


def hermitian_root(gram: Array) -> Array:
    """The Cholesky factors of a stack of cross-spectra that may be singular."""
    size = gram.shape[1]
    own = np.einsum("kii->ki", gram).real
    lift = 1e-9 * own + 1e-14 * own.max(0, initial=0) + 1e-200
    return np.linalg.cholesky(gram + lift[:, :, None] * np.eye(size))
