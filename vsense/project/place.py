"""Where a project's sensors should go."""

from collections.abc import Sequence
from functools import partial

from vsense.api.placing import fitted_loads
from vsense.common.settings import parse
from vsense.placement.placing import PlacementSettings, place_sensors
from vsense.placement.result import Placement
from vsense.project.preparing import Folder, results_of
from vsense.project.project import ProjectSource, load_project
from vsense.results.up_to_date import CalibrationFile


def place(
    project: ProjectSource,
    count: int,
    *,
    at: Sequence[str] = (),
    quantities: Sequence[str] = (),
    keep: Sequence[str] = (),
    points: int | None = None,
    noise: float = 0.05,
    out: Folder = None,
) -> Placement:
    """Choose the sensors that make the expected error of the virtual channels least.

    The project needs neither sensors nor records. If it has both, they give the loads, the noise
    and the updated model. Nothing is written.

    Parameters
    ----------
    project : path or Project
        A project's directory or its .toml file, or what `load_project` gives.
    count : int
        The number of sensors, those to keep included.
    at : sequence of str, optional
        The candidate places, in which ``*`` and ``?`` match names; by default all.
    quantities : sequence of str, optional
        The kinds of sensor; by default those of the project, or else accelerometers.
    keep : sequence of str, optional
        The names of the project's sensors that stay, or ``"*"`` for all.
    points : int, optional
        On a beam, this many evenly spaced places as candidates in place of its nodes.
    noise : float
        A sensor's noise over its signal, where no record shows it.
    out : path, optional
        The folder of results, whose calibration is used if it is up to date.

    Returns
    -------
    Placement

    Examples
    --------
    >>> [sensor.kept for sensor in vsense.place("chain", 2, keep=["a1"]).sensors]
    [True, False]
    """
    project = load_project(project)
    given = {"count": count, "at": at, "quantities": quantities, "keep": keep}
    settings = parse(PlacementSettings, given | {"points": points, "noise": noise}, "place")
    stored = CalibrationFile(results_of(project, out).folder / "calibration.nc", writes=False)
    records = project.records() if project.present_records() else {}
    simulation = project.tables.simulation
    rate = simulation.sample_rate if simulation else None
    return place_sensors(project, settings, partial(fitted_loads, project, records, stored), rate)
