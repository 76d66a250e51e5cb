"""Real servers that are killed, starved of disk and shown the wrong key."""

import json
import random
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import zmq
from click.testing import CliRunner
from service_helpers import in_process, series

from steadystream import InputError, Monitor, Report
from steadystream.adapters._storage import load
from steadystream.adapters.cli import main
from steadystream.adapters.zmq import Publisher, ServiceError
from steadystream.adapters.zmq.client._connection import ask_status
from steadystream.adapters.zmq.protocol._addresses import full_address, is_local
from steadystream.adapters.zmq.protocol._keys import read_key
from steadystream.adapters.zmq.server._sockets import Endpoints, Sockets

EXAMPLES = Path(__file__).resolve().parents[4] / "examples"


def test_kill_9_at_random_moments_leaves_the_stop_as_it_is_in_process(serve, vacant, tmp_path):
    rng, data, flags = random.Random(1), series(3_000_000), ["--state", tmp_path / "s", "--once"]
    expected = in_process(data, abs_precision=0.007)
    kills = sorted(rng.sample(range(expected.n // 10_000), 4))
    server = serve(*flags, bind=vacant)
    with Publisher(vacant, abs_precision=0.007, buffer=2**21, timeout=60) as out:
        for number, block in enumerate(data.reshape(-1, 10_000)):
            out.send_many(block)
            if number in kills:
                server.kill()
                server = serve(*flags, bind=vacant)
    assert expected.converged
    assert out.result == expected
    assert server.process.wait() == 0
    assert Report.from_dict(server.lines()[-1]) == expected


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_and_exits_cleanly(serve, vacant, tmp_path, until, number):
    server = serve("--state", tmp_path / "s", bind=vacant)
    out = Publisher(vacant, timeout=0.1)
    out.send_many([1, 2, 3])
    until(lambda: [run for run in ask_status(vacant, None, 60)["runs"] if run["n"] == 3])
    server.process.send_signal(number)
    assert server.process.wait() == 0
    assert load(tmp_path / "s" / "run-000001.npz").n == server.lines()[-1]["n"] == 3
    with pytest.raises(ServiceError):
        out.close()


def test_a_restart_without_state_is_an_error_not_a_splice(serve, vacant):
    server, out = serve(bind=vacant), Publisher(vacant, timeout=60)
    out.send_many([1, 2, 3])
    out.flush()
    server.kill()
    serve(bind=vacant)
    with pytest.raises(ServiceError, match="no longer has the first 3"):
        out.close()


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_a_full_disk_is_reported_and_nothing_is_called_safe_or_destroyed(serve, tmp_path):
    import resource

    data, server = series(40_000), serve("--state", tmp_path / "s", bind=None)
    checkpoint = tmp_path / "s" / "run-000001.npz"
    with Publisher(server.bind, abs_precision=1e-9, timeout=60) as out:
        out.send_many(data[:100])
        out.flush()
        usual = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (100_000, usual[1]))
        out.send_many(data[100:])
        server.says("Cannot save run 'default'")
        [run] = ask_status(server.bind, None, 60)["runs"]
        assert "cannot save" in run["trouble"]
        assert run["publishers"][0]["safe"] == load(checkpoint).n < len(data)
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, usual)
        out.flush()
        assert load(checkpoint).n == len(data)
    assert out.result == in_process(data, abs_precision=1e-9)


def test_only_listed_keys_get_in(serve, socket, tmp_path):
    keys, other = tmp_path / "keys", tmp_path / "other"
    for arguments in ([keys, "lab"], [keys, "revoked"], [other]):
        assert CliRunner().invoke(main, ["keys", *map(str, arguments)]).exit_code == 0
    assert (keys / "lab.key").stat().st_mode & 0o077 == 0
    server = serve("--keys", keys, bind=None)
    lines = (keys / "allowed.txt").read_text().splitlines()
    (keys / "allowed.txt").write_text(f"{lines[0]}\r\n# {lines[1]}\r\n")

    with pytest.raises(ServiceError, match="does not allow this key"):
        Publisher(server.bind, key=keys / "revoked.key", timeout=60).close()
    server.says("the key .* is not allowed")
    for key in (None, other / "client.key"):
        with pytest.raises(ServiceError):
            Publisher(server.bind, key=key, timeout=0.5).close()
    with Publisher(server.bind, "admitted", key=keys / "lab.key", timeout=60) as out:
        out.send(1)
    arguments = ["status", server.bind, "--json", "--timeout", "60", "--key", str(keys / "lab.key")]
    listed = json.loads(CliRunner().invoke(main, arguments).output)
    assert [(run["run"], run["n"]) for run in listed["runs"]] == [("admitted", 1)]


def test_keys_are_never_overwritten_and_stay_in_their_folder(tmp_path):
    def keys(*names):
        return CliRunner().invoke(main, ["keys", str(tmp_path / "keys"), *names]).exit_code

    assert keys() == 0
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    assert keys() == keys("../out") == keys("server") == 2
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before
    with pytest.raises(InputError, match="not a client's key"):
        read_key(tmp_path / "keys" / "server.key", client=True)


def test_version_1_of_the_key_file_still_loads(tmp_path):
    fields = {"public": "a" * 40, "secret": "b" * 40, "server": "c" * 40}
    (tmp_path / "key").write_text(json.dumps({"kind": "steadystream key", "version": 1, **fields}))
    assert vars(read_key(tmp_path / "key", client=True)) == {
        k: x.encode() for k, x in fields.items()
    }


@pytest.mark.parametrize("role", ["bind", "pull", "sub", "events"])
@pytest.mark.parametrize(
    "host", ["*", "0.0.0.0", "[::]", "eth0", "127.0.0.1.invalid", "127.0.0.1:1;192.0.2.1"]
)
def test_other_addresses_need_keys_or_insecure(role, host):
    """`Endpoints` only checks; nothing is opened here."""
    addresses = {role: (f"tcp://{host}:5555",)}
    with pytest.raises(InputError, match="--insecure"):
        Endpoints(addresses)
    Endpoints(addresses, insecure=True)
    if role == "sub":
        with pytest.raises(InputError, match="needs --insecure"):
            Endpoints(addresses, keys=Path("keys"))
    else:
        Endpoints(addresses, keys=Path("keys"))


def test_forms_of_loopback_address():
    assert {full_address(x) for x in (80, "localhost:80", "tcp://127.0.0.1:80")} == {
        "tcp://127.0.0.1:80"
    }
    assert all(map(is_local, ["80", "tcp://[::1]:80", "tcp://127.0.0.2:*", "ipc://a"]))


def test_an_ipc_address_never_replaces_a_file_or_a_live_socket(vacant, socket):
    path = Path(vacant.removeprefix("ipc://"))
    path.write_text("results")
    with pytest.raises(InputError, match="in use"):
        Sockets(Endpoints({"bind": (vacant,)}))
    assert path.read_text() == "results"
    socket(zmq.ROUTER).bind(vacant)
    with pytest.raises(InputError, match="in use"):
        Sockets(Endpoints({"bind": (vacant,)}))


def test_status_says_when_no_server_answers(vacant):
    done = CliRunner().invoke(main, ["status", vacant, "--timeout", "0.1"])
    assert (done.exit_code, "no server answers" in done.output) == (2, True)


def customers(n):
    """The C example's series, from the same generator."""
    state, wait, waits = 1, 100.0, []
    for _ in range(n):
        waits.append(wait)
        for scale in (1, -1 / 0.8):
            state = (state * 6364136223846793005 + 1442695040888963407) % 2**64
            wait -= np.log(((state >> 11) + 1) * 2.0**-53) * scale
        wait = max(0.0, wait)
    return waits


def test_the_c_example_speaks_the_protocol_and_survives_a_kill(serve, spawn, vacant, tmp_path):
    compiler, program = shutil.which("cc"), tmp_path / "publisher"
    probe = [compiler, "-E", "-"]
    if (
        not compiler
        or subprocess.run(probe, input=b"#include <zmq.h>", capture_output=True).returncode
    ):
        pytest.skip("needs a C compiler and libzmq's headers")
    build = [compiler, "-Wall", "-Werror", EXAMPLES / "publisher.c", "-o", program, "-lzmq", "-lm"]
    subprocess.run(build, check=True)

    def report_of(process):
        return Report.from_dict(json.loads(process.communicate()[0])["report"])

    server = serve("--state", tmp_path / "s", bind=vacant)
    interrupted = spawn(program, vacant)
    server.prints(lambda line: line["n"] > 200_000)
    server.kill()
    serve("--state", tmp_path / "s", bind=vacant)
    stop = report_of(interrupted)
    assert stop.converged
    assert stop == report_of(spawn(program, vacant))
    short, expected = report_of(spawn(program, vacant, 5000)), in_process(customers(5000))
    assert (short.n, short.mean) == (5000, pytest.approx(expected.mean))


def test_the_options_for_short_runs_mean_the_same_over_the_socket(serve):
    rows, times = series(8000).reshape(-1, 2), np.arange(4000) / 2
    rows[::9, 1] = np.nan
    options = {"trust_ess": 40, "period": 10, "min_time": 700, "on_invalid": "skip"}
    with Publisher(serve(bind=None).bind, **options) as out:
        out.send_many(rows, times)
    monitor = Monitor(**options)
    monitor.update_many(rows, times=times)
    assert out.result == monitor.result and out.result.converged


def test_a_runs_wall_clock_budget_survives_a_restart(serve, vacant, tmp_path):
    server = serve("--state", tmp_path / "s", bind=vacant)
    with Publisher(vacant, max_seconds=2, timeout=60) as out:
        out.send_many([1, 2, 3])
        out.flush()
        server.kill()
        stop = serve("--state", tmp_path / "s", bind=vacant).prints(lambda line: "metrics" in line)
    assert (stop["status"], stop["n"]) == ("exhausted", 3) and "2 s is spent" in stop["reason"]


def test_statistics_over_the_socket_survive_a_restart(serve, vacant, tmp_path):
    data, options = series(120_000), {"quantiles": [0.9], "stats": {"v": "var(x)"}}
    server = serve("--state", tmp_path / "s", bind=vacant)
    with Publisher(vacant, min_samples=100_000, timeout=60, **options) as out:
        out.send_many(data[:50_000])
        out.flush()
        server.kill()
        serve("--state", tmp_path / "s", bind=vacant)
        out.send_many(data[50_000:])
    assert out.result == in_process(data, min_samples=100_000, **options)
    assert list(out.result.metrics) == ["x", "x.p90", "v"]
