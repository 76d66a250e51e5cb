"""Each release's clients are still understood, and a server takes up its state folders."""

import base64
import json
import shutil
import time

import numpy as np
import pytest
import zmq

import steadystream as ss

from .common import (
    ALTERNATIVES,
    JOURNAL_BLOCKS,
    PATIENCE,
    SELECT,
    assert_holds,
    dealer,
    frame,
    series,
    serve,
    stored,
    take,
)

# The stopping rule's to decide: any number, or null where it has no answer.
FIGURES = {
    *("mean", "low", "high", "half_width", "truncation", "ess", "rhat", "sd"),
    *("standard_error", "df", "bridge_pvalue", "target", "remaining"),
    *("inefficiency", "unseen_drift", "discard"),
    "last_contact",  # the clock's
}
# These keep their type only. Every field not named is bookkeeping, and keeps its value.
FREE = {"reason", "message", "status", "trusted", "ready", "cuts", "truncations", "credit", "due"}
STATUSES = {"warming_up", "sampling", "converged", "exhausted"}


@pytest.fixture
def context():
    context = zmq.Context()
    yield context
    context.destroy(linger=0)


def assert_alike(now, then, key=None):
    if key in FIGURES:
        assert now is None or type(now) in (int, float), key
        return
    assert type(now) is type(then), key
    if key in FREE:
        return
    if isinstance(then, dict):
        for name, value in then.items():
            assert name in now
            assert_alike(now[name], value, name)
    elif isinstance(then, list):
        for ours, theirs in zip(now, then, strict=True):
            assert_alike(ours, theirs, key)
    else:
        assert now == then, key


def receive(socket):
    """The next message, which must pass the checks that a client of 0.1.0 makes."""
    (message,) = socket.recv_multipart()
    reply = json.loads(message)
    assert reply["v"] == 1
    reports = [reply["report"]] if reply["type"] == "stop" else []
    if selection := reply.get("selection"):
        assert selection["format"] == 1
        for each in selection["ranking"]:
            assert each["state"] in ("running", "finished", "dropped", "exhausted")
            reports.append(each["report"])
    for report in reports:
        assert report["format"] == 1 and report["status"] in STATUSES
    if reply["type"] in ("welcome", "ack", "resend"):
        assert reply["safe"] <= reply["received"] <= reply["credit"]
    return reply


def hear(socket, *kinds):
    """The latest message of each type, once all of `kinds` have come."""
    heard = {}
    while not heard.keys() >= set(kinds):
        reply = receive(socket)
        assert reply["type"] != "error" or "error" in kinds, reply
        heard[reply["type"]] = reply
    return heard


def ask(socket, message, *kinds):
    """The replies to a message. A `status` behind it shows when they have all come."""
    socket.send(message)
    heard = hear(socket, *kinds)
    socket.send(frame("status"))
    return heard | hear(socket, "status")


def assert_is_plain_mean(report, values):
    kept = values[int(report["truncation"]) : report["n"]]
    assert report["mean"] == pytest.approx(kept.mean(), rel=1e-11)


def test_the_recorded_frames_get_the_same_answers(release, context):
    sockets, stops = {}, []
    with serve() as address:
        for step in stored(release, "exchange.json"):
            if step["connection"] not in sockets:
                sockets[step["connection"]] = dealer(context, address)
            then = {reply["type"]: reply for reply in map(json.loads, step["replies"])}
            if "welcome" not in then:
                then.pop("progress", None)  # it follows a check, whose time is the rule's to pick
            message = step["head"].encode() + base64.b64decode(step["values"])
            now = ask(sockets[step["connection"]], message, *then)
            for kind in then:
                assert_alike(now[kind], then[kind])
            if "stop" in then:
                stops.append(now["stop"]["report"])
    assert {report["status"] for report in stops} == {"exhausted"}
    if stops[0]["mean"] is not None:  # a rule may have no answer for so short a run
        assert_is_plain_mean(stops[0], take(series("queue"), 1500))


