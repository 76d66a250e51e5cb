import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st
from service_helpers import Listener, in_process, series

from steadystream import Report
from steadystream.adapters.zmq.protocol._limits import MAX_MESSAGE, Limits
from steadystream.adapters.zmq.server.messages._plain import feed
from steadystream.adapters.zmq.server.runs._registry import Runs

EXAMPLES = Path(__file__).resolve().parents[4] / "examples"


def fed(*messages, dtype=None):
    runs = Runs({}, Limits(), Listener())
    for frames in messages:
        feed(runs, frames, dtype)
    return runs


def stop_from(events):
    while (event := json.loads((frames := events.recv_multipart())[1]))["event"] != "stop":
        assert event["event"] in ("truncation", "continue", "shift")
    return frames[0], event


def test_the_same_series_stops_alike_by_socket_and_in_process(serve, socket):
    data = series(60_000)
    server = serve("--abs", 0.05, pull=None, events=None)
    push, events = socket(zmq.PUSH, server.pull), socket(zmq.SUB, server.events)
    push.send(b"not json")
    for x in data[:500]:
        push.send_string(f"ar {x}")
    push.send(b"ar [1, NaN]")
    for block in np.array_split(data[500:], 37):
        push.send_multipart([b"ar", json.dumps(block.tolist()).encode()])
    run, stop = stop_from(events)
    expected = in_process(data, abs_precision=0.05)
    assert expected.converged
    assert (run, Report.from_dict(stop)) == (b"ar", expected)
    assert stop_from(socket(zmq.SUB, server.events)) == (run, stop), "a late joiner hears it too"
    server.process.terminate()
    assert server.process.wait() == 0
    assert "is not JSON" in server.log
    assert "Messages refused: 2." in server.log


def test_raw_values_from_a_pub_socket_and_a_spent_budget(serve, socket):
    publisher = socket(zmq.XPUB)
    publisher.bind("tcp://127.0.0.1:*")
    flags = ["--dtype", "float64", "--max-samples", 3000, "--abs", 1e-6, "--once"]
    server = serve(*flags, sub=publisher.last_endpoint.decode())
    publisher.recv()
    data = series(3000)
    publisher.send(data.astype("<f8").tobytes())
    assert server.process.wait() == 3
    last = server.lines()[-1]
    assert last["run"] == "default"
    assert Report.from_dict(last) == in_process(data, abs_precision=1e-6, max_samples=3000)


@pytest.mark.parametrize(
    ("frames", "name", "n", "metrics"),
    [
        ([b"1.5"], "default", 1, ("x",)),
        ([b"1.5\n\0"], "default", 1, ("x",)),
        ([b"[1, 2, 3]"], "default", 3, ("x",)),
        ([b'{"a": 1, "b": 2}'], "default", 1, ("a", "b")),
        ([b'q {"a": [1, 2]}'], "q", 2, ("a",)),
        ([b"10001 2.5"], "10001", 1, ("x",)),
        ([b"two words", b"[[1, 2], [3, 4]]"], "two words", 2, ("x0", "x1")),
    ],
)
def test_forms_of_message(frames, name, n, metrics):
    run = fed(frames).named[name]
    assert (run.monitor.n, tuple(run.monitor.report().metrics)) == (n, metrics)


@pytest.mark.parametrize(
    "frames",
    [
        [b""],
        [b"null"],
        [b'"text"'],
        [b"[1, 2"],
        [b"1e999"],
        [b"[" * 100_000],
        [b"\xff", b"1"],
        [b"a\x1b[2J", b"1"],
        [b"a", b"1", b"2"],
        [b"1" + b" " * MAX_MESSAGE],
    ],
)
def test_a_malformed_message_is_counted_and_starts_no_run(frames):
    runs = fed(frames)
    assert (runs.refused, len(runs.audience.notes), list(runs)) == (1, 1, [])


def test_a_flood_of_bad_messages_is_counted_in_full_but_logged_in_part():
    runs = fed(*[[b"123"]] * 500, dtype="float64")
    assert runs.refused == 500
    assert len(runs.audience.notes) == 10


@given(st.lists(st.lists(st.binary(max_size=30), min_size=1, max_size=3)))
def test_no_bytes_harm_another_run(messages):
    runs = fed([b"the good run", b"[1, 2]"], *messages, [b"the good run", b"6"])
    assert runs.named["the good run"].monitor.n == 3


def test_the_example_imports_only_pyzmq_and_is_stopped(serve):
    server = serve("--rel", "10%", "--once", pull=None, events=None)
    command = [sys.executable, "-X", "importtime", EXAMPLES / "plain_socket.py"]
    done = subprocess.run([*command, server.pull, server.events], capture_output=True, text=True)
    assert server.process.wait() == done.returncode == 0
    assert f"converged after {server.lines()[-1]['n']:,} customers" in done.stdout
    assert " numpy" not in done.stderr


def test_the_demo_prints_the_interval_beside_the_truth():
    command = [sys.executable, "-m", "steadystream", "demo"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0
    assert "converged" in done.stdout
    assert "The true mean is 4" in done.stdout
