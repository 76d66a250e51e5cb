"""Jobs that die, come back or are replaced; and what an operator can do about it."""

import json

import numpy as np
import pytest
from service_helpers import Rig, in_process, series

from steadystream import Report

DATA = series(80_000)


def stop_of(replies):
    return Report.from_dict(replies["stop"]["report"])


def control(rig, act, run="r", **fields):
    return rig.say("operator", "control", act=act, run=run, **fields)


def four_chains(rig, **first):
    rig.hello("p0", chains=4, options={"abs_precision": 0.05}, **first)
    rig.say("p0", "data", DATA[:30], seq=0)
    for chain in 1, 2, 3:
        rig.hello(f"p{chain}", chain=chain)


def feed_the_others(rig, seconds):
    for start in range(0, 60_000, 500):
        rig.wait(seconds)
        for chain in 1, 2, 3:
            rig.say(f"p{chain}", "data", series(60_000, chain)[start : start + 500], seq=start)
        if result := rig.runs.named["r"].result:
            return result
    return None


def test_a_run_stops_on_the_other_chains_when_one_dies_and_says_so():
    four_chains(rig := Rig(silence=2))
    report = feed_the_others(rig, 1)
    assert report.converged and "without chain 0 (its job went silent)" in report.reason
    assert [(each.source, each.lines) for each in report.left_out] == [("chain 0", 30)]
    kept = [series(60_000, c)[report.truncations[c] : report.lengths[c]] for c in (1, 2, 3)]
    assert report.mean == pytest.approx(np.concatenate(kept).mean())


def test_a_dead_chain_that_disagrees_still_bars_the_stop():
    four_chains(rig := Rig(silence=2))
    rig.say("p0", "data", series(9000, mean=12)[30:], seq=30)
    assert feed_the_others(rig, 1) is None


def test_a_chain_that_can_resume_is_waited_for_until_an_operator_ends_it(tmp_path):
    four_chains(rig := Rig(tmp_path, silence=2), resume_at=0)
    assert feed_the_others(rig, 1) is None
    assert "Ended chain 0" in control(rig, "end-chain", chain=0)["done"]["message"]
    rig.crash()
    (rig := Rig(tmp_path)).hello("p1", chain=1)
    report = stop_of(rig.say("p1", "data", series(400_000, 1)[60_000:], seq=60_000))
    assert report.converged and "an operator ended it" in report.reason


@pytest.mark.parametrize("returns", ["resumed", "unharmed"])
def test_a_run_waits_a_stated_time_and_goes_on_if_its_job_comes_later(tmp_path, returns):
    rig, options = Rig(tmp_path, wait=100), {"abs_precision": 0.05}
    rig.hello("p", options=options)
    rig.say("p", "data", DATA[:2000], seq=0)
    rig.wait(99)
    assert not rig.audience.reports
    rig.wait(2)
    assert "no job came back within 100 s" in rig.audience.reports[0][1].reason.lower()
    if returns == "resumed":
        rig.crash()
        (rig := Rig(tmp_path)).hello(peer := "q", options=options, resume_at=1500)
    else:
        assert "who" in rig.say("p", "ping", sent=2000)
        rig.hello(peer := "p", options=options, safe=2000)
    report = stop_of(rig.say(peer, "data", DATA[1500:], seq=1500))
    assert report.converged
    assert report.mean == pytest.approx(DATA[report.truncation : report.n].mean())


def test_a_new_job_never_hears_an_old_verdict_but_a_late_chain_hears_its_own():
    rig = Rig()
    rig.hello("old")
    assert stop_of(rig.say("old", "data", DATA, seq=0)).converged
    rig.say("old", "bye")
    rig.wait(3)
    assert "stop" in rig.hello("slow to connect", chain=1, age=5000)
    assert "stop" not in rig.hello("new", chain=2, age=20)
    assert rig.runs.named["r"].monitor.n == 0
    rig.hello("first", "budget", chains=2, options={"max_samples": 100})
    rig.say("first", "data", DATA[:200], seq=0)
    rig.wait(3)
    assert "stop" in rig.hello("second", "budget", chain=1, chains=2)


