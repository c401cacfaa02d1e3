"""The parts of a check: a model's modes, the channels, and what each record holds."""

import numpy as np
from pydantic import ConfigDict

from vsense.common.notices import warn
from vsense.common.samples import read, spans
from vsense.common.terms import setting
from vsense.common.typed import Result
from vsense.diagnostics.health import (
    observability_warnings,
    record_warnings,
    static_warnings,
    usable_sensors,
    virtual_errors,
)
from vsense.diagnostics.observability import Band, nominal_errors
from vsense.diagnostics.resonances import poles_of
from vsense.records import Channel, Signals
from vsense.sensing.channel_units import unit_of, unit_size
from vsense.sensing.correction import Correction
from vsense.sensing.scaling import scale_problem
from vsense.sensing.setup import Setup
from vsense.sensing.structural import StructuralSetup
from vsense.sensing.tables import Input, Instrumentation, Response
from vsense.structure import StateSpaceModel, natural_frequencies
from vsense.structure.structure import Structure

# Without a record or a rate, the sensors are taken to show this many modes.
_USUAL_MODES = 10


class _Draft(Result):
    """A check fills these in as far as it gets."""

    model_config = ConfigDict(frozen=False)


class ModelSize(Result):
    kind: str
    dofs: int | None = None
    states: int | None = None


class CheckedMode(_Draft):
    mode: int
    frequency_hz: float
    damping: float | None
    ideal_nrmse: float | None


class CheckedChannel(_Draft):
    role: str
    at: str
    quantity: str | None
    unit: str
    ideal_nrmse: float | None = None


class ChannelLevels(Result):
    mean: float
    sd: float
    missing: int
    temperature_coefficient: float | None = None


class CheckedRecord(Result):
    sample_rate: float
    samples: int
    duration: float
    band: Band
    channels: dict[str, ChannelLevels]
    references: list[str]
    dropped: dict[str, str]
    warnings: list[str]


class Check(_Draft):
    """What `vsense check` finds. `errors` would stop a run or a record."""

    title: str
    model: ModelSize
    frequencies_hz: list[float]
    rigid_body_modes: int
    modes: list[CheckedMode]
    channels: dict[str, CheckedChannel] = {}
    records: dict[str, CheckedRecord] = {}
    calibrated: bool = False
    errors: list[str] = []
    warnings: list[str] = []


def describe_model(title: str, structure: Structure, sample_rate: float | None) -> Check:
    """The model's size and frequencies, which need no channel."""
    model, kind = structure.model, structure.spec.kind
    if isinstance(model, StateSpaceModel):
        rate = model.sample_rate or sample_rate
        hertz, ratios = poles_of(model.A, rate) if rate else (np.zeros(0), np.zeros(0))
        size = ModelSize(kind=kind, states=len(model.A))
    else:
        hertz = natural_frequencies(model)
        size, ratios = ModelSize(kind=kind, dofs=len(model.dofs)), np.full(len(hertz), np.nan)
    if rigid := int((hertz == 0).sum()):
        warn(
            f"The model has {rigid} rigid-body mode{'s' * (rigid > 1)}. If the structure is "
            f"supported, list those DOFs under {setting('model.fixed')}. If it is free, only "
            "accelerations, strains and stresses can be measured and estimated."
        )
    modes = [
        CheckedMode(mode=i + 1, frequency_hz=hertz[i], damping=ratios[i], ideal_nrmse=None)
        for i in range(len(hertz))
    ]
    return Check(
        title=title, model=size, frequencies_hz=hertz.tolist(), rigid_body_modes=rigid, modes=modes
    ).with_every_key()


def describe_channels(tables: Instrumentation, setup: Setup) -> dict[str, CheckedChannel]:
    channels = {}
    places: dict[str, Response | Input] = {**tables.sensors, **tables.inputs, **tables.virtual}
    for channel in setup.channels:
        entry = places[channel.name]
        channels[channel.name] = CheckedChannel(
            role="virtual" if channel.role == "reference" else channel.role,
            at=entry.where() if isinstance(entry, Response) else ", ".join(entry.at),
            quantity=channel.quantity,
            unit=unit_of(channel),
        )
    return channels


