"""`analyze`, `follow` and `exec`, with real files, processes and signals."""

import gzip
import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from click.testing import CliRunner

import steadystream as ss
from steadystream.adapters.cli import main
from steadystream.adapters.cli._processes import is_running
from steadystream.adapters.files import read

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals")
COMMAND = [sys.executable, "-m", "steadystream"]
ENDLESS = """
import itertools, random
random.seed(1)
print("step,x")
for step in itertools.count():
    print(step, random.gauss(10, 1), sep=",")
"""


def cli(*arguments, input=None):
    command, *rest = map(str, arguments)
    result = CliRunner().invoke(main, [command, "--json", *rest], input, catch_exceptions=False)
    result.report = json.loads(result.stdout.splitlines()[-1]) if result.stdout else None
    return result


def python(code):
    return "--", sys.executable, "-S", "-c", code


def save(path, values):
    path.write_text("step,Wait\n" + "".join(f"{i},{x}\n" for i, x in enumerate(values)))
    return path


def noise(seed, n=6000):
    return np.random.default_rng(seed).normal(10, 1, n)


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def sleeper():
    with subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(600)"]) as process:
        yield process
        process.kill()


def test_analyze_takes_files_as_chains_and_agrees_with_python(tmp_path):
    chains = [noise(seed) for seed in range(3)]
    paths = [save(tmp_path / f"{i}.csv", chain) for i, chain in enumerate(chains)]
    result = cli("analyze", *paths, "--rel", "wait=1%")
    expected = ss.analyze(chains=chains, rel_precision=0.01)
    assert (result.exit_code, result.report["n"], result.report["chains"]) == (0, 18_000, 3)
    found = result.report["metrics"]["Wait"]
    assert (found["mean"], found["low"]) == pytest.approx((expected.mean, expected.low), rel=1e-12)
    assert result.stderr.count("not watching 'step'") == 1


def test_analyze_shares_a_budget_among_the_chains(tmp_path):
    paths = [save(tmp_path / f"{level}.csv", [level] * 500) for level in (0, 10)]
    result = cli("analyze", *paths, "--max-samples", 100, "--warmup", 0)
    assert (result.exit_code, result.report["n"]) == (3, 100)
    assert result.report["metrics"]["Wait"]["mean"] == pytest.approx(5)


def test_analyze_weights_standard_input_by_time():
    data = gzip.compress(b"t,level\n0,0\n9,10\n10,3\n")
    result = cli("analyze", "-", "--time", "t", "--warmup", 0, input=data)
    assert result.exit_code == 3
    assert result.report["metrics"]["level"]["mean"] == pytest.approx(1)


def test_analyze_takes_the_last_table_of_a_pipe():
    run = subprocess.run(
        [*COMMAND, "analyze", "-", "--json", "--warmup", "0"],
        input=b"step,a\n0,100\n1,100\nstep,b\n0,1\n1,3\n",
        capture_output=True,
    )
    assert json.loads(run.stdout)["metrics"]["b"]["mean"] == 2
    assert b"--table N" in run.stderr


def test_bad_input_exits_with_2_and_names_the_cause(tmp_path):
    good, bad = save(tmp_path / "a.csv", [1, 2]), save(tmp_path / "b.csv", [1, "oops", 3])
    (other := tmp_path / "c.csv").write_text("step,Queue\n0,1\n")
    for arguments, cause in [
        (("analyze", good, "--column", "wiat"), "'step', 'Wait'"),
        (("analyze", good, "--rel", "step=0.1"), "a target must name a watched column"),
        (("analyze", bad), "b.csv: line 3: 'Wait'"),
        (("analyze", good, good), "given twice"),
        (("analyze", good, other), "only some have 'Queue', 'Wait'"),
        (("analyze", good, "--table", "last"), "'last'"),
        (("analyze", tmp_path / "absent"), "does not exist"),
        (("follow", tmp_path / "absent", "--timeout", 0), "no such file"),
        (("follow", good, "--stop-file", bad), "exists already"),
        (("follow", good, "--stop-file", tmp_path / "no/stop"), "cannot be created"),
        (("follow", good, "--pid", 0), "--pid"),
        (("follow", good, "--signal", "SOON"), "not a signal"),
        (("exec", "--", tmp_path / "absent"), "cannot run"),
        (("exec", *python("print('hello')")), "no rows of numbers"),
    ]:
        result = cli(*arguments)
        assert (result.exit_code, result.stdout) == (2, ""), arguments
        assert cause in result.stderr
    assert cli("analyze", bad, "--on-invalid", "skip").report["skipped"] == 1


