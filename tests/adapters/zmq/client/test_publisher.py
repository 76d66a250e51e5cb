import multiprocessing
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from service_helpers import in_process, series

from steadystream import InputError, InvalidObservation
from steadystream.adapters.cli import main
from steadystream.adapters.zmq import Publisher, ServiceError
from steadystream.adapters.zmq.client._connection import ask_status

EXAMPLES = Path(__file__).resolve().parents[4] / "examples"


@pytest.fixture
def address(common_server):
    return common_server.bind


def status_of(address, name):
    runs = ask_status(address, None, 60)["runs"]
    return next((run for run in reversed(runs) if run["run"] == name), {})


def test_single_values_and_blocks_stop_as_in_process(address):
    data = series(2_000_000)
    expected = in_process(data, abs_precision=0.02)
    with Publisher(address, "singly", abs_precision=0.02) as singly:
        for x in data:
            singly.send(x)
            if singly.stopped:
                break
    with Publisher(address, "blocks", abs_precision=0.02) as blocks:
        reused = np.empty(1000)
        for block in data.reshape(-1, 1000):
            reused[:] = block
            blocks.send_many(reused)
    assert singly.result == blocks.result == expected
    assert (singly.cuts, singly.reason) == ({"x": expected.truncation}, expected.reason)


def test_named_metrics_with_times_and_skipped_values(address):
    a, b, times = series(3000, 1), series(3000, 2), np.cumsum(np.abs(series(3000, 3)))
    a[[0, 1500, 2500]] = np.nan
    options = {"metrics": ["b", "a"], "on_invalid": "skip", "abs_precision": {"a": 1e-9}}
    with Publisher(address, "timed", **options) as out:
        for i in range(2000):
            out.send({"a": a[i], "b": b[i], "note": "not watched"}, time=times[i])
        out.send_many({"a": a[2000:], "b": b[2000:]}, times[2000:])
    assert out.result == in_process({"a": a, "b": b}, times, **options)
    assert out.result.skipped == 3


def test_a_bad_value_is_raised_where_it_was_sent_and_costs_nothing(address):
    with Publisher(address, "bad", warmup=0) as out:
        out.send_many([1, 2])
        out.send(True)
        for bad in (np.nan, "3", None, 1e308):
            with pytest.raises(InvalidObservation, match="index 3"):
                out.send(bad)
        with pytest.raises(InputError, match="expected 1 values"):
            out.send([1, 2])
        with pytest.raises(InputError, match="time"):
            out.send(1, time=5)
        out.send(np.float32(4))
    assert (out.result.n, out.result.mean) == (4, 2)
    with pytest.raises(InputError, match="is closed"):
        out.send(1.0)


def test_small_blocks_keep_their_place_among_single_values(address):
    blocks = np.random.default_rng(0).normal(5, 1, (400, 10))
    with Publisher(address, "mixed", abs_precision=1e-9) as out:
        for block in blocks:
            out.send(block[0])
            out.send_many(block[1:])
            with pytest.raises(InvalidObservation, match=f"index {out.n + 1}"):
                out.send_many(np.array([1.0, np.inf]))
    assert out.result == in_process(blocks.ravel(), abs_precision=1e-9)


def test_a_slow_simulation_is_seen_and_stopped_without_another_call(address, until):
    with Publisher(address, "slow", max_samples=3) as out:
        for count in (1, 2, 3):
            out.send(float(count))
            until(lambda: status_of(address, "slow").get("n") == count)  # noqa: B023
        until(lambda: out.stopped)


def test_the_cut_and_the_reason_arrive_before_the_stop(address, until):
    with Publisher(address, "progress", abs_precision=1e-6) as out:
        out.send_many(series(50_000))
        assert until(lambda: out.cuts)["x"] > 0
        assert "1e-06" in out.reason
        assert not out.stopped
        listed = CliRunner().invoke(main, ["status", address, "--timeout", "60"])
        assert "progress (#" in listed.output


def test_a_chain_that_ends_first_can_wait_for_the_report(address):
    def chain(number, length):
        with Publisher(address, "pair", number, chains=2, abs_precision=1e-9) as out:
            out.send_many(series(length, number))
            return out.wait()

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(chain, (0, 1), (100, 100_000))
    assert first == second
    assert first.n == 100_100


def test_many_publishers_at_once_lose_nothing(address):
    def run(number):
        data = series(3000 + number, number)
        with Publisher(address, f"many {number}", warmup=0, abs_precision=1e-9) as out:
            for block in np.array_split(data, 7):
                out.send_many(block)
        return out.result.n - len(data), out.result.mean - data.mean()

    with ThreadPoolExecutor(40) as pool:
        np.testing.assert_allclose(list(pool.map(run, range(40))), 0, atol=1e-9)


