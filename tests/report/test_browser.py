"""Reports as a browser shows them."""

import shutil
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from tests.report.cases import HOSTILE, run, two_masses, write_project

LAPTOP = {"width": 1280, "height": 720}
# An A4 page less its margins, in CSS pixels.
PAPER = {"width": 688, "height": 1000}
CUT_OFF = """() => [...document.querySelectorAll('body, body *')].filter(element => {
    const box = element.getBoundingClientRect();
    const spills = element.clientWidth && element.scrollWidth > element.clientWidth + 1;
    return spills || box.left < 0 || box.right > document.body.getBoundingClientRect().right + 1;
}).map(element => element.outerHTML.slice(0, 120))"""


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome", "chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        pytest.skip("there is no Chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


def opened(browser, report):
    """The page, once it has shown no error, asked for nothing and cut nothing off."""
    page, faults, requests = browser.new_page(viewport=LAPTOP), [], []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda fault: faults.append(fault))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(report.as_uri())
    assert faults == []
    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert page.evaluate(CUT_OFF) == []
    answers = page.locator(".answers").bounding_box()
    assert answers["y"] + answers["height"] <= LAPTOP["height"]
    page.emulate_media(media="print")
    page.set_viewport_size(PAPER)
    assert page.evaluate(CUT_OFF) == []
    return page


def check_report(browser, results, channels):
    page = opened(browser, results.report)
    assert page.locator("#summary tbody td:first-child").all_text_contents() == channels
    assert page.locator("img").count() == len(list(results.folder.glob("figures/*.png")))
    assert "against references" in page.locator(".headline").nth(1).text_content()


def test_the_chain(browser, tmp_path):
    shutil.copy(Path(__file__).parents[2] / "projects" / "chain" / "project.toml", tmp_path)
    check_report(browser, run(tmp_path), ["d2", "d4", "d6"])


@pytest.mark.parametrize(
    ("name", "channels"),
    [("tower", ["a2", "a4", "d1"]), ("monopile", ["strain_20", "strain_0", "strain_m10"])],
)
def test_the_shared_projects(browser, shared, tmp_path, name, channels):
    check_report(browser, run(shared / name, tmp_path), channels)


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
    page = opened(browser, run(write_project(tmp_path, tables)).report)
    assert page.title() == page.locator("h1").text_content() == title
    assert page.locator("#summary tbody td:first-child").all_text_contents() == names
    assert page.locator("script, img:not([src^='data:']), td b").count() == 0
