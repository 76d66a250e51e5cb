import gc
import io
import json
import shutil
import weakref
import zipfile
from pathlib import Path

import numpy as np
import pytest
from service_helpers import Rig, in_process, series

from steadystream import InputError, Monitor, Report
from steadystream.adapters._storage import load, save

FIXTURES = Path(__file__).parent / "data"


def saved_run(folder, name="r"):
    rig = Rig(folder)
    rig.hello("p", name, options={"abs_precision": 0.05})
    rig.say("p", "data", series(60_000)[:2000], seq=0)
    assert rig.service.shut_down()
    rig.crash()
    return folder / "run-000001.npz"


def test_a_saved_monitor_and_a_runs_checkpoint_both_load_and_go_on(tmp_path):
    data, monitor = series(60_000), Monitor(abs_precision=0.05)
    monitor.update_many(data[:2000])
    save(monitor, str(tmp_path / "monitor"))
    for path in (tmp_path / "monitor", saved_run(tmp_path / "state")):
        restored = load(path)
        restored.update_many(data[2000:])
        assert restored.result == in_process(data, abs_precision=0.05)


def test_a_failed_save_leaves_the_old_file_and_no_litter(tmp_path):
    resource = pytest.importorskip("resource")
    monitor, path = Monitor(), tmp_path / "monitor"
    save(monitor, path)
    monitor.update_many(series(50_000))
    soft, hard = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, hard))
    try:
        with pytest.raises(OSError, match="monitor'"):
            save(monitor, path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, (soft, hard))
    assert (list(tmp_path.iterdir()), load(path).n) == ([path], 0)


def test_a_runs_name_never_becomes_a_path(tmp_path):
    saved_run(tmp_path / "state", "../../escape")
    assert {path.name for path in tmp_path.rglob("*")} == {"state", "lock", "run-000001.npz"}
    assert Rig(tmp_path / "state").runs.named["../../escape"].monitor.n == 2000


@pytest.mark.parametrize(
    "damage",
    [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:9000] + bytes(8) + b[9008:]],
    ids=["empty", "cut short", "overwritten"],
)
def test_a_damaged_checkpoint_is_reported_and_kept(tmp_path, damage):
    path = saved_run(tmp_path)
    path.write_bytes(damaged := damage(path.read_bytes()))
    with pytest.raises(InputError, match=r"run-000001.*damaged"):
        load(path)
    rig = Rig(tmp_path)
    assert "run-000001.npz" in rig.audience.notes[0]
    assert rig.hello("p", safe=2000)["error"]["code"] == "lost"
    assert "welcome" in rig.hello("new")
    rig.service.shut_down()
    assert path.read_bytes() == damaged
    assert (tmp_path / "run-000002.npz").exists()


def test_a_checkpoint_from_the_future_is_left_alone(tmp_path):
    entry = io.BytesIO()
    np.save(entry, np.frombuffer(json.dumps({"version": 2}).encode(), np.uint8))
    with zipfile.ZipFile(tmp_path / "run-000001.npz", "w") as archive:
        archive.writestr("run.npy", entry.getvalue())
    assert "needs a newer steadystream" in Rig(tmp_path).audience.notes[0]


def test_two_servers_cannot_share_a_folder(tmp_path):
    first = Rig(tmp_path)
    (tmp_path / "lock").unlink()
    with pytest.raises(InputError, match="another server"):
        Rig(tmp_path)
    first.crash()


def sync(rig, peer, start, stop):
    rig.say(peer, "data", series(stop)[start:], seq=start)
    rig.wait(2)
    return rig.say(peer, "ping", sent=stop, sync=True)["ack"]