class OldPublisher:
    """A publisher of 0.1.0 that has outlived its server, and holds nothing that was safe."""

    def __init__(self, socket, hello, safe, level):
        self.socket, self.series = socket, series(hello["run"], level)
        self.values = take(self.series, safe)
        self.heard = ask(socket, json.dumps({**hello, "safe": safe}).encode(), "welcome")
        self.state = self.heard["welcome"]
        assert self.state["received"] == self.state["safe"] == safe

    def step(self):
        sent = len(self.values)
        assert sent < 1_000_000
        if not self.state["stopped"]:
            block = take(self.series, min(self.state["credit"] - sent, 4000))
            self.socket.send(frame("data", block, seq=sent))
            self.values = np.append(self.values, block)
        self.heard |= ask(self.socket, frame("ping", sent=len(self.values)), "ack")
        self.state = self.heard["ack"]
        assert self.state["stopped"] or self.state["received"] == len(self.values)


def resume(release, context, tmp_path, name, levels, server_flags, until):
    """Serve a copy of a state folder, and publish until all have heard that type of message."""
    then = stored(release, f"{name}.json")
    shutil.copytree(release / name, tmp_path / name)
    with serve("--state", tmp_path / name, *server_flags) as address:
        publishers = {}
        for run in then["status"]["runs"]:
            hello, safe = then["hellos"][run["run"]], run["publishers"][0]["safe"]
            socket = dealer(context, address)
            publishers[run["run"]] = OldPublisher(socket, hello, safe, levels[run["run"]])
        assert_alike(ask(socket, frame("status"), "status")["status"], then["status"])
        deadline = time.monotonic() + PATIENCE
        while waiting := [each for each in publishers.values() if until not in each.heard]:
            assert time.monotonic() < deadline
            for each in waiting:
                each.step()
    return publishers


def test_a_run_resumes_from_its_state_folder(release, context, tmp_path):
    queue = resume(release, context, tmp_path, "state-run", {"queue": 10.0}, [], "stop")["queue"]
    report = queue.heard["stop"]["report"]
    assert report["status"] == "converged" and 3001 < report["n"] <= len(queue.values)
    assert report["half_width"] <= 0.01 and abs(report["mean"] - 10) < 0.03
    assert_is_plain_mean(report, queue.values)


def test_a_run_resumes_with_what_was_only_in_its_journal(later_release, context, tmp_path):
    assert ss.load(later_release / "state-journal" / "run-000001.npz").n < sum(JOURNAL_BLOCKS)
    (run,) = stored(later_release, "state-journal.json")["status"]["runs"]
    assert run["publishers"][0]["safe"] == sum(JOURNAL_BLOCKS)
    queue = resume(later_release, context, tmp_path, "state-journal", {"queue": 10.0}, [], "stop")
    report = queue["queue"].heard["stop"]["report"]
    assert report["status"] == "converged"
    assert_is_plain_mean(report, queue["queue"].values)


def test_a_selection_resumes_from_its_state_folder(release, context, tmp_path):
    publishers = resume(
        release, context, tmp_path, "state-selection", ALTERNATIVES, SELECT, "selection"
    )
    choice = publishers["best"].heard["selection"]["selection"]
    assert choice["done"] and choice["guaranteed"] and choice["best"] == "best"
    assert choice.keys() >= stored(release, "selection.json").keys()
    for each in choice["ranking"]:
        assert_is_plain_mean(each["report"], publishers[each["name"]].values)
    # This one was dropped before the checkpoint, so its figures are stored ones.
    poor = stored(release, "state-selection.json")["status"]["selection"]["ranking"][-1]
    assert poor["state"] == "dropped"
    for worded in (poor["report"], poor["report"]["metrics"]["x"]):
        del worded["reason"]
    assert_holds(choice["ranking"][-1], poor)


def test_a_checkpoint_opens_as_a_monitor(release):
    assert ss.load(release / "state-run" / "run-000001.npz").n == 3001


def test_a_samplers_checkpoint_keeps_its_divergences(newer_release, context, tmp_path):
    state = shutil.copytree(newer_release / "state-sampler", tmp_path / "state")
    with serve("--state", str(state)) as address:
        (run,) = ask(dealer(context, address), frame("status"))["status"]["runs"]
    assert run["n"] == 3001
    assert ss.load(state / "run-000001.npz").result.divergences == 3
    with np.load(state / "run-000001.npz") as arrays:
        saved = json.loads(arrays["run"].tobytes())
    assert saved["divergence_flag"] == "divergent__"
    assert saved["divergences"][0]["at"] == [700, 1700, 2700]
