"""Figures and the page."""

from vsense.project.project import Project
from vsense.project.results import Results


def write_report(project: Project, results: Results) -> None:
    pass