@pytest.mark.parametrize(("resume_at", "hears"), [(0, False), (50, True)])
def test_a_job_that_begins_from_nothing_is_not_told_the_last_ones_stop(resume_at, hears):
    (rig := Rig()).hello("first", options={"max_samples": 100}, resume_at=0)
    assert "stop" in rig.say("first", "data", DATA[:100], seq=0)
    rig.service.receiver.unreachable(b"first")  # its goodbye is lost
    rig.wait(3)
    replies = rig.hello("second", options={"max_samples": 100}, resume_at=resume_at)
    assert ("stop" in replies, replies["welcome"]["received"]) == (hears, 100 * hears)


def test_jobs_that_die_in_quick_succession_each_get_the_chain():
    (rig := Rig(silence=1)).hello("0", resume_at=0)
    for job in range(1, 5):
        assert rig.hello(f"{job}", resume_at=0).keys() <= {"wait"}
        rig.service.receiver.unreachable(f"{job - 1}".encode())
        assert "welcome" in rig.hello(f"{job}", resume_at=0)
        rig.wait(1.5)
        rig.say(f"{job}", "ping", sent=0)


def test_a_live_job_keeps_its_chain_from_one_that_would_resume_it():
    rig = Rig()
    rig.hello("first", resume_at=0)
    for _ in range(11):
        assert rig.hello("second", resume_at=0).keys() <= {"wait"}
        rig.wait(1)
        rig.say("first", "ping", sent=0)
    assert rig.hello("second", resume_at=0)["error"]["code"] == "taken"


@pytest.mark.parametrize("limit", [{"runs": 2}, {"memory": 1_300_000}])
def test_the_dead_make_way_and_can_still_be_resumed(tmp_path, limit):
    rig = Rig(tmp_path, **limit)
    for name in "ab":
        rig.hello(name, name, resume_at=0)
        rig.say(name, "data", DATA[:100], seq=0)
    assert rig.hello("c", "c")["error"]["code"] == "limit"
    rig.wait(11)
    assert "welcome" in rig.hello("c", "c")
    assert [(name, report.n) for name, report in rig.audience.reports] == [("a", 100)]
    assert rig.hello("a again", "a", resume_at=100)["welcome"]["received"] == 100


def test_each_act_is_logged_and_survives_a_crash(tmp_path):
    rig = Rig(tmp_path)
    for name in "stop", "forget", "set":
        rig.hello(name, name, options={"abs_precision": 1e-9})
        rig.say(name, "data", DATA[:5000], seq=0)
        assert "done" in control(rig, name, name, options={"rel_precision": 0.005})
    assert sum(note.startswith("Control") for note in rig.audience.notes) == 3
    rig.crash()
    rig = Rig(tmp_path)
    assert list(rig.runs.named) == ["stop", "set"] and not rig.wait(1) + rig.audience.reports
    assert "an operator stopped" in stop_of(rig.hello("stop", "stop")).reason.lower()
    assert "welcome" in rig.hello("set", "set", options={"abs_precision": 1e-9})
    report = stop_of(rig.say("set", "data", DATA[5000:], seq=5000))
    assert report.converged and report.target == pytest.approx(0.005 * report.mean)
    lines = map(json.loads, (tmp_path / "reports.jsonl").read_text().splitlines())
    assert [(each["run"], Report.from_dict(each).n) for each in lines] == [
        ("stop", 5000),
        ("forget", 5000),
        ("set", report.n),
    ]


@pytest.mark.parametrize(
    ("order", "code"),
    [
        ({"act": "stop", "run": "nobody"}, "unknown"),
        ({"act": "end-chain", "chain": 1}, "unknown"),
        ({"act": "explode"}, "malformed"),
        ({"act": "set", "options": {"warmup": 3}}, "invalid"),
        ({"act": "set", "options": {"abs_precision": {"y": 1}}}, "invalid"),
    ],
)
def test_a_bad_order_changes_nothing(order, code):
    (rig := Rig()).hello("p", options={"abs_precision": 0.05})
    rig.say("p", "data", DATA[:100], seq=0)
    assert control(rig, **order)["error"]["code"] == code
    report = stop_of(rig.say("p", "data", DATA[100:], seq=100))
    assert report == in_process(DATA, abs_precision=0.05)


@pytest.mark.parametrize("size", [7, 1000, 80_000])
def test_the_count_of_skipped_values_does_not_depend_on_the_blocks(size):
    data, options = np.where(np.arange(12_000) % 5, DATA[:12_000], np.nan), {"on_invalid": "skip"}
    (rig := Rig()).hello("p", options=options)
    for start in range(0, len(data), size):
        rig.say("p", "data", data[start : start + size], seq=start)
    assert rig.runs.named["r"].result == in_process(data, **options)