@pytest.mark.parametrize("more", [10, 3000], ids=["journal", "checkpoint"])
def test_a_server_whose_folder_is_taken_over_writes_nothing_to_it(tmp_path, more):
    (first := Rig(state := tmp_path / "state")).hello("p", options={"min_ess": 1e9})
    sync(first, "p", 0, 2000)
    sync(first, "p", 2000, 2010)
    shutil.rmtree(state)
    (second := Rig(state)).hello("q", "other", options={"min_ess": 1e9})
    sync(second, "q", 0, 500)
    assert sync(second, "q", 500, 505)["safe"] == 505
    second.crash()
    files = {path: path.read_bytes() for path in state.iterdir()}
    reply = sync(first, "p", 2010, 2010 + more)
    assert (reply["safe"], "deleted or replaced" in reply["trouble"]) == (2010, True)
    assert not first.service.shut_down()
    assert {path: path.read_bytes() for path in state.iterdir()} == files


@pytest.mark.parametrize("deleted", ["state", "state/*", "state/lock"])
def test_a_folder_that_is_emptied_or_made_anew_is_locked_and_filled_again(tmp_path, deleted):
    (rig := Rig(state := tmp_path / "state")).hello("p", options={"min_ess": 1e9})
    sync(rig, "p", 0, 2000)
    for path in list(tmp_path.glob(deleted)):
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    state.mkdir(exist_ok=True)
    assert sync(rig, "p", 2000, 2010)["safe"] == 2010
    with pytest.raises(InputError, match="another server"):
        Rig(state)
    rig.crash()
    assert Rig(state).runs.named["r"].monitor.n == 2010


def test_after_a_crash_once_waits_only_for_a_stop_that_its_job_comes_back_for(tmp_path):
    rig = Rig(tmp_path, once=True)
    rig.hello("p")
    stop = rig.say("p", "data", series(60_000), seq=0)["stop"]
    rig.crash()
    rig = Rig(tmp_path, once=True)
    rig.wait(60)
    assert (rig.service.first, rig.audience.reports) == (None, [])
    assert rig.hello("p")["stop"] == stop
    assert not rig.service.finished(subscribers=False)
    rig.say("p", "bye")
    assert rig.service.finished(subscribers=False)
    rig.service.shut_down()
    rig.crash()
    rig = Rig(tmp_path, once=True)
    rig.wait(60)
    assert rig.service.first is None


def test_version_1_of_the_state_folder_still_loads(tmp_path):
    """The fixture has alternatives "low" and "high": 40 values each, counting up from 0 and 100."""
    shutil.copytree(FIXTURES / "state-1", tmp_path, dirs_exist_ok=True)
    rig = Rig(tmp_path, goal={"alternatives": 2, "indifference": 0.5, "minimize": False})
    assert rig.hello("id-high", "high", safe=40)["welcome"]["received"] == 40
    rig.say("id-high", "data", [140], seq=40)
    report = Report.from_dict(rig.say("id-high", "end", sent=41)["stop"]["report"])
    assert (report.n, report.mean) == (41, pytest.approx(120))
    assert rig.runs.selector.running == ["low"]
    assert load(tmp_path / "run-000001.npz").report().mean == pytest.approx(19.5)


def trickle(rig, seconds):
    """A row a second to a run of two chains and two metrics, and a value to a plain one."""
    rig.hello("p0", metrics=["a", "b"], chains=2, timed=True, options={"min_ess": 1e9})
    rig.hello("p1", metrics=["b", "a"], chain=1, timed=True)
    for i, x in enumerate(series(seconds)):
        for peer in "p0", "p1":
            rig.say(peer, "data", [i, x, 2 * x], seq=i)
        rig.service.plain([f"plain {x}".encode()], None)
        rig.wait(1)
    for _ in range(3):
        rig.wait(2)
    return {name: run.monitor.report() for name, run in rig.runs.named.items()}


def test_a_trickle_goes_to_the_journal_and_is_all_there_after_crashes(tmp_path):
    reports = trickle(rig := Rig(tmp_path), 300)
    assert load(tmp_path / "run-000001.npz").n < 30
    assert sum(path.stat().st_size for path in tmp_path.glob("journal-*")) < 300 * 150
    for _ in range(2):
        rig.crash()
        rig = Rig(tmp_path)
        assert {name: run.monitor.report() for name, run in rig.runs.named.items()} == reports
    assert rig.service.shut_down()
    assert load(tmp_path / "run-000001.npz").n == 600 and not list(tmp_path.glob("journal-*"))


