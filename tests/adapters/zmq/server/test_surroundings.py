"""Real servers whose output, connections and limits are against them."""

import os
import re
import socket as native
import subprocess
import sys
import threading
from contextlib import ExitStack

import pytest
import zmq
from click.testing import CliRunner

from steadystream.adapters.cli import main
from steadystream.adapters.zmq import Publisher, ServiceError
from steadystream.adapters.zmq.client._connection import ask_status
from steadystream.adapters.zmq.protocol._dialer import Dialer
from steadystream.adapters.zmq.protocol._messages import decode, encode

SERVE = [sys.executable, "-m", "steadystream", "serve"]


def test_output_that_is_unread_or_in_cp1252_stops_nothing(vacant, spawn, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    server = spawn(*SERVE, "--bind", vacant)
    for number in range(40):
        with Publisher(vacant, f"λ {number}", timeout=60) as out:
            out.send({f"μ{i}" * 20: 1.0 for i in range(50)})
    server.terminate()
    server.stdout.reconfigure(encoding="cp1252")
    printed, log = server.communicate()
    assert len(printed) > 2**17 and printed.count("\\u03bb") == 40
    assert re.search(r"^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\S+ Run .*not converged", log, re.MULTILINE)


def test_only_an_operator_may_control_and_the_job_hears_of_it(serve, tmp_path, until):
    keys = tmp_path / "keys"
    CliRunner().invoke(main, ["keys", str(keys), "job"])
    CliRunner().invoke(main, ["keys", str(keys), "boss", "--operator"])
    server = serve("--keys", keys, bind=None)

    def command(who, name, *words):
        flags = ["--key", str(keys / f"{who}.key"), "--timeout", "60"]
        return CliRunner().invoke(main, [name, server.bind, *words, *flags])

    with Publisher(server.bind, "q", key=keys / "job.key", timeout=60, abs_precision=1e-3) as out:
        out.send_many([1, 3, 2, 2, 5, 0, 1] * 100)
        out.flush()
        refused = command("job", "control", "stop", "q")
        assert (refused.exit_code, "operator" in refused.output) == (2, True)
        assert "min_ess=1000000.0" in command("boss", "control", "set", "q", "--ess", "1e6").output
        assert re.search(
            "(trusted|provisional), about .* more, last contact", command("job", "status").output
        )
        assert command("boss", "control", "stop", "q").exit_code == 0
        until(lambda: out.stopped)
    server.says("Control by the key .*: Stopped run 'q'")
    verdict = str(out.result).partition(" after ")[0]
    assert command("job", "status").output.startswith(f"q (#1): {verdict}, 700 observations")


def test_a_publisher_gets_through_after_a_failed_handshake(serve, socket, vacant, until):
    impostor = socket(zmq.ROUTER)
    impostor.curve_secretkey, impostor.curve_server = zmq.curve_keypair()[1], True
    impostor.bind(vacant)
    out = Publisher(vacant, timeout=60)
    out.send(1.0)
    until(lambda: "handshake" in out._transport._link.absence)
    impostor.close(linger=0)
    serve(bind=vacant)
    out.close()
    assert out.result.n == 1


def test_sub_reconnects_after_an_oversized_frame(serve, socket):
    publisher = socket(zmq.XPUB)
    publisher.xpub_verbose = 1
    publisher.bind("tcp://127.0.0.1:*")
    server = serve("--max-samples", 2, sub=publisher.last_endpoint.decode())
    publisher.recv()
    publisher.send(bytes(65 * 2**20))
    while publisher.recv() != b"\1":
        pass
    publisher.send(b"[1, 2]")
    assert server.prints(lambda line: "metrics" in line)["n"] == 2


def test_a_socket_that_meets_itself_lets_go_of_the_port(socket, until):
    with native.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    dialer, redialled = Dialer(dealer := socket(zmq.DEALER)), []
    dialer.connect(address := f"tcp://127.0.0.1:{port};127.0.0.1:{port}")  # from that very port
    dialer._redial = lambda endpoint: redialled.append(dealer.disconnect(address))
    until(lambda: dialer.tend() or redialled)
    dialer.close()

    def is_free():
        dealer.poll(0)  # libzmq finishes a disconnection only when the socket is used
        with native.socket() as probe:
            try:
                return probe.bind(("127.0.0.1", port)) is None
            except OSError:
                return False

    until(is_free, seconds=20)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_fast_sender_of_large_frames_is_held_back(serve, socket):
    server = serve("--max-memory", 256, "--min-samples", 1e9, pull=None, bind=None)
    push, frame = socket(zmq.PUSH, server.pull), b"1" + b" " * 8 * 2**20
    sender = threading.Thread(target=lambda: [push.send(frame, copy=False) for _ in range(100)])
    sender.start()
    while sum(run["n"] for run in ask_status(server.bind, None, 60)["runs"]) < 100:
        pass
    sender.join()
    with open(f"/proc/{server.process.pid}/status") as status:
        assert int(re.search(r"VmHWM:\s+(\d+)", status.read())[1]) < 256 * 1024


@pytest.mark.skipif(os.name != "posix", reason="needs ulimit")
def test_the_soft_limit_on_files_is_raised_and_the_hard_one_is_named(vacant, socket, until):
    limits = 'ulimit -Sn 40; ulimit -Hn 120; exec "$@"'
    with ExitStack() as stack:
        server = subprocess.Popen(["bash", "-c", limits, "-", *SERVE, "--bind", vacant])
        stack.callback(server.wait)
        stack.callback(server.kill)
        ask_status(vacant, None, 60)
        for number in range(72):
            dealer = socket(zmq.DEALER, vacant)
            dealer.send(encode("hello", publisher=str(number), run=str(number)))
            assert decode([dealer.recv()])[0]["type"] == "progress"
        with pytest.raises(ServiceError, match="ulimit"):
            Publisher(vacant, timeout=60).close()
