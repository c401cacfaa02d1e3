"""What a fit says of itself, as text and as HTML."""

import html
import textwrap
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from vsense.diagnostics.grading import Verdict, verdict_lines
from vsense.diagnostics.judging import fit_verdicts
from vsense.kalman.steady import MODES
from vsense.results.calibration_file import Calibrated
from vsense.results.identified_file import Identified
from vsense.sensing.channel_units import unit_of, unit_size
from vsense.sensing.identification import Identification


@dataclass(frozen=True, eq=False, repr=False)
class FitSummary:
    """A few lines, each virtual channel's verdict, and tables of channels, modes and parts."""

    facts: list[str]
    tables: list[pd.DataFrame]
    warnings: list[str]
    verdicts: dict[str, Verdict] = field(default_factory=dict)

    def __repr__(self) -> str:
        tables = (t.to_string(index=False, na_rep="", float_format=_short) for t in self.tables)
        warnings = [textwrap.fill(f"Warning: {message}", 100) for message in self.warnings]
        verdicts = [
            textwrap.fill(line, 100, subsequent_indent="  ")
            for line in verdict_lines(self.verdicts)
        ]
        parts = ["\n".join(self.facts), "\n".join(verdicts), *tables, "\n".join(warnings)]
        return "\n\n".join(filter(None, parts))

    def _repr_html_(self) -> str:
        title, *facts = map(html.escape, self.facts)
        tables = (
            t.to_html(index=False, na_rep="", float_format=_short, border=0) for t in self.tables
        )
        warnings = (f"<p><b>Warning:</b> {html.escape(message)}</p>" for message in self.warnings)
        head = f"<p><b>{title}</b><br>{'<br>'.join(facts)}</p>"
        verdicts = f"<p>{'<br>'.join(map(html.escape, verdict_lines(self.verdicts)))}</p>"
        parts = "".join([head, verdicts, *tables, *warnings])
        # The classes keep a notebook from reading a name with dollar signs as a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore">{parts}</div>'


_MOST_MODES = 8


def summarise_fit(
    title: str, identified: Identified, modes: pd.DataFrame, calibration: Calibrated | None
) -> FitSummary:
    found = identified.model
    band = "{:g} to {:g} Hz".format(*found.band) if found.band else "all frequencies"
    facts = [
        f"{title}: fitted by {found.estimator!r} at {found.sample_rate:g} Hz, on {band}",
        *(
            f"{role}: {', '.join(channel.name for channel in channels)}"
            for role, channels in (("Sensors", found.sensors), ("Inputs", found.inputs))
            if channels
        ),
    ]
    tables = [_virtual_channels(found), modes[:_MOST_MODES].reset_index()]
    if calibration:
        summary = calibration.summary
        facts.append(summary.headline)
        rows = [(name, factor, summary.parts_sd[name]) for name, factor in summary.parts.items()]
        tables.append(pd.DataFrame(rows, columns=["part", "factor", "sd"]))
    warnings = list(dict.fromkeys(identified.warnings))
    return FitSummary(
        facts, [table for table in tables if len(table)], warnings, fit_verdicts(found)
    )


def _virtual_channels(found: Identification) -> pd.DataFrame:
    """With the standard deviation of the smoothed estimate's error, far from ends and gaps."""
    table = pd.DataFrame(
        [(c.name, c.quantity or "", unit_of(c)) for c in found.virtual],
        columns=["virtual channel", "quantity", "unit"],
    )
    if found.true_error and found.virtual:
        variances = np.diag(found.filter().error_covariance("smoothed"))
        sds = found.sd(variances, MODES.index("smoothed"), np.zeros(len(variances)))
        table["expected error"] = [
            sd / unit_size(c) for c, sd in zip(found.virtual, sds, strict=False)
        ]
    return table


def _short(value: float) -> str:
    return f"{value:.4g}"
