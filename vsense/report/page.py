"""The report: one page that needs no other file, and its figures as files."""

from contextlib import ExitStack
from functools import cache
from importlib.resources import files

import jinja2

from vsense.common.errors import InputError
from vsense.definition.sensor import SensorDefinition
from vsense.report.blocks import Block, Gallery, Notice, PageSection, Subheading, Text
from vsense.report.choice import chosen_records
from vsense.report.overview import overview
from vsense.report.scripts import scripts
from vsense.report.sections import checks, estimates, fit, loads, origin
from vsense.report.sections.changes import changes
from vsense.report.sections.fatigue import fatigue
from vsense.report.sections.field import whole_field
from vsense.report.sections.histories import PAGE_SAMPLES
from vsense.report.sections.scores import scores
from vsense.report.sections.structure import structure
from vsense.report.sections.trends import trends
from vsense.report.stored import StoredRun, read_stored
from vsense.report.wording import BLANK
from vsense.results.folder import Results
from vsense.results.storage import Staging

_ONLY_STATISTICS = "No record is drawn: this project stores only statistics and fatigue."
_NOT_STORED = (
    "This record is not shown: its stored results are gone, or are from another run than the "
    "summary. “vsense run” renews them."
)


def write_report(project: SensorDefinition, results: Results) -> None:
    """Write `report.html` and `figures/` from stored results. A failure leaves the earlier ones.

    Parameters
    ----------
    project : Project
    results : Results

    Examples
    --------
    >>> from vsense.report import write_report
    >>> write_report(vsense.load_project("chain"), vsense.Results("chain/results"))
    """
    page, gallery = render_page(read_stored(project, results))
    with Staging() as staging:
        gallery.write(results.folder / "figures", staging)
        staging.text(results.report, page)


def render_page(stored: StoredRun) -> tuple[str, Gallery]:
    """The page, and the figures that are in it."""
    gallery = Gallery()
    sections = _sections(stored, gallery)
    page = _template().render(
        title=stored.title, overview=overview(stored), sections=sections, scripts=scripts()
    )
    return page, gallery


def _sections(stored: StoredRun, gallery: Gallery) -> list[PageSection]:
    drawn, fitted, identified = _record_blocks(stored, gallery)
    for_owners = {
        "Changes": changes(stored, gallery),
        "Histories": drawn if stored.channels else [],
        "Trends": trends(stored, gallery),
        "Fatigue": fatigue(stored, gallery),
        "Whole field": whole_field(stored, gallery),
        "Structure": structure(stored, gallery),
    }
    for_specialists = {
        "Warnings": origin.warnings(stored),
        "Accuracy": scores(stored, gallery),
        "Fit to the sensors": fitted,
        "Loads and noise": identified,
        "Calibration": checks.calibration(stored),
        "Validation": checks.validation(stored, gallery),
        "Comparison": checks.comparison(stored, gallery),
        "Settings and inputs": origin.origin(stored),
    }
    return [
        PageSection(title, blocks, folded=title in for_specialists)
        for title, blocks in (for_owners | for_specialists).items()
        if blocks
    ]


def _record_blocks(stored: StoredRun, gallery: Gallery) -> list[list[Block]]:
    """The three sections that show single records. Each result is opened once for all."""
    if stored.tables.records.store == "statistics":
        return [[Text(_ONLY_STATISTICS)], [], []]
    sections: list[list[Block]] = [
        estimates.introduction(stored),
        [fit.INTRODUCTION],
        [loads.INTRODUCTION],
    ]
    chosen, count = chosen_records(stored), len(stored.records)
    if len(chosen) < count:
        sections[0].append(Text(f"Of the {count:,} records, only those below are drawn."))
    for name, reason in chosen.items():
        parts: list[list[Block]]
        with ExitStack() as stack:
            try:
                shown = stack.enter_context(stored.shown(name))
            except InputError:
                parts = [[Notice(_NOT_STORED)]] * len(sections)
            else:
                parts = [
                    estimates.record_estimates(stored, shown, gallery, PAGE_SAMPLES // len(chosen)),
                    fit.record_fit(shown, gallery),
                    loads.record_loads(stored, shown, gallery),
                ]
        heading = [Subheading(f"Record “{name}”" + f", with {reason}" * bool(reason))] * (count > 1)
        for section, part in zip(sections, parts, strict=True):
            section += [*heading, *part]
    return sections


@cache
def _template() -> jinja2.Template:
    folder = files("vsense.report") / "templates"
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (folder / name).read_text(encoding="utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["anchor"] = lambda title: title.lower().replace(" ", "-")
    environment.globals["blank"] = BLANK
    environment.tests["long_worded"] = lambda text: any(len(word) > 16 for word in text.split())
    return environment.get_template("page.html")
