"""Jobs that are interrupted, that fail, and that are requeued, with real signals."""

import json
import os
import random
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from service_helpers import in_process

from steadystream.adapters.zmq import Publisher, ServiceError
from steadystream.adapters.zmq.client._connection import ask_status

EXAMPLES = Path(__file__).resolve().parents[4] / "examples"
INTERRUPTED = """
import random, signal, sys
import numpy as np
from steadystream.adapters.zmq import Publisher

rng, armed, count = random.Random(1), False, 0
out = Publisher(sys.argv[1], sys.argv[2], warmup=0, abs_precision=1e-9)

def handler(*_):
    global count
    if armed:
        count += 1
        if sys.argv[2] == "raise":
            raise KeyboardInterrupt
        out.flush()

signal.signal(signal.SIGALRM, handler)
i = 0
while count < 4000:
    try:
        armed = True
        signal.setitimer(signal.ITIMER_REAL, rng.uniform(1e-6, 3e-4))
        for _ in range(50):
            size = rng.choice([1, 1, 1, 7, 900])
            out.send(float(i)) if size == 1 else out.send_many(np.arange(i, i + size, 1.0))
            i += size
        armed = False
    except KeyboardInterrupt:
        armed = False
        i = out.n
out.close()
print(i, out.result.n, out.result.mean)
"""


@pytest.mark.parametrize("how", ["flush", "raise"])
def test_each_value_counts_once_whenever_a_signal_comes(common_server, how):
    output = subprocess.check_output([sys.executable, "-c", INTERRUPTED, common_server.bind, how])
    sent, counted, mean = map(float, output.split())
    assert (counted, mean) == (sent, pytest.approx((sent - 1) / 2, rel=1e-12))


def test_a_close_that_failed_is_tried_again(serve, vacant):
    out = Publisher(vacant, timeout=0.1)
    out.send_many([1, 2, 3])
    for _ in range(2):
        with pytest.raises(ServiceError, match="3 observations"):
            out.close()
    serve(bind=vacant)
    out._batcher.timeout = 60
    out.close()
    assert out.result.n == 3


def test_a_simulation_that_raises_is_reported_as_failed(common_server):
    rng = random.Random(1)
    with pytest.raises(ZeroDivisionError), Publisher(common_server.bind, "crash") as out:
        out.send_many([rng.gauss() for _ in range(900)])
        out.send(1 / 0)
    assert (out.result.status, out.result.cause, out.result.n) == ("exhausted", "failed", 900)
    assert "ZeroDivisionError" in out.result.reason


def test_a_gap_gives_the_index_from_which_to_send(common_server):
    def job(start, stop):
        with Publisher(common_server.bind, "gap", resume_at=start, warmup=0) as out:
            out.send_many(range(start, stop))
            out.flush()
            sys.exit() if stop < 30 else None
        return out

    with pytest.raises(SystemExit):
        job(0, 10)
    with pytest.raises(ServiceError, match="send from index 10") as caught:
        job(15, 30)
    assert (caught.value.code, caught.value.index) == ("gap", 10)
    out = job(5, 30)
    assert (out.n, out.result.n, out.result.mean) == (30, 30, 14.5)
    assert job(20, 41).result.mean == pytest.approx(20), "even a run that was closed can go on"


def waits(n):
    wait = 0.0
    for index in range(0, n, 10_000):
        rng = random.Random(index)
        for _ in range(10_000):
            yield wait
            wait = max(0.0, wait + rng.expovariate(1.0) - rng.expovariate(0.8))


def test_the_slurm_recipe_is_exact_through_signals_and_kills(serve, vacant, tmp_path, until):
    shutil.copy(EXAMPLES / "requeued_job.py", tmp_path)
    (scontrol := tmp_path / "scontrol").write_text('#!/bin/sh\necho "$@" >> requeued\n')
    scontrol.chmod(0o755)
    path = os.pathsep.join([str(tmp_path), os.path.dirname(sys.executable), os.environ["PATH"]])
    how = {"cwd": tmp_path, "env": os.environ | {"PATH": path, "SLURM_JOB_ID": "7"}}
    flags, checkpoint = ["--state", tmp_path / "s"], tmp_path / "job-7.json"
    server, script = serve(*flags, bind=vacant), ["bash", EXAMPLES / "requeued_job.sh", vacant]

    def reached():
        return json.loads(checkpoint.read_text())[0] if checkpoint.exists() else 0

    for ending in "time limit", "kill", "both killed", "time limit":
        before, job = reached(), subprocess.Popen(script, start_new_session=True, **how)
        until(lambda: reached() > before)  # noqa: B023
        if ending == "time limit":
            job.send_signal(signal.SIGUSR1)
            assert job.wait() == 75
        else:
            os.killpg(job.pid, signal.SIGKILL)
            job.wait()
        if ending == "both killed":
            server.kill()
            server = serve(*flags, bind=vacant)
    assert (tmp_path / "requeued").read_text() == "requeue 7\n" * 2
    printed = subprocess.check_output(script, text=True, **how)
    (run,) = ask_status(vacant, None, 60)["runs"]
    assert printed.strip() == str(in_process(list(waits(run["n"])), rel_precision=0.02))
