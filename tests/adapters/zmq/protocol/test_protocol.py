"""The two state machines, joined in memory."""

import json
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from service_helpers import Rig, in_process, series

from steadystream import Report
from steadystream.adapters.zmq.client._sender import Sender
from steadystream.adapters.zmq.protocol._limits import MAX_MESSAGE, MIB
from steadystream.adapters.zmq.protocol._messages import RUN_OPTIONS, decode, encode


def mangled(messages, rng):
    """Takes some messages out of the queue, in any order, losing some and repeating others."""
    rng.shuffle(messages)
    taken = [messages.pop() for _ in range(rng.randint(0, len(messages)))]
    messages += [each for each in taken if rng.random() < 0.2]
    return [each for each in taken if rng.random() > 0.2]


@pytest.mark.parametrize("target", [0.05, 1e-9], ids=["converges", "ends"])
@pytest.mark.parametrize("seed", range(8))
def test_loss_repeats_reordering_and_crashes_change_nothing(tmp_path, seed, target):
    rng, data = random.Random(seed), series(45_000, seed)
    hello = {"publisher": "p", "run": "r", "options": {"abs_precision": target}}
    sender, rig = Sender(hello, sync_after=40_000, now=0), Rig(tmp_path)
    up, down, crashes = [sender.next_message(0)], [], {rng.randint(1, 30_000) for _ in range(3)}
    sender.describe(("x",), timed=False)
    for step in range(20_000):
        now = step / 10
        if block := data[sender.added :][: rng.choice([1, 40, 3000])].tobytes():
            sender.add(block)
        sender.ending = sender.added == len(data)
        up += iter(lambda: sender.next_message(now), None)  # noqa: B023
        for frame in mangled(up, rng):
            down += rig.deliver(b"p", frame)
        down += rig.wait(0.1)
        for _, frame in mangled(down, rng):
            sender.receive([frame], now)
        if passed := {at for at in crashes if at < sender.received}:
            crashes -= passed
            rig.crash()
            rig = Rig(tmp_path)
        if sender.result or sender.error:
            break
    assert sender.error is None
    assert sender.result == in_process(data, abs_precision=target)
    assert sender.held == 0


def test_a_sender_keeps_within_its_credit_and_holds_what_is_not_safe(tmp_path):
    sender, rig = Sender({"publisher": "p", "run": "r"}, 10**9, 0), Rig(tmp_path)
    sender.describe(("x",), timed=False)
    sender.add(np.arange(1e5).tobytes())
    [(_, welcome)] = rig.deliver(b"p", sender.next_message(0))[-1:]
    sender.receive([welcome], 0)
    block = sender.next_message(0)
    assert len(decode([block])[1]) == 8 * json.loads(welcome)["credit"] < 8e5
    assert sender.next_message(0) is None
    for _, frame in rig.deliver(b"p", block):
        sender.receive([frame], 0)
    assert (sender.received, sender.held) == (sender.sent, 8e5)
    for _, frame in rig.wait(5):
        sender.receive([frame], 0)
    assert sender.held == 8e5 - 8 * sender.sent


def test_a_client_that_sends_up_to_due_makes_nothing_past_the_stop():
    rig, data, sent = Rig(), series(60_000), 0
    replies = {"ack": rig.hello("p", options={"abs_precision": 0.05})["welcome"]}
    while "stop" not in replies:
        due = replies["ack"]["due"]
        replies, sent = rig.say("p", "data", data[sent:due], seq=sent), due
    assert sent == in_process(data, abs_precision=0.05).n