def test_the_servers_refusal_is_raised(address):
    with pytest.raises(ServiceError, match="--max-chains") as caught:
        Publisher(address, "refused", chains=5000).close()
    assert caught.value.code == "limit"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"address": "udp://x"}, "not an address"),
        ({"run": ""}, "name"),
        ({"chain": 2, "chains": 2}, "no chain 2"),
        ({"rel": 0.1}, "rel_precision"),
        ({"on_event": print}, "does not take 'on_event'"),
        ({"rel_precision": -1}, "positive"),
        ({"timeout": 0}, "timeout"),
    ],
)
def test_bad_settings_fail_at_once(vacant, arguments, words):
    with pytest.raises(InputError, match=words):
        Publisher(**{"address": vacant} | arguments)


def test_a_full_buffer_waits_and_raises_and_the_run_can_still_go_on(serve, vacant):
    data, times = series(3000), np.arange(3000)
    out = Publisher(vacant, buffer=16_000, timeout=0.2, abs_precision=1e-9)
    with pytest.raises(ServiceError, match=r"no server answers.*1,000 observations"):
        for x, time in zip(data, times, strict=True):
            out.send(x, time)
    assert out.n == 1000
    with pytest.raises(ServiceError, match="still full"):
        out.send_many(data[1000:], times[1000:])
    serve(bind=vacant)
    out._batcher.timeout = 60
    out.send_many(data[out.n :], times[out.n :])
    out.close()
    assert out.result == in_process(data, times, abs_precision=1e-9)


def test_closing_with_no_server_raises_but_hides_no_other_error(vacant, caplog):
    with (
        pytest.raises(ServiceError, match="1 observation is"),
        Publisher(vacant, timeout=0.1) as out,
    ):
        out.send(1)
    with pytest.raises(ZeroDivisionError), Publisher(vacant, timeout=0.1) as out:
        out.send(1)
        out.send(1 / 0)
    assert "1 observation is" in caplog.text


def test_a_refusal_is_logged_as_one_and_not_as_an_absent_server(
    address, caplog, until, monkeypatch
):
    out = Publisher(address, "refused", resume_at=5)
    until(lambda: "cannot resume at 5" in caplog.text)
    monkeypatch.setattr("steadystream.adapters.zmq.client._transport._LONG_AWAY", 0)
    with pytest.raises(ServiceError, match="cannot resume at 5"):
        out.close()
    assert sum("'refused'" in line for line in caplog.messages) == 1


def test_a_program_that_never_closes_delivers_or_warns_and_exits(address, vacant, spawn):
    program = spawn(
        sys.executable,
        "-c",
        "import sys; from steadystream.adapters.zmq import Publisher\n"
        "Publisher(sys.argv[1], 'unclosed').send_many([1, 2, 3])\n"
        "Publisher(sys.argv[2], timeout=0.2).send_many([1, 2])",
        address,
        vacant,
    )
    assert "2 observations are not confirmed" in program.communicate()[1]
    assert program.returncode == 0
    assert status_of(address, "unclosed")["n"] == 3


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_cannot_use_or_end_its_parents_publisher(address):
    def child():
        with pytest.raises(InputError, match="after the fork"):
            out.send(100.0)
        out.close()
        Publisher(address, "child").send_many([5, 6])

    with Publisher(address, "parent", warmup=0) as out:
        out.send_many([1, 2])
        process = multiprocessing.get_context("fork").Process(target=child, daemon=True)
        process.start()
        process.join()
        out.send(3)
    assert process.exitcode == 0
    assert (out.result.n, out.result.mean) == (3, 2)
    assert status_of(address, "child")["n"] == 2


def test_a_killed_publisher_is_reported_and_its_restart_is_not_spliced(common_server, spawn, until):
    address = common_server.bind
    program = spawn(
        sys.executable,
        "-c",
        "import sys, time; from steadystream.adapters.zmq import Publisher\n"
        "Publisher(sys.argv[1], 'killed').send_many([100] * 50); time.sleep(600)",
        address,
    )
    until(lambda: status_of(address, "killed").get("n") == 50)
    program.kill()
    program.wait()
    with Publisher(address, "killed", warmup=0) as out:
        out.send_many([1, 2, 3])
    assert (out.result.n, out.result.mean) == (3, 2)
    common_server.says("'killed', chain 0, has gone silent")
    common_server.says("'killed' has restarted from nothing")


def test_the_example_is_stopped(address, spawn):
    printed, _ = spawn(sys.executable, EXAMPLES / "publisher.py", address).communicate()
    assert printed.startswith("converged")
