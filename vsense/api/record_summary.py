"""From a record's estimates to its summary: statistics, verdicts and diagnostics."""

from vsense.api.context import OpenRecord
from vsense.common.notices import warn
from vsense.common.plain import plain
from vsense.common.samples import read
from vsense.diagnostics.innovations import test_innovations
from vsense.diagnostics.judging import optimality_summary, record_verdicts
from vsense.diagnostics.references import copied_references
from vsense.diagnostics.summarising import summarise_channels, warn_of_outsized
from vsense.fatigue.damage import FatigueSettings
from vsense.kalman.steady import Mode
from vsense.records import Signals
from vsense.records.fingerprint import fingerprint, is_unseen
from vsense.results.identified_file import Identified
from vsense.results.summaries import RecordSummary
from vsense.sensing.estimate import Estimates
from vsense.sensing.posterior import Posterior


def summarise_record(
    identified: Identified,
    record: OpenRecord,
    estimates: Estimates,
    mode: Mode,
    fatigue: FatigueSettings | None,
) -> RecordSummary:
    found, signals = identified.model, record.signals
    tests = test_innovations(found, estimates)
    posterior = Posterior.of(found, estimates, signals, mode)
    channels = summarise_channels(found, estimates, signals, fatigue, posterior)
    is_shared = not identified.is_from(record.digest)
    verdicts = record_verdicts(found, signals, channels, posterior, tests, is_shared)
    channels = {name: entry.updated(verdict=verdicts[name]) for name, entry in channels.items()}
    optimality = optimality_summary(found, tests, channels) if tests else None
    if optimality and optimality.grade == "mistuned" and not found.wiener:
        warn(optimality.verdict)
    warn_of_outsized(found, signals, channels)
    own_fingerprint = fingerprint(signals)
    unseen = is_unseen(identified.calibrated_on, record.digest, own_fingerprint)
    copied = copied_references(signals)
    for name, entry in channels.items():
        if entry.nrmse is not None:
            channels[name] = entry.updated(independent=unseen and name not in copied)
    summary = RecordSummary(
        start=_start(signals),
        simulated=record.is_simulated,
        fingerprint=own_fingerprint,
        samples=signals.time.shape[0],
        sample_rate=signals.sample_rate,
        duration=signals.length / signals.sample_rate,
        channels=channels,
        dropped=dict(signals.dropped),
        optimality=optimality,
        estimator=found.estimator,
        diagnostics=plain(found.diagnostics),
        sources=list(found.sources),
        loads=[load.name for load in found.loads],
    )
    if found.wiener:
        summary = summary.updated(load_fields=True)
    return summary.updated(alignment=signals.alignment) if signals.alignment else summary


def _start(signals: Signals) -> str | None:
    first = read(signals.time, slice(0, 1))
    if first.dtype.kind != "M":
        return None
    return str(first[0].astype("datetime64[us]")) + "Z" * signals.is_utc
