"""Following a folder, on a clock that the test moves."""

import pytest

import vsense
from tests.batch.conftest import STAGES, write, written
from tests.chain_case import Chain
from vsense.batch import settling
from vsense.cli.app import main
from vsense.common.notices import collect
from vsense.project import watching

RECORD = Chain().record(0, 1500)


class Clock:
    """Each sleep takes a second, and then does what is planned for that time."""

    def __init__(self, monkeypatch, plan, end):
        self.now, self._plan, self._end = 0, plan, end
        for module in (settling, watching):
            monkeypatch.setattr(module, "time", self)

    def monotonic(self):
        return self.now

    def sleep(self, _):
        self.now += 1
        if self.now == self._end:
            raise KeyboardInterrupt
        self._plan.get(self.now, lambda: None)()


def test_a_watch_waits_for_whole_files_and_computes_each_once(tmp_path, monkeypatch):
    folder = write(tmp_path, {"a": RECORD}) / "records"
    (folder / "a.nc").rename(tmp_path / "a.nc")
    Chain().record(1, 1500).to_netcdf(tmp_path / "b.nc")
    content = (tmp_path / "b.nc").read_bytes()
    plan = {2: lambda: (tmp_path / "a.nc").rename(folder / "a.nc")}
    for part in range(1, 5):
        size = part * len(content) // 4
        plan[2 + 2 * part] = lambda size=size: (folder / "b.nc").write_bytes(content[:size])
    plan[15] = lambda: (folder / "c.nc").write_text("broken")
    clock, seen = Clock(monkeypatch, plan, 25), {}
    with collect() as warnings:
        for results in vsense.watch(tmp_path, settle=3, stages=STAGES, force=True):
            seen[clock.now] = written(results), list(results.summary["failed"])
    times = seen[18][0]
    assert seen == {5: ({"a": times["a"]}, []), 13: (times, []), 18: (times, ["c"])}
    assert len(set(warnings)) == len(warnings) and "1 of 3 records failed" in warnings[-1]


def test_ctrl_c_ends_the_command_with_success(tmp_path, monkeypatch, capsys):
    Clock(monkeypatch, {}, 2)
    with pytest.raises(SystemExit) as stop:
        main(["run", str(write(tmp_path, {"a": RECORD})), "--watch"])
    assert stop.value.code == 0 and "Stopped" in capsys.readouterr().err


@pytest.mark.parametrize("options", [{"settle": -1}, {"mode": "smooth"}, {"estimator": "none"}])
def test_a_wrong_option_ends_the_watch_at_once(tmp_path, options):
    with pytest.raises(vsense.InputError):
        vsense.watch(write(tmp_path, {"a": RECORD}), **options)
