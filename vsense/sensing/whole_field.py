"""The Wiener filter of the whole field: that of its anchors, and the error that they share."""

from dataclasses import dataclass, replace

import numpy as np

from vsense.common.samples import Array
from vsense.noise.field_likelihood import RecordFit
from vsense.noise.field_search import ModelSpectra
from vsense.noise.transfer import Transfer
from vsense.records import Signals
from vsense.sensing.correction import Correction
from vsense.sensing.field_anchors import FieldAnchors, FieldLayout
from vsense.sensing.wiener import WienerFilter
from vsense.sensing.wiener_design import wiener_filter


@dataclass(frozen=True, eq=False)
class WholeField:
    """`own`, (a,), is the variance of each anchor's error that no other place shares."""

    layout: FieldLayout
    anchors: WienerFilter
    own: Array


def whole_field(
    field: FieldAnchors, fit: RecordFit, correction: Correction, signals: Signals
) -> WholeField:
    """The filter for a record's fitted spectra."""
    names = anchor_names(field.layout)
    joined = field.channels.joined(correction, names)
    record, state = fit.record, joined.state
    loading = field.channels.loaded(record.spectral.loading)
    record = replace(record, spectral=replace(record.spectral, loading=loading))
    fit = replace(fit, record=record, state=state)
    found = wiener_filter(fit, joined, names, signals.band, correction.fields.edge(signals))
    channels = np.r_[record.measured.sensors, joined.fields.positions(names)]
    spectra = ModelSpectra.of(
        fit, Transfer.of(state, loading, record.measured, found.omega, channels)
    )
    own = (found.weights * spectra.discrepancy) @ spectra.surroundings[:, -len(names) :]
    return WholeField(field.layout, found, own)


def anchor_names(layout: FieldLayout) -> tuple[str, ...]:
    """No channel's name can hold a slash."""
    return tuple(f"field/{i}" for i in range(layout.weights.shape[1]))
