"""The first screen, which answers an owner's questions."""

from dataclasses import dataclass

from vsense.diagnostics.grading import Verdict, remarks_of
from vsense.report.answers.certainty import certainty
from vsense.report.answers.change import change
from vsense.report.answers.channels import channel_table
from vsense.report.answers.place import place
from vsense.report.answers.size import size
from vsense.report.answers.steps import steps
from vsense.report.answers.verdicts import opening_verdicts, verdict_table, verdicts_of
from vsense.report.blocks import Answer, PageTable
from vsense.report.stored import StoredRun
from vsense.report.wording import counted, duration, listed


@dataclass(frozen=True)
class Overview:
    scope: str
    banners: list[str]
    opening: dict[str, Verdict]
    remarks: list[str]
    verdicts: PageTable
    answers: list[Answer]
    channels: PageTable
    steps: list[str]


def overview(stored: StoredRun) -> Overview:
    return Overview(
        scope=_scope(stored),
        banners=_banners(stored),
        opening=opening_verdicts(stored),
        remarks=remarks_of(verdicts_of(stored)),
        verdicts=verdict_table(stored),
        answers=[answer(stored) for answer in (size, place, certainty, change)],
        channels=channel_table(stored),
        steps=steps(stored),
    )


def _banners(stored: StoredRun) -> list[str]:
    banners, simulated, count = [], len(stored.simulated), len(stored.records)
    if simulated:
        which = "The record is" if count == 1 else "The records are"
        if simulated < count:
            which = f"Of {count:,} records, {listed(stored.simulated)} "
            which += "is" if simulated == 1 else "are"
        banners.append(f"{which} simulated, not measured on a real structure.")
    if changes := stored.outdated:
        banners.append(
            f"These results are out of date: {', and '.join(changes)}. The report shows the "
            "earlier run; “vsense run” renews it."
        )
    return banners


def _scope(stored: StoredRun) -> str:
    tables, records = stored.tables, stored.records
    total = duration(sum(record.duration for record in records.values()))
    sources = f"{counted(len(tables.sensors), 'sensor')} ({listed(tables.sensors)})"
    if tables.inputs:
        sources += f" and {counted(len(tables.inputs), 'measured input')} ({listed(tables.inputs)})"
    starts = sorted(r.start[:16].replace("T", " ") for r in records.values() if r.start)
    dates = f", dated {' to '.join(dict.fromkeys([starts[0], starts[-1]]))}" if starts else ""
    band = " Only {:g} to {:g} Hz is estimated.".format(*stored.band) if stored.band else ""
    return (
        f"Estimated from {sources} in {counted(len(records), 'record')}, "
        f"{total}{' in all' * (len(records) > 1)}{dates}.{band}"
    )
