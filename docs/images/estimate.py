"""Draws estimate.png beside this file, from the simulated example `turbine`."""

import tempfile
from pathlib import Path

from matplotlib.figure import Figure

import vsense
from vsense.report import plot_estimate, plot_spectra

CHANNEL = "stress_seabed"

with tempfile.TemporaryDirectory() as folder:
    project = Path(folder) / "turbine"
    vsense.init(project, example="turbine")
    results = vsense.run(project, stages=("identify", "estimate"))
    name, record = next(iter(results.summary["records"].items()))
    with results.estimates(name) as stored, vsense.read_record(project / record["file"]) as true:
        estimate, sd, reference = (
            series.load() for series in (stored[CHANNEL], stored[f"{CHANNEL}_sd"], true[CHANNEL])
        )

figure = Figure(figsize=(9.5, 3.1), layout="constrained")
in_time, spectra = figure.subplots(1, 2, width_ratios=(2, 1))
rows = slice(4340, 4780)
plot_estimate(in_time, estimate[rows], sd[rows], reference[rows], name="Stress")
plot_spectra(spectra, estimate, reference)
for axis in (in_time, spectra):
    axis.spines[["top", "right"]].set_visible(False)
figure.suptitle(
    "A wind turbine's stress at the seabed, from four sensors above the water (simulated)",
    x=0.01,
    ha="left",
    fontsize=11,
    fontweight="bold",
)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=110)