def test_full_journals_are_deleted_once_checkpoints_have_caught_up(tmp_path, monkeypatch):
    monkeypatch.setattr("steadystream.adapters.zmq.server.state._journal._LONGEST", 3000)
    trickle(rig := Rig(tmp_path), 300)
    assert len(list(tmp_path.glob("journal-*"))) <= 2
    rig.crash()
    assert [run.monitor.n for run in Rig(tmp_path).runs] == [600, 300]


def flip(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


def test_a_flipped_bit_costs_only_the_latest_checkpoint_and_that_is_said(tmp_path):
    (rig := Rig(tmp_path)).hello("p", options={"min_ess": 1e9}, resume_at=0)
    for start in 0, 3000:
        rig.say("p", "data", series(6000)[start : start + 3000], seq=start)
        rig.say("p", "ping", sent=start + 3000, sync=True)
    rig.crash()
    flip(tmp_path / "run-000001.npz")
    rig = Rig(tmp_path)
    assert "chain 0 from index 3,000" in " ".join(rig.audience.notes)
    assert rig.hello("q", resume_at=6000)["error"]["index"] == 3000


def test_a_flipped_bit_in_the_journal_leaves_no_hole(tmp_path):
    trickle(rig := Rig(tmp_path), 300)
    rig.crash()
    flip(next(tmp_path.glob("journal-*")))
    rig = Rig(tmp_path)
    plain = rig.runs.named["plain"].monitor
    assert "are lost" in " ".join(rig.audience.notes) and 100 < plain.n < 200
    assert plain.report().mean == in_process(series(300)[: plain.n]).mean


def finish_runs(rig, count):
    for name in map(str, range(count)):
        rig.hello(name, name)
        rig.say(name, "data", [1, 2, 3], seq=0)
        rig.say(name, "end", sent=3)
        rig.say(name, "bye")


@pytest.mark.parametrize(("limit", "left"), [({"keep_runs": 4}, 4), ({"keep_days": 1e-9}, 0)])
def test_finished_runs_are_pruned_and_their_reports_are_kept(tmp_path, limit, left):
    finish_runs(rig := Rig(tmp_path), 15)
    rig.hello("p", "unfinished")
    assert rig.service.shut_down()
    rig.crash()
    (rig := Rig(tmp_path, **limit)).wait(1)
    assert len(list(tmp_path.glob("run-*.npz"))) == len(list(rig.runs)) == left + 1
    assert len((tmp_path / "reports.jsonl").read_text().splitlines()) == 15
    assert rig.audience.reports == []


def test_pruned_runs_are_freed_without_waiting_for_pythons_collector():
    rig = Rig(keep_runs=0)
    gc.disable()
    try:
        finish_runs(rig, 40)
        monitors = [weakref.ref(run.monitor) for run in rig.runs]
        for _ in range(2):
            rig.wait(1)
        assert len(monitors) == 40 and not any(each() for each in monitors)
    finally:
        gc.enable()


def test_finished_runs_of_a_folder_with_no_reports_file_are_listed_but_not_said(tmp_path):
    finish_runs(rig := Rig(tmp_path), 15)
    rig.service.shut_down()
    rig.crash()
    (tmp_path / "reports.jsonl").unlink()
    rig = Rig(tmp_path)
    assert len(list(rig.runs)) < 15 and "stop" in rig.hello("0", "0", safe=3)
    for _ in range(15):
        rig.wait(1)
    assert len((tmp_path / "reports.jsonl").read_text().splitlines()) == 15
    assert rig.audience.reports == []


def test_version_1_of_the_journal_and_the_reports_still_loads(tmp_path):
    """The fixture is `trickle` for 20 s, beside one finished run."""
    shutil.copytree(FIXTURES / "journal-1", tmp_path, dirs_exist_ok=True)
    rig = Rig(tmp_path)
    rig.wait(1)
    assert {run.name: run.monitor.n for run in rig.runs} == {"0": 3, "r": 40, "plain": 20}
    assert rig.audience.reports == []
