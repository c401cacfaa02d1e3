"""What a page is made of. All text in it is plain, and is escaped when the page is written."""

import base64
import json
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vsense.report.charts import ZoomPlot
from vsense.report.style import WIDTH, new_figure, png_of
from vsense.results.storage import Staging

_INDEX = "index.json"


@dataclass(frozen=True)
class Subheading:
    text: str


@dataclass(frozen=True)
class Text:
    text: str


@dataclass(frozen=True)
class Notice:
    """Text that stands out, because something is missing or must not be relied on."""

    text: str


@dataclass(frozen=True)
class PageTable:
    """Rows of text. The first `words` columns hold words, and the others numbers."""

    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    words: int = 1
    note: str = ""

    def without_blank_columns(self, blank: str) -> "PageTable":
        count = len(self.headers)
        kept = [i for i in range(count) if any(row[i] != blank for row in self.rows)]
        rows = [[row[i] for i in kept] for row in self.rows]
        words = sum(i < self.words for i in kept)
        return PageTable([self.headers[i] for i in kept], rows, words, self.note)


@dataclass(frozen=True)
class Picture:
    """A PNG image in base 64, and the share of the page's width that it takes."""

    data: str
    caption: str
    share: float


@dataclass(frozen=True)
class Chart:
    """Plots that can be zoomed. Their picture is folded under `summary`, and is what prints."""

    plots: Sequence[ZoomPlot]
    picture: Picture
    summary: str


Block = Subheading | Text | Notice | PageTable | Picture | Chart


@dataclass(frozen=True)
class PageSection:
    """A section is `folded` if it is for specialists."""

    title: str
    blocks: Sequence[Block]
    folded: bool = False


@dataclass(frozen=True)
class Answer:
    """A box of the first screen.

    Attributes
    ----------
    tone : its colour: "plain", or the name of a `trust.Level` in lower case
    section : the title of the section that it links to
    more : further points, which are folded
    """

    question: str
    headline: str
    points: Sequence[str]
    tone: str = "plain"
    section: str = ""
    more: Sequence[str] = ()


class Gallery:
    """The report's figures, as PNG images by their file names."""

    def __init__(self) -> None:
        self._images: dict[str, bytes] = {}
        self._captions: dict[str, str] = {}

    def add(self, name: str, figure: Figure, caption: str) -> Picture:
        """Draw a figure, under a name that every file system takes."""
        letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        stem = re.sub(r"[^a-z0-9_]+", "-", letters.lower())[:100].strip("-")
        file, count = f"{stem}.png", 1
        while file in self._captions:
            count += 1
            file = f"{stem}-{count}.png"
        self._captions[file] = caption
        self._images[file] = image = png_of(figure)
        return Picture(base64.b64encode(image).decode(), caption, figure.get_figwidth() / WIDTH)

    def write(self, folder: Path, staging: Staging) -> None:
        """With an index, by which the next report tells its own earlier figures from any others."""
        for file, image in self._images.items():
            staging.binary(folder / file, image)
        try:
            earlier = json.loads((folder / _INDEX).read_text(encoding="utf-8"))
        except (OSError, ValueError):
            earlier = {}
        for path in folder.glob("*.png") if isinstance(earlier, dict) else ():
            if path.name in earlier and path.name not in self._captions:
                staging.remove(path)
        staging.json(folder / _INDEX, self._captions)


def panels(
    count: int, most_columns: int = 3, height: float = 2.3, named_ticks: bool = False
) -> tuple[Figure, list[Axes]]:
    """A figure with `count` axes in full rows, as far as can be."""
    rows = -(-count // most_columns)
    columns = -(-count // rows)
    figure, axes = new_figure(
        rows, columns, height=height, width=min(WIDTH, 5.6 * columns), measured=named_ticks
    )
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]