def test_chains_are_pooled_by_metric_name_and_all_are_stopped():
    rig, a, b = Rig(), series(3000, 1), series(3000, 2, mean=50)
    rig.hello("one", metrics=["a", "b"], chains=2, options={"warmup": 0, "min_ess": 1e9})
    rig.hello("two", metrics=["b", "a"], chain=1)
    rig.say("one", "data", np.c_[a, b], seq=0)
    rig.say("two", "data", np.c_[b, a], seq=0)
    assert "stop" not in rig.say("one", "end", sent=3000)
    replies = rig.deliver(b"two", encode("end", sent=3000))
    stops = {peer: json.loads(frame) for peer, frame in replies if b'"stop"' in frame}
    assert stops.keys() == {b"one", b"two"}
    report = Report.from_dict(stops[b"one"]["report"])
    assert (report.n, report.chains) == (6000, 2)
    assert report.metrics["b"].mean == pytest.approx(b.mean())


def test_a_runs_own_target_replaces_the_servers_looser_one():
    rig, data = Rig(defaults={"rel_precision": 0.5, "confidence": 0.9}), series(60_000)
    rig.hello("p", options={"abs_precision": 0.05})
    report = Report.from_dict(rig.say("p", "data", data, seq=0)["stop"]["report"])
    assert report == in_process(data, abs_precision=0.05, confidence=0.9)


def test_silence_is_reported_once_and_so_is_the_return():
    rig = Rig(silence=10)
    rig.hello("p")
    for _ in range(30):
        rig.wait(1)
    assert rig.say("q", "status")["status"]["runs"][0]["publishers"][0]["state"] == "silent"
    rig.say("p", "ping", sent=0)
    silent, back = rig.audience.notes
    assert "gone silent" in silent
    assert "is back" in back


def test_a_second_publisher_of_a_live_chain_is_refused():
    rig = Rig()
    rig.hello("first")
    assert rig.hello("second") == {}
    rig.wait(2)
    assert "still going" in rig.hello("second")["wait"]["trouble"]
    rig.say("first", "data", [1, 2], seq=0)
    assert rig.hello("second")["error"]["code"] == "taken"
    assert rig.say("first", "ping", sent=2)["ack"]["received"] == 2


def test_a_restart_is_a_new_run_and_the_old_publisher_cannot_feed_it():
    rig = Rig()
    rig.hello("old")
    rig.say("old", "data", [1, 2, 3], seq=0)
    rig.wait(60)
    assert rig.hello("new")["welcome"]["received"] == 0
    rig.say("old", "data", [4], seq=3)
    assert rig.hello("old", safe=3)["stop"]["report"]["n"] == 3
    assert rig.runs.named["r"].monitor.n == 0
    assert [(name, report.n) for name, report in rig.audience.reports] == [("r", 3)]


@pytest.mark.parametrize(
    ("fields", "code", "words"),
    [
        ({"run": "third"}, "limit", "--max-runs"),
        ({"chain": 2**62}, "limit", "--max-chains"),
        ({"run": "bare", "metrics": list("abcdefghijk")}, "limit", "--max-metrics"),
        ({"chains": 20}, "limit", "--max-memory"),
        ({"metrics": ["y"]}, "conflict", "has metrics 'x'"),
        ({"timed": True}, "conflict", "times"),
        ({"options": {"confidence": 0.5}}, "conflict", "confidence=0.95"),
        ({"options": {"auto_stop": False}}, "invalid", "auto_stop"),
        ({"options": {"min_ess": -1}}, "invalid", "positive"),
        ({"run": "bare", "metrics": ["a", "a"]}, "invalid", "distinct"),
        ({"run": "x" * 201}, "invalid", "1 to 200"),
        ({"safe": 5}, "lost", "no longer has the first 5"),
        ({"chain": -1}, "malformed", "'chain'"),
        ({"v": 2}, "version", "version 1"),
    ],
)
def test_a_refused_hello_says_why_and_changes_nothing(fields, code, words):
    rig = Rig(runs=2, chains=50, metrics=10, memory=4 * MIB)
    rig.hello("p")
    rig.hello("q", "bare", metrics=[])
    before = rig.say("s", "status")["status"]["runs"]
    error = rig.hello("new", **{"chain": 1} | fields)["error"]
    assert error["code"] == code
    assert words in error["message"]
    assert rig.say("s", "status")["status"]["runs"] == before


