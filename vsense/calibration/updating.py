"""Model updating: correcting a structure's stiffness, damping and gains from its records."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from vsense.calibration.campaign import MOST_SAMPLES, Campaign
from vsense.calibration.search import update
from vsense.calibration.summary import CalibrationSummary, UpdatedMode, UpdatedParameter
from vsense.common.errors import MethodError
from vsense.common.notices import warn
from vsense.common.samples import Array, read
from vsense.noise.field_search import Observation
from vsense.records import Signals
from vsense.sensing.correction import Correction
from vsense.sensing.field_model import FieldModel
from vsense.sensing.pieces import find_pieces
from vsense.structure.parameters.priors import KINDS
from vsense.structure.parameters.uncertain import UncertainModel
from vsense.structure.reduction.receptance import Between

# The kinds of parameter behind each word of `fit`.
_KINDS = {
    "frequencies": ("stiffness", "frequencies"),
    "damping": ("damping",),
    "shapes": ("local", "supports", "couplings", "gains"),
}
# In standard deviations of the prior.
_FAR = 4.5
_REPORTED = {"stiffness": "stiffness", "parts": "stiffness", "local": "stiffness", "gains": "gain"}


@dataclass(frozen=True, eq=False)
class Update:
    """What updating has found, apart from the model that it belongs to, so that it can be stored.

    Attributes
    ----------
    names : each parameter's kind and name
    frequencies, damping, mixing : the factors on the modes' frequencies and damping ratios, and E
        in their new shapes Φ (I + E). They describe the update, and play no part in applying it
    """

    kinds: tuple[str, ...]
    names: tuple[str, ...]
    mean: Array
    covariance: Array
    between: Between
    frequencies: Array
    damping: Array
    mixing: Array
    campaign: Campaign | None = None

    def correction(self, fields: FieldModel, is_asked_for: bool) -> Correction | None:
        """None if the model now has other parameters, as it may for records of another rate."""
        model = fields.candidates.model(self.kinds)
        if _names(model) != self.names:
            return None
        return Correction(
            fields, model, self.mean, self.covariance, self.between, is_asked_for, self.campaign
        )


def calibrate(
    fields: FieldModel, records: Sequence[Observation], fit: Sequence[str] | None
) -> tuple[Update, CalibrationSummary]:
    """The likeliest structure over the records, and a table of what it changes.

    Without `fit`, everything is uncertain, by as much as the records show.
    """
    kinds = KINDS if fit is None else ("parts", *(kind for word in fit for kind in _KINDS[word]))
    model = fields.candidates.model(kinds)
    x, covariance, between, dispersion = np.zeros(0), np.zeros((0, 0)), fields.holds[0], None
    if model.parameters:
        try:
            found = update(model, records, fields.holds, adapt=fit is None)
        except np.linalg.LinAlgError:
            raise MethodError(
                "model updating failed, as the sensors' spectrum is singular"
            ) from None
        x, covariance = found.mean, found.covariance
        between = found.fits[0].record.measured.between
        dispersion = float(np.mean([fit.scatter.mean() for fit in found.fits]))
    _warn_if_far(model, x)
    top = max(seen.lines.omega[-1] for seen in records)
    modes, factors = _mode_table(model, x, covariance, top)
    sds = np.sqrt(np.diag(covariance))
    changes = [
        UpdatedParameter(
            kind=_REPORTED[p.kind], name=p.name, factor=np.exp(value), sd=np.exp(value) * sd
        )
        for p, value, sd in zip(model.parameters, x, sds, strict=True)
        if p.kind in _REPORTED
    ]
    named = {model.parameters[i].name: i for i in model.at("parts")}
    summary = CalibrationSummary(
        parts={name: np.exp(x[i]) for name, i in named.items()},
        parts_sd={name: np.exp(x[i]) * sds[i] for name, i in named.items()},
        modes=modes,
        parameters=changes,
        dispersion=dispersion,
        fit=tuple(_KINDS if fit is None else fit),
        automatic=fit is None,
        records=len(records),
    )
    return Update(tuple(kinds), _names(model), x, covariance, between, *factors), summary


def campaign_of(records: Sequence[Signals], measured: Collection[str]) -> Campaign | None:
    """The channels that all records share, over the longest unbroken stretch of each."""
    rate = records[0].sample_rate
    records = [signals for signals in records if np.isclose(signals.sample_rate, rate, rtol=1e-3)]
    names = tuple(name for name in measured if all(name in signals.sd for signals in records))
    kept, most = [], MOST_SAMPLES // len(records)
    for signals in records:
        if pieces := find_pieces(signals, names, range(signals.length), 1):
            piece = max(pieces, key=len)
            values = read(signals.values(names), slice(piece.start, piece.stop))
            # Of a long record, the loudest stretch.
            energy = np.cumsum(np.r_[0, (values**2 / (values.var(0) + 1e-300)).sum(1)])
            first = int(np.argmax(energy[most:] - energy[:-most])) if len(values) > most else 0
            loudest = values[first : first + most]
            kept.append(loudest - loudest.mean(0))
    return Campaign(names, tuple(kept), rate) if kept else None


def _names(model: UncertainModel) -> tuple[str, ...]:
    return tuple(f"{parameter.kind}: {parameter.name}" for parameter in model.parameters)


def _warn_if_far(model: UncertainModel, x: Array) -> None:
    is_far = np.abs(x) > _FAR * np.sqrt(np.diag(model.covariance))
    far = [
        f"the {_REPORTED[p.kind]} of {p.name!r}" if p.kind != "stiffness" else "the whole stiffness"
        for p, out in zip(model.parameters, is_far, strict=True)
        if out and p.kind in _REPORTED
    ]
    if far:
        warn(
            f"Calibration takes {', '.join(far[:4])} far from the model. Check the model and the "
            "sensors' scales: the fit may make up for another error."
        )


def _mode_table(
    model: UncertainModel, x: Array, covariance: Array, top: float
) -> tuple[list[UpdatedMode], tuple[Array, Array, Array]]:
    """The modes below `top` before and after, with standard deviations by the delta method."""
    ritz, state = model.ritz, model.state(x)
    count = max(int((np.minimum(state.omega, ritz.omega[ritz.rigid :]) < 1.2 * top).sum()), 1)
    size, own = ritz.rigid + count, slice(ritz.rigid, ritz.rigid + count)

    def mixing(at: Array) -> tuple[Array, Array]:
        moved = model.state(at)
        shapes = moved.vectors[: ritz.dynamic, :size] / np.sqrt(moved.mass[:size])
        change = shapes * np.sqrt(ritz.mass[: ritz.dynamic, None]) - np.eye(ritz.dynamic, size)
        change[:, : ritz.rigid] = 0.0
        sizes = np.linalg.norm(change[:, own], axis=0)
        return np.array([moved.omega[:count] / (2 * np.pi), moved.ratios[:count], sizes]), change

    before, (after, change) = mixing(0 * x)[0], mixing(x)
    slopes = np.reshape(
        [(mixing(x + step)[0] - after) / 1e-6 for step in 1e-6 * np.eye(len(x))], (-1, *after.shape)
    )
    sd = np.sqrt(np.einsum("pfm,pq,qfm->fm", slopes, covariance, slopes, optimize=True))
    table = []
    for column in range(count):
        row: dict[str, float] = {"mode": ritz.rigid + column + 1}
        for i, name in enumerate(("frequency_hz", "damping", "shape_change")):
            row |= {f"{name}_before": before[i, column], name: after[i, column]}
            row[f"{name}_sd"] = sd[i, column]
        table.append(UpdatedMode.model_validate(row))
    frequencies, damping = np.pad(
        after[:2] / before[:2], ((0, 0), (ritz.rigid, 0)), constant_values=1
    )
    return table, (frequencies, damping, change[:size])
