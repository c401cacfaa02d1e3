"""`[monitoring]` from the records to the alarms, on the chain of the benchmark."""

import json
import shutil
from datetime import date

import numpy as np
import pytest
import tomli_w
from typer.testing import CliRunner

import vsense
from tests.batch.conftest import run
from tests.benchmarks import changing_chain
from tests.expected import may_warn
from vsense.cli.app import app
from vsense.monitoring.settings import MonitoringSettings
from vsense.records.covariates import DatedColumn

DEGREES = 10 + 20 * np.sin(1.7 * np.arange(15))
FIRST_DAY = np.datetime64("2025-03-01T00:00")
# Against the order of time, which their dates must restore.
NAMES = [f"r{99 - day}" for day in range(15)]


def configure(folder, **monitoring):
    tables = {
        "records": {"files": ["*.nc"], "identify": "once", "store": "statistics"},
        "virtual": {},
        "calibration": {"fit": []},
        "estimator": {"colours": 0},
        "monitoring": {"baseline": 10, "covariates": ["temperature"]} | monitoring,
    }
    (folder / "project.toml").write_text(tomli_w.dumps(changing_chain.TABLES | tables), "utf-8")
    return folder


# One identification serves all records, though their temperatures and the damage differ.
pytestmark = may_warn("The filter is mistuned")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """The third spring loses 12% on the twelfth day."""
    folder = tmp_path_factory.mktemp("monitored")
    for day, (name, degrees) in enumerate(zip(NAMES, DEGREES, strict=True)):
        record = changing_chain.record(day, 4000, 2, 0.12 * (day >= 11), degrees=degrees)
        time = FIRST_DAY + np.timedelta64(day, "D") + np.arange(4000) * np.timedelta64(20, "ms")
        record.drop_vars("d4").assign_coords(time=time).to_netcdf(folder / f"{name}.nc")
    return run(configure(folder))


@pytest.fixture
def copied(results, tmp_path):
    return shutil.copytree(results.folder.parent, tmp_path / "copy")


def test_damage_is_found_and_named(results):
    (alarm,) = results.summary["alarms"]
    assert alarm["record"] in NAMES[13:] and alarm["since"] == NAMES[11]
    assert alarm["name"] == "at 3" and alarm["change"] == pytest.approx(-0.12, abs=0.025)


def test_modes_are_tracked_within_their_standard_deviations(results):
    table = results.statistics.sel(record=NAMES[:11])
    springs = np.outer(1 - 0.002 * (DEGREES[:11] - 10), changing_chain.SPRINGS)
    hertz = np.array([changing_chain.modes(own)[0] for own in springs]) / (2 * np.pi)
    for name, truth in (("frequency_hz", hertz), ("damping", changing_chain.DAMPING)):
        errors = (table[name] - truth) / table[f"{name}_sd"]
        assert 0.6 < np.sqrt((errors**2).mean()) < 1.4
    assert table["covariate_mean"].values[:, 0] == pytest.approx(DEGREES[:11], abs=0.01)


@may_warn("can raise no alarm")
def test_other_thresholds_and_dates_compute_no_record_again(results, copied, capsys):
    span = [date(2025, 3, 1), date(2025, 3, 10)]
    assert run(configure(copied, baseline=span)).summary["alarms"] == results.summary["alarms"]
    assert run(configure(copied, smallest_change=0.3)).summary["alarms"] == []
    assert capsys.readouterr().err.count("skipped: 15 of 15") == 2
    summary = run(configure(copied, baseline=[date(2024, 1, 1), date(2024, 2, 1)])).summary
    assert any("can raise no alarm" in warning for warning in summary["warnings"])


def test_a_dated_table_gives_covariates_and_the_page_tells(copied):
    rows = [f"2025-03-{day + 1:02} 00:00,{day % 3}" for day in range(15)]
    (copied / "weather.csv").write_text("\n".join(["time,wind", *rows]), "utf-8")
    configure(copied, covariates=["temperature", "wind"], table="weather.csv")
    assert "ALARM at record" in CliRunner().invoke(app, ["run", str(copied)]).stdout
    results = vsense.Results(copied / "results")
    winds = results.statistics["covariate_mean"].sel(covariate="wind", record=NAMES)
    assert winds.values.tolist() == [day % 3 for day in range(15)]
    assert "Yes: the structure has changed" in results.report.read_text("utf-8")
    assert "evidence" not in json.dumps(results.summary)


def test_a_misspelt_covariate_is_refused(copied):
    with pytest.raises(vsense.InputError, match=r"no channel 'temprature'.*'temperature'"):
        run(configure(copied, covariates="temprature"))


@pytest.mark.parametrize("baseline", [2, "March", ["2025-02-01", "2025-01-01"], [1, 2], 2.5])
def test_a_baseline_that_cannot_serve_is_refused(baseline):
    with pytest.raises(ValueError, match="baseline"):
        MonitoringSettings(baseline=baseline)


def test_a_table_is_averaged_or_interpolated_but_not_across_a_gap():
    column = DatedColumn(np.array([0.0, 10, 20, 100]), np.array([0.0, 1, 2, 10]), 10.0)
    spans = ((0, 30), (12, 6), (50, 5), (102, 5), (200, 5))
    means = [column.mean(np.datetime64(start, "s"), length) for start, length in spans]
    np.testing.assert_allclose(means, [1, 1.5, np.nan, 10, np.nan])