@posix
def test_follow_stops_where_python_does_and_tells_the_writer(tmp_path, sleeper):
    path, stop = save(tmp_path / "a.csv", noise(1, 30_000)), tmp_path / "STOP"
    result = cli("follow", path, "--abs", 0.03, "--pid", sleeper.pid, "--stop-file", stop)
    assert result.exit_code == 0
    assert result.report["n"] == ss.run(read(path), chunks=True, abs_precision=0.03).n < 30_000
    assert sleeper.wait(60) == -signal.SIGTERM
    assert stop.exists()


@posix
def test_follow_leaves_the_writer_alone_when_it_gives_up(tmp_path, sleeper):
    path, stop = save(tmp_path / "a.csv", noise(1, 50)), tmp_path / "STOP"
    result = cli("follow", path, "--timeout", 0, "--pid", sleeper.pid, "--stop-file", stop)
    assert (result.exit_code, result.report["n"]) == (3, 50)
    assert sleeper.poll() is None
    assert not stop.exists()


@pytest.mark.skipif(sys.platform != "linux", reason="the writer is not reaped until the end")
def test_follow_reads_all_that_a_writer_wrote_before_it_ended(tmp_path):
    code = f"print(*range(300), sep='\\n', file=open({str(tmp_path / 'a')!r}, 'w'), flush=True)"
    with subprocess.Popen(python(code)[1:]) as writer:
        result = cli("follow", tmp_path / "a", "--pid", writer.pid)
    assert (result.exit_code, result.report["n"]) == (3, 300)


@posix
def test_exec_ends_the_command_politely_and_keeps_its_output(tmp_path):
    farewell = "import os, signal; signal.signal(15, lambda *_: 1 / 0)\ntry:\n"
    code = f"{farewell} exec({ENDLESS!r})\nexcept ZeroDivisionError: print('saved\\n' * 50_000)"
    tee = tmp_path / "kept.csv"
    result = cli("exec", "--abs", 0.05, "--grace", 100, "--tee", tee, *python(code))
    assert result.exit_code == 0
    assert result.report["metrics"]["x"]["mean"] == pytest.approx(10, abs=0.15)
    assert tee.read_text().count("saved") == 50_000
    assert "killed" not in result.stderr


@posix
def test_exec_kills_a_stubborn_command_and_what_it_started(tmp_path):
    code = f"""
import os, signal, time
signal.signal(signal.SIGTERM, signal.SIG_IGN)
if not (pid := os.fork()):
    time.sleep(600)
print(os.getpid(), pid, file=open({str(tmp_path / "pids")!r}, "w"), flush=True)
{ENDLESS}"""
    result = cli("exec", "--grace", 0.1, *python(code))
    assert result.exit_code == 0
    assert "killed" in result.stderr
    until(lambda: not any(is_running(int(p)) for p in (tmp_path / "pids").read_text().split()))


@posix
@pytest.mark.parametrize(
    ("ending", "status", "n", "words"),
    [
        ("", 3, 4, ""),
        ("exit(7)", 2, 3, "failed with exit status 7"),
        ("os.kill(os.getpid(), 9)", 2, 3, "killed by signal 9"),
    ],
)
def test_exec_reports_a_command_that_ends_by_itself(ending, status, n, words):
    code = f"import os; from sys import exit; os.write(1, b'x\\n3\\n1\\n2\\n4'); {ending}"
    result = cli("exec", *python(code))
    assert (result.exit_code, result.report["n"]) == (status, n)
    assert words in result.stderr


@posix
def test_an_interrupted_exec_reports_and_leaves_nothing_running(tmp_path):
    pid = tmp_path / "pid"
    code = f"import os; print(os.getpid(), file=open({str(pid)!r}, 'w'), flush=True){ENDLESS}"
    arguments = [*COMMAND, "exec", "--json", "--abs", "1e-9", *python(code)]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        process.terminate()
        report = json.loads(process.communicate()[0].splitlines()[-1])
    assert (process.returncode, report["status"]) == (3, "exhausted")
    assert not is_running(int(pid.read_text()))
