"""The manual's commands and snippets run, and its links lead somewhere."""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest

import vsense
from vsense.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# The site's build runs the tutorials.
QUICK_PAGES = [page for page in PAGES if page.parent.name != "tutorials"]


def blocks(page, *languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
    return [(language, text) for language, text in found if language in languages]


def shorten(project):
    """One short simulated record shows that a command runs."""
    text = re.sub(r"(?m)^records = \d+", "records = 1", project.read_text(encoding="utf-8"))
    project.write_text(re.sub(r"(?m)^samples = \d{5,}", "samples = 4000", text), encoding="utf-8")


@pytest.fixture(scope="module")
def chain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual") / "chain"
    vsense.run(vsense.init(folder, "chain"), stages=["identify", "estimate"])
    return folder


@pytest.mark.parametrize(
    "page", [p for p in QUICK_PAGES if blocks(p, "python", "sh")], ids=lambda p: p.name
)
def test_commands_and_snippets_run(page, chain, tmp_path, monkeypatch):
    """Lines that install something or have a placeholder in capitals are left out."""
    monkeypatch.chdir(tmp_path)
    if not any("vsense init chain" in text for _, text in blocks(page, "sh")):
        shutil.copytree(chain, "chain")
    names = {}
    for language, text in blocks(page, "python", "sh"):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
            continue
        for words in (shlex.split(line, comments=True) for line in text.splitlines()):
            if words[:1] == ["vsense"] and not re.search(r"[A-Z]{3}", " ".join(words)):
                with pytest.raises(SystemExit) as stop:
                    main(words[1:])
                assert stop.value.code == 0, words
                if words[1] == "init":
                    shorten(Path(words[2]) / "project.toml")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_tables_are_sound(page):
    for _, text in blocks(page, "toml"):
        assert tomllib.loads(text)
    for target, anchor in re.findall(
        r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text(encoding="utf-8")
    ):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_every_released_module_is_in_the_reference():
    reference = (ROOT / "docs/reference/python.md").read_text(encoding="utf-8")
    listing = (ROOT / "tests/stored/released.txt").read_text(encoding="utf-8")
    owners = set(re.findall(r"^python ([a-z_.]+)\.\w+:", listing, re.M))
    assert {"vsense", "vsense.estimators.conformance"} <= owners
    assert owners <= set(re.findall(r"<!-- generated: module (\S+) -->", reference))
