"""What the wheel and the source archive hold, when built from a checkout that has been used."""

import shutil
import tarfile
import zipfile
from pathlib import Path

from hatchling.builders.sdist import SdistBuilder
from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[2]
LEFT_BY_RUNS = [
    "projects/chain/records/left.nc",
    "projects/chain/results/left.json",
    "projects/chain/trial/estimates/left.nc",
    "turbine/results/left.html",
]


def test_the_archives_hold_templates_and_examples_but_no_results(tmp_path):
    source = tmp_path / "source"
    for folder in ("vsense", "plugins", "projects"):
        ignore = shutil.ignore_patterns("__pycache__", "results")
        shutil.copytree(ROOT / folder, source / folder, ignore=ignore)
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    for name in LEFT_BY_RUNS:
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).touch()

    (wheel,) = WheelBuilder(str(source)).build(directory=str(tmp_path), versions=["standard"])
    (sdist,) = SdistBuilder(str(source)).build(directory=str(tmp_path))
    with zipfile.ZipFile(wheel) as one, tarfile.open(sdist) as other:
        in_wheel = set(one.namelist())
        in_sdist = {name.partition("/")[2] for name in other.getnames()}

    def found(pattern):
        return {path.relative_to(source).as_posix() for path in source.glob(pattern)}

    package = found("vsense/**/*.*") | found("plugins/vsense_estimators/*.py")
    wanted = package | found("projects/*/*.toml")
    assert {"vsense/report/templates/page.html", "projects/template/project.toml"} <= wanted
    assert wanted <= in_sdist
    assert not set(LEFT_BY_RUNS) & in_sdist
    installed = {
        n.removeprefix("plugins/").replace("projects/", "vsense/examples/") for n in wanted
    }
    assert {name for name in in_wheel if ".dist-info" not in name} == installed
