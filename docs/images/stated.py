"""Draws stated.png beside this file, from the stored rows that `make accuracy` checks."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

HERE = Path(__file__).parent
ENDS = (0.001, 4)

rows = pd.read_csv(HERE.parents[1] / "tests" / "stored" / "field_scores.csv")
figure = Figure(figsize=(9.5, 4.4), layout="constrained")
axes = figure.subplots(1, 2, sharex=True, sharey=True)
for axis, project, title in zip(
    axes, ("project", "campaign"), ("Model alone", "With a campaign"), strict=True
):
    axis.fill_between(ENDS, [x / 2 for x in ENDS], [2 * x for x in ENDS], color="0.92")
    axis.plot(ENDS, ENDS, color="0.4", linewidth=0.8)
    for number, (case, own) in enumerate(rows.groupby("case")):
        own = own[own["project"] == project]
        style = {"color": f"C{number}", "marker": "osv^D<>Ph"[number % 9], "s": 20, "label": case}
        axis.scatter(own["nrmse"], own["nrmse"] * own["claimed"], alpha=0.8, **style)
    axis.set(xscale="log", yscale="log", xlim=ENDS, ylim=ENDS, title=title, xlabel="true error")
    for scale in (axis.xaxis, axis.yaxis):
        scale.set_major_formatter(lambda value, _: f"{100 * value:g}%")
axes[0].set_ylabel("stated error")
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
figure.savefig(HERE / "stated.png", dpi=100)
