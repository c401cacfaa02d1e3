"""The model as the report shows it, so that the report needs none of the model's files."""

from vsense.common.typed import Result
from vsense.results.provenance import RESULT_FORMAT

SKETCH_FILE = "structure.json"

Point = tuple[float, float, float]


class Outline(Result):
    """A structure as points in metres, and the lines between them.

    Attributes
    ----------
    edges : the numbers of points that are joined. Of a large mesh there are only some points
    supports : the numbers of the points that cannot move
    shapes : for each of the first elastic modes, each point's displacement if it has one
    axis : the coordinate along which the points lie in a row, if they do
    to_scale : false where z only counts the points
    labels : the points' names, for a model that has no coordinates
    places : the point of each place that a channel or a load names, where there is one
    """

    points: list[Point]
    edges: list[tuple[int, int]]
    supports: list[int]
    shapes: list[list[Point | None]]
    axis: int | None
    to_scale: bool
    labels: list[str] | None
    places: dict[str, Point]


class ModelSketch(Result):
    """The content of `structure.json`: the model before any calibration.

    Attributes
    ----------
    key : that of the run's summary
    size : the number of degrees of freedom, or of a state-space model's states
    frequencies, damping : of the modes in Hz, and their ratios. A rigid-body mode has 0 for both
    poles : the real and the imaginary part of each, for a state-space model
    units : of each sensor and each unknown force, the unit of its results and that unit in SI
    """

    format: int = RESULT_FORMAT
    key: str
    size: int
    frequencies: list[float] = []
    damping: list[float] = []
    poles: list[tuple[float, float]] = []
    outline: Outline | None = None
    units: dict[str, tuple[str, float]]
