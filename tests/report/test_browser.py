"""Reports as a browser shows them."""

import shutil
from pathlib import Path

import pytest

import vsense
from tests.expected import may_warn
from tests.report.browsing import check_paper_and_phone, drawn, opened, reading, view
from tests.report.cases import HOSTILE, logged_project, two_masses, write_project
from vsense.definition.tables import NO_CALIBRATION


def summarised(page):
    """The channels in the summary's first table."""
    return page.locator("#summary table").first.locator("tbody td:first-child").all_text_contents()


def check_report(browser, results, channels):
    page = opened(browser, results.report)
    assert summarised(page) == channels
    assert page.locator("img").count() == len(list(results.folder.glob("figures/*.png")))
    assert "against references" in page.locator(".answer").nth(2).text_content()
    check_paper_and_phone(page)


def test_the_chain(browser, tmp_path):
    shutil.copy(Path(__file__).parents[2] / "projects" / "chain" / "project.toml", tmp_path)
    check_report(browser, vsense.run(tmp_path), ["d2", "d4", "d6"])


@pytest.mark.parametrize(
    ("name", "channels"),
    [("tower", ["a2", "a4", "d1"]), ("monopile", ["strain_20", "strain_0", "strain_m10"])],
)
@may_warn("The filter is mistuned", "frequencies miss the record's peaks")
def test_the_shared_projects(browser, shared, tmp_path, name, channels):
    """The accuracy on these is tested elsewhere, so a quick estimator serves."""
    project = vsense.load_project(shared / name).with_tables(calibration=NO_CALIBRATION)
    check_report(browser, vsense.run(project, tmp_path, estimator="subspace"), channels)


@may_warn("is a duplicate of")
def test_names_stay_text(browser, tmp_path):
    title = "</title><img src=x> & $\\frac$ {{ 7 * 7 }}"
    names = [*HOSTILE, "a_name_that_goes_on" * 8]
    tables = two_masses(
        title=title,
        sensors={
            f"$\\no{at}$": {"at": at, "quantity": "acceleration", "column": f"a{at}"} for at in "12"
        },
        loads={"_<b>$$": {"at": "2"}},
        virtual={
            name: {"at": "2", "quantity": "displacement", "column": f"d{i}"}
            for i, name in enumerate(names)
        },
        fatigue={"exponent": 3},
    )
    page = opened(browser, vsense.run(write_project(tmp_path, tables)).report)
    assert page.title() == page.locator("h1").text_content() == title
    assert summarised(page) == names
    assert page.locator("main script, img:not([src^='data:']), td b").count() == 0
    titles = [title.removesuffix(" [m]") for title in page.locator(".bar b").all_text_contents()]
    assert titles == names
    check_paper_and_phone(page)


@may_warn("time skips", "No sensor has a value")
def test_dragging_zooms_and_pointing_reads_the_stored_values(browser, tmp_path):
    results = vsense.run(logged_project(tmp_path, 4))
    page = opened(browser, results.report)
    plot = page.locator("#histories .plot").first
    (start, end), box = view(plot), plot.locator(".canvas").bounding_box()
    page.mouse.move(box["x"] + 0.7 * box["width"], box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.8 * box["width"], box["y"] + 60, steps=3)
    page.mouse.up()
    first, last = view(plot)
    assert first > (start + end) / 2 and last - first == pytest.approx((end - start) / 10, rel=0.2)

    instant, (value, _, half_width) = reading(plot)
    with results.estimates(f"hour{int(instant[11:13]) - 12}") as estimates:
        sample = estimates.sel(time=instant, method="nearest", tolerance="1ms")
        assert value == pytest.approx(
            float(sample["tip"]), abs=2e-3 * float(estimates["tip"].max())
        )
        assert half_width == pytest.approx(1.96 * float(sample["tip_sd"]), rel=2e-3)
    plot.get_by_label("All").click()
    assert view(plot) == pytest.approx([start, end], abs=1)

    instant, (rms,) = reading(drawn(page.locator("#trends .plot").first))
    record = results.summary["records"][instant.partition(",")[0]]
    assert rms == pytest.approx(record["channels"]["tip"]["rms"], rel=1e-3)
