import io
import json
import shutil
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
    with pytest.raises(InputError, match="another server"):
        Rig(tmp_path)
    first.crash()


def test_a_stop_is_announced_again_after_a_crash_but_not_after_its_farewell(tmp_path):
    rig = Rig(tmp_path, once=True)
    rig.hello("p")
    stop = rig.say("p", "data", series(60_000), seq=0)["stop"]
    rig.crash()
    rig = Rig(tmp_path, once=True)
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