def test_bad_data_is_refused_and_the_series_can_go_on():
    rig = Rig()
    rig.hello("p", metrics=["a", "b"])
    assert "index 1" in rig.say("p", "data", [1, 2, 3, np.nan], seq=0)["error"]["message"]
    assert rig.say("p", "data", [1, 2, 3], seq=0)["error"]["code"] == "malformed"
    assert rig.say("p", "data", np.zeros(MAX_MESSAGE // 8), seq=0)["error"]["code"] == "limit"
    assert rig.say("p", "data", [1, 2], seq=0)["ack"]["received"] == 1


def test_runs_that_are_over_make_room_for_new_ones():
    rig = Rig(runs=2)
    for name in "abcde":
        rig.hello(name, name)
        assert "stop" in rig.say(name, "end", sent=0)
        rig.say(name, "bye")
    assert [run.name for run in rig.runs] == ["d", "e"]
    assert rig.runs.seats.keys() == {"d", "e"}


def test_a_log_that_cannot_be_written_loses_no_data():
    def fail(*_):
        raise OSError(28, "No space left on device")

    rig, data = Rig(), series(60_000)
    rig.audience.note = rig.audience.report = fail
    rig.audience.watch = lambda monitor, run: monitor.subscribe(fail)
    rig.hello("p", options={"abs_precision": 0.05})
    rig.deliver(b"q", b"junk")
    assert rig.say("p", "data", data[:5000], seq=0)["ack"]["received"] == 5000
    stop = rig.say("p", "data", data[5000:], seq=5000)["stop"]
    assert Report.from_dict(stop["report"]) == in_process(data, abs_precision=0.05)


scalars = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4)
anything = st.recursive(
    scalars, lambda x: st.lists(x, max_size=3) | st.dictionaries(st.text(max_size=2), x, max_size=2)
)
counts = st.integers(0, 3)
plausible = {
    "publisher": st.sampled_from("ab"),
    "run": st.sampled_from(["other", "../other"]),
    "metrics": st.lists(st.sampled_from("xy"), min_size=1, max_size=2),
    "options": st.dictionaries(st.sampled_from(RUN_OPTIONS), anything, max_size=1),
    "timed": st.booleans(),
    "sync": st.booleans(),
    **dict.fromkeys(["seq", "sent", "chain", "chains"], counts),
}
frames = st.binary(max_size=40) | st.builds(
    lambda kind, values, fields, spoilt: encode(
        kind, np.array(values).tobytes(), **fields | spoilt
    ),
    st.sampled_from(["hello", "data", "data", "ping", "end", "bye", "status", "ack"]),
    st.lists(st.floats(), max_size=6),
    st.fixed_dictionaries(plausible),
    st.dictionaries(st.sampled_from([*plausible, "safe", "v", "type"]), anything, max_size=1),
)


@given(st.lists(st.tuples(st.sampled_from([b"a", b"b"]), frames), min_size=5, max_size=25))
def test_no_message_ends_the_server_or_harms_another_run(messages):
    rig = Rig()
    rig.hello("good", "the good run", options={"warmup": 0})
    rig.hello("a", "other")
    rig.say("good", "data", [1, 2], seq=0)
    for peer, frame in messages:
        for _, reply in rig.deliver(peer, frame):
            assert json.loads(reply).get("code") != "failed"
    rig.say("good", "data", [6], seq=2)
    assert rig.say("good", "end", sent=3)["stop"]["report"]["mean"] == pytest.approx(3)


@given(st.lists(frames))
def test_no_reply_makes_a_sender_raise_or_let_go_of_its_data(replies):
    sender = Sender({}, 1000, 0)
    sender.describe(("x",), timed=False)
    sender.add(bytes(80))
    for reply in replies:
        sender.receive([reply], 0)
    assert sender.held == 80
