"""No time counts twice in a sum without a word."""

import numpy as np
import pytest

import vsense
from tests.batch.conftest import run, write
from tests.batch.test_measured_time import NOON, RECORD, dated
from tests.expected import may_warn

WHOLE = dated(RECORD)


@pytest.mark.parametrize("copy", [WHOLE, RECORD], ids=["dated", "without its date"])
@may_warn("is the same record as")
def test_a_copy_counts_once(tmp_path, copy):
    results = run(
        write(tmp_path, {"noon": WHOLE, "spare": copy}, fatigue={"reference_cycles": 1e7})
    )
    own, total = (
        results.details("noon")["channels"]["d2"]["fatigue"],
        results.summary["fatigue"]["d2"],
    )
    assert (total["cycles"], total["del"]) == pytest.approx((own["cycles"], own["del"]))
    assert (
        "records/spare.nc is the same record as records/noon.nc" in results.summary["warnings"][-1]
    )


@pytest.mark.parametrize("rows", [slice(600, 2000), slice(100, 900)], ids=["reaches in", "inside"])
def test_an_overlap_is_refused_where_fatigue_is_summed(tmp_path, rows):
    records = {"a": WHOLE.isel(time=rows), "b": WHOLE.isel(time=slice(1000))}
    with pytest.raises(vsense.RecordsFailed, match=r"b\.nc shares \d+ s .* records/a\.nc") as fault:
        run(write(tmp_path, records))
    assert fault.value.status == 2
    assert list(vsense.Results(tmp_path / "results").summary["failed"]) == ["b"]


@may_warn("s of its time with")
def test_records_that_touch_or_barely_overlap_all_count(tmp_path):
    records = {
        "a": WHOLE.isel(time=slice(1001)),
        "b": WHOLE.isel(time=slice(1000, None)),
        "c": dated(RECORD.isel(time=slice(500, 1500)), NOON + np.timedelta64(39_900, "ms")),
    }
    summary = run(write(tmp_path, records)).summary
    assert summary["fatigue"]["d2"]["reference_cycles"] == pytest.approx(60.02)
    (warning,) = (text for text in summary["warnings"] if "shares" in text)
    assert warning.startswith("records/c.nc shares 0.1 s of its time with records/b.nc")
