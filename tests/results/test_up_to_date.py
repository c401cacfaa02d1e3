"""A stored result is used again only where it is still right, and a reference never leaks."""

import json
import shutil

import numpy as np
import pytest

import vsense
from tests.chain_case import SPRINGS, Chain
from tests.expected import may_warn

CHAIN = Chain()
TABLE = CHAIN.table()
RECORDS = {name: CHAIN.record(seed, 1000) for seed, name in enumerate("ab")}
NUMBERS = ["identify", "estimate"]
WHITE = {"estimator": {"colours": 0}}
STIFFER = {"model": TABLE["model"] | {"stiffnesses": [1.02 * spring for spring in SPRINGS]}}


def edited(table, name, **keys):
    return {table: TABLE[table] | {name: TABLE[table][name] | keys}}


def values(results):
    with results.estimates("b") as estimates:
        return estimates.to_dataarray().values


def identified(folder, records=RECORDS, **tables):
    """Run a project, and give a copy of its first identification."""
    results = vsense.run(CHAIN.write(folder, records, **WHITE, **tables), stages=NUMBERS)
    return shutil.copy(results.path("identified", "a"), folder / "kept.nc")


def applied(folder, stored, **tables):
    CHAIN.write(folder, {}, **WHITE, **tables)
    return vsense.run(folder, stages=["estimate"], identified=stored)


@pytest.mark.parametrize("identify", ["each", "once"])
@pytest.mark.parametrize(
    "change",
    [
        STIFFER,
        edited("virtual", "d2", at="3"),
        edited("virtual", "d2", unit="mm"),
        edited("sensors", "a1", scale=1.1),
    ],
)
def test_a_changed_project_gives_what_a_new_one_gives(tmp_path, identify, change):
    tables = WHITE | {"records": TABLE["records"] | {"identify": identify}}
    before = values(vsense.run(CHAIN.write(tmp_path, RECORDS, **tables), stages=NUMBERS))
    after = values(vsense.run(CHAIN.write(tmp_path, {}, **tables, **change), stages=NUMBERS))
    assert not np.allclose(before, after)
    np.testing.assert_allclose(after, values(vsense.run(tmp_path, tmp_path / "o", stages=NUMBERS)))


@pytest.mark.parametrize("channel", [("virtual", "d2"), ("sensors", "a1"), ("inputs", "f3")])
def test_an_identification_is_refused_for_a_channel_that_has_moved(tmp_path, channel):
    with pytest.raises(vsense.InputError, match=f"{channel[1]} is at another place"):
        applied(tmp_path, identified(tmp_path), **edited(*channel, at="6"))


@may_warn("is the same record as", "The identification is applied as it is", "is not applied")
def test_an_identification_gives_the_same_estimate_and_names_another_model(tmp_path):
    stored = identified(tmp_path, {"a": RECORDS["b"], "b": RECORDS["b"]})
    own = values(vsense.Results(tmp_path / "results"))
    assert not any("differs" in text for text in applied(tmp_path, stored).summary["warnings"])
    results = applied(tmp_path, stored, **STIFFER, calibration={"fit": ["damping"]})
    np.testing.assert_allclose(values(results), own, atol=1e-12)
    assert any("differs from it in [model]" in text for text in results.summary["warnings"])
    assert "calibration" not in results.summary


def test_an_identification_remembers_the_references_that_it_has_seen(tmp_path):
    stored = identified(tmp_path, calibration={"fit": ["damping"], "records": ["records/a.nc"]})
    records = applied(tmp_path, stored).summary["records"]
    assert [records[name]["channels"]["d2"]["independent"] for name in "ab"] == [False, True]


@pytest.mark.parametrize("band", [None, [1.0, 15.0]])
def test_a_reference_that_repeats_a_sensor_is_not_independent(tmp_path, band):
    record = RECORDS["a"]
    noise = 0.01 * float(record.a3.std()) * np.random.default_rng(0).standard_normal(1000)
    record = record.assign(copy=2 - record.a3, beside=record.a3 + noise)
    virtual = TABLE["virtual"] | dict.fromkeys(("copy", "beside"), TABLE["sensors"]["a3"])
    records = TABLE["records"] | ({"band": band} if band else {})
    CHAIN.write(tmp_path, {"a": record}, virtual=virtual, records=records, **WHITE)
    channels = vsense.run(tmp_path, stages=NUMBERS).summary["records"]["a"]["channels"]
    assert [name for name, entry in channels.items() if not entry["independent"]] == ["copy"]
    vsense.compare(tmp_path, estimators=["likelihood"])
    assert not json.loads((tmp_path / "results/comparison.json").read_text("utf-8"))["independent"]


@may_warn("is left out. it is dead", "is not used, because the identification")
def test_a_sound_channel_that_a_shared_identification_lacks_is_named(tmp_path):
    records = RECORDS | {"a": RECORDS["a"].assign(f3=0 * RECORDS["a"].f3)}
    CHAIN.write(tmp_path, records, **WHITE, records=TABLE["records"] | {"identify": "once"})
    warnings = vsense.run(tmp_path, stages=NUMBERS).details("b")["warnings"]
    assert any("'f3' is not used" in text for text in warnings)


def test_the_estimate_stage_does_not_overrule_a_changed_estimator(tmp_path):
    identified(tmp_path)
    CHAIN.write(tmp_path, {}, estimator={"name": "subspace"})
    with pytest.raises(vsense.VsenseError, match="from other settings"):
        vsense.run(tmp_path, stages=["estimate"])


@may_warn("The results folder also holds")
def test_outdated_results_of_a_record_that_is_gone_are_named(tmp_path):
    identified(tmp_path)
    (tmp_path / "records/a.nc").unlink()
    for tables, expected in (({}, False), (STIFFER, True)):
        summary = vsense.run(CHAIN.write(tmp_path, {}, **WHITE, **tables), stages=NUMBERS).summary
        assert list(summary["records"]) == ["b"]
        assert any("also holds 'a'" in text for text in summary["warnings"]) == expected


@may_warn("is left out. it is dead", "is a duplicate of")
def test_no_reference_reaches_an_estimate(tmp_path):
    record, found = RECORDS["b"], []
    spoilt = record.assign(d2=record.a1, d4=np.nan * record.d4, d6=0 * record.d6 + 1e9)
    tables = {"calibration": {"fit": ["damping"]}, "records": TABLE["records"] | {"band": [1, 20]}}
    for name, own in (("sound", record), ("spoilt", spoilt)):
        folder = CHAIN.write(tmp_path / name, {"b": own}, **WHITE, **tables)
        found.append(values(vsense.run(folder, stages=NUMBERS)))
    np.testing.assert_array_equal(*found)