def add_damping(modes: list[CheckedMode], setup: Setup) -> None:
    """Give each elastic mode that the setup keeps its damping ratio."""
    if isinstance(setup, StructuralSetup):
        modal = setup.reduced.nominal
        for mode, omega, width in zip(modes, modal.omega, np.diag(modal.damping), strict=False):
            mode.damping = width / (2 * omega) if omega else None


def add_observability(content: Check, setup: Setup, rate: float | None, band: Band) -> None:
    """Give each mode and virtual channel its ideal NRMSE, and warn of the poor channels."""
    hertz = np.array(content.frequencies_hz)
    usual = 2.5 * hertz[hertz > 0][:_USUAL_MODES].max(initial=0)
    rate = rate or setup.own_sample_rate() or max(usual, 2.5 * band[1] if band else 0) or 1.0
    plant, sensors = setup.plant(rate), range(len(setup.sensors))
    errors = virtual_errors(setup, plant, sensors, rate, band)
    for channel, error in zip(setup.virtual, errors, strict=True):
        content.channels[channel.name].ideal_nrmse = error
    for message in observability_warnings(setup.virtual, errors):
        warn(message)
    for message in static_warnings(setup.sensors, setup.virtual, band):
        warn(message)
    if isinstance(setup, StructuralSetup):
        # The first half of the states are the elastic modes' displacements.
        (n, drives), elastic = plant.system.B.shape, content.modes[content.rigid_body_modes :]
        rows = np.eye(min(n // 2, len(elastic)), n)
        errors = nominal_errors(plant, sensors, rows, np.zeros((len(rows), drives)), rate, band)
        low, high = band or (0.0, rate / 2)
        for mode, error in zip(elastic, errors, strict=False):
            mode.ideal_nrmse = error if low <= mode.frequency_hz <= high else None


def admit_record(
    setup: Setup, signals: Signals, correction: Correction | None, frequencies: bool = True
) -> list[str]:
    """Refuse a record that no estimator could be given, and else give its health warnings."""
    scale_problem(setup, signals, correction=correction)
    return record_warnings(setup, signals, correction, frequencies)


def describe_record(
    setup: Setup, signals: Signals, correction: Correction | None, frequencies: bool
) -> CheckedRecord:
    """A record's rate, length and channels, and what `admit_record` warns of."""
    warnings = admit_record(setup, signals, correction, frequencies)
    if len(rows := usable_sensors(setup, signals)) < len(setup.sensors):
        rate, band = signals.sample_rate, signals.band
        errors = virtual_errors(setup, setup.plant(rate, correction), rows, rate, band)
        warnings += observability_warnings(setup.virtual, errors)
    return CheckedRecord(
        sample_rate=signals.sample_rate,
        samples=signals.time.shape[0],
        duration=signals.length / signals.sample_rate,
        band=signals.band,
        channels={c.name: _levels(c, signals) for c in setup.channels if c.name in signals.sd},
        references=[c.name for c in setup.virtual if c.name in signals.sd],
        dropped=dict(signals.dropped),
        warnings=warnings,
    )


def _levels(channel: Channel, signals: Signals) -> ChannelLevels:
    name, size, missing = channel.name, unit_size(channel), 0
    if signals.has_gaps([name]):
        flags = signals.missing([name])
        missing = sum(int(read(flags, rows).sum()) for rows in spans(signals.length))
    levels = ChannelLevels(
        mean=signals.mean[name] / size, sd=signals.sd[name] / size, missing=missing
    )
    if channel.temperature is None:
        return levels
    used = next(c.temperature_coefficient for c in signals.channels if c.name == name)
    return levels.model_copy(update={"temperature_coefficient": used})
