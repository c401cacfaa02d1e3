"""The report, its figures, and estimates as CSV."""

from vsense.report.comparison import plot_comparison, plot_coverage, plot_validation
from vsense.report.csv_export import export_csv
from vsense.report.page import write_report
from vsense.report.plots import (
    plot_errors,
    plot_estimate,
    plot_rainflow,
    plot_spectra,
    plot_trend,
    plot_whiteness,
)

__all__ = [
    "export_csv",
    "plot_comparison",
    "plot_coverage",
    "plot_errors",
    "plot_estimate",
    "plot_rainflow",
    "plot_spectra",
    "plot_trend",
    "plot_validation",
    "plot_whiteness",
    "write_report",
]
