"""The look of every figure: its colours, its text, and how it is made and saved."""

import io
import re
import warnings

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from PIL import Image

from vsense.report.margins import FixedMargins

# Okabe and Ito (2008), which stay apart under every common kind of colour blindness.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#222222", "#8A8A8A"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK, GREY)
ESTIMATE, BAND, REFERENCE, ERROR = BLUE, SKY, BLACK, VERMILION

WIDTH = 9.6  # inches, which fill the page
FONT_SIZE = 9
DPI = 130
_COLOURS = 64
_LONGEST_LABEL = 40


def new_figure(
    rows: int = 1,
    columns: int = 1,
    *,
    height: float = 2.6,
    width: float = WIDTH,
    measured: bool = True,
) -> tuple[Figure, list[Axes]]:
    """A figure that needs no screen, and its axes row by row. `height` is a row's, in inches.

    Its margins are `measured` to fit the text, or else fixed, which is far quicker.
    """
    layout = ConstrainedLayoutEngine() if measured else FixedMargins()
    figure = Figure(figsize=(width, rows * height), dpi=DPI, layout=layout)
    FigureCanvasAgg(figure)
    axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axis in axes:
        dress(axis)
    return figure, axes


def dress(axis: Axes) -> None:
    """Give an axis the report's look, without touching matplotlib's global settings."""
    axis.set_prop_cycle(color=PALETTE)
    axis.spines[["top", "right"]].set_visible(False)
    axis.grid(color="#E6E6E6", linewidth=0.6)
    axis.set_axisbelow(True)
    axis.tick_params(which="both", labelsize=FONT_SIZE - 1)
    for text in (axis.xaxis.label, axis.yaxis.label, axis.xaxis.offsetText, axis.yaxis.offsetText):
        text.set_fontsize(FONT_SIZE)


def literal(text: object, longest: int = _LONGEST_LABEL) -> str:
    """A user's text as a label that matplotlib shows as it is, shortened in the middle if long.

    Dollar signs would start a formula, and a legend drops a label that starts with `_`.
    """
    shown = re.sub(r"[\x00-\x1f\x7f\ud800-\udfff]", " ", str(text))
    if len(shown) > longest:
        shown = f"{shown[: longest // 2]}…{shown[-(longest // 2 - 1) :]}"
    return ("\u200b" if shown.startswith("_") else "") + shown.replace("$", r"\$")


def png_of(figure: Figure) -> bytes:
    canvas = FigureCanvasAgg(figure)
    with warnings.catch_warnings():
        # A script that the font lacks is drawn as boxes; the page has the text in full.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        canvas.draw()
    # A palette makes the file a third of the size. It rounds the paper's white, which is put back.
    pixels = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image = pixels.quantize(_COLOURS, Image.Quantize.FASTOCTREE)
    palette = np.reshape(image.getpalette() or [], (-1, 3))
    palette[(palette > 250).all(1)] = 255
    image.putpalette(palette.astype(np.uint8).tobytes())
    content = io.BytesIO()
    image.save(content, "PNG", dpi=(figure.dpi, figure.dpi))
    return content.getvalue()
