"""The service under a cluster's everyday abuse. Needs Linux.

python benchmarks/cluster.py [kills] [thousand] [start] [turnover] [writes]
"""

import json
import os
import random
import re
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import zmq
from service import FORK, NEVER, server

from steadystream.adapters.cli import main
from steadystream.adapters.zmq import Publisher
from steadystream.adapters.zmq.client._connection import ask_status
from steadystream.adapters.zmq.protocol._messages import encode


def forked_server(address, state):
    """Forked, since starting Python would take most of the time."""
    quiet = os.open(os.devnull, os.O_WRONLY)
    for descriptor in 1, 2:
        os.dup2(quiet, descriptor)
    main(["serve", "--bind", address, "--state", str(state)])


def job(address, chain, checkpoint, last):
    """Value i of each chain is i. It goes on until `last` is set, and then ends its chain."""
    index, rng = int(checkpoint.read_text()), random.Random()
    with Publisher(address, "sum", chain, chains=2, resume_at=index, warmup=0, **NEVER) as out:
        while not last.exists():
            size = rng.choice([1, 30, 5000])
            out.send_many(np.arange(index, index + size, 1.0))
            index += size
            if rng.random() < 0.2:
                out.flush()
                (draft := checkpoint.with_suffix(".new")).write_text(str(index))
                draft.replace(checkpoint)
            time.sleep(0.002)
        # Beyond anything that a killed job can have sent, so that the length is known.
        out.send_many(np.arange(index, int(last.read_text()), 1.0))


def kills(count=1000):
    import scipy.fft
    import scipy.special  # noqa: F401

    import steadystream.adapters.zmq.server._loop  # noqa: F401

    rng = random.Random(1)
    with tempfile.TemporaryDirectory() as name:
        folder, address = Path(name), f"ipc://{name}/socket"
        targets = [(forked_server, address, folder / "state")]
        for chain in 0, 1:
            (checkpoint := folder / f"{chain}.txt").write_text("0")
            targets.append((job, address, chain, checkpoint, folder / "last"))

        def start(which):
            target, *arguments = targets[which]
            (process := FORK.Process(target=target, args=arguments, daemon=True)).start()
            return process

        running, tally = [start(which) for which in range(3)], [0, 0, 0]
        for _ in range(count):
            time.sleep(rng.uniform(0, 0.3))
            which = rng.randrange(3)
            running[which].kill()
            running[which].join()
            assert running[which].exitcode == -signal.SIGKILL, "it had failed by itself"
            running[which], tally[which] = start(which), tally[which] + 1
        reached = max(int((folder / f"{chain}.txt").read_text()) for chain in (0, 1))
        (draft := folder / "draft").write_text(str(length := reached + 10**7))
        draft.replace(folder / "last")
        for process in running[1:]:
            process.join()
        (run,) = ask_status(address, None, 60)["runs"]
        running[0].kill()
    print(f"Kills: {tally[0]} of the server, {sum(tally[1:])} of jobs, in {reached:,} values.")
    print(f"Count: {run['n']:,} of {2 * length:,}. Mean: {run['mean']} for {(length - 1) / 2}.")


class Crowd:
    """Bare clients, of which one process can hold many."""

    def __init__(self, address, count):
        resource.setrlimit(
            resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2
        )
        self.context, self.sent = zmq.Context(), 0
        self.context.max_sockets = count + 10
        self.sockets = [self.context.socket(zmq.DEALER) for _ in range(count)]
        for i, socket in enumerate(self.sockets):
            socket.connect(address)
            socket.send(encode("hello", publisher=f"{i}", run=f"{i}", metrics=["x"], options=NEVER))
        self.hear("welcome", 0)

    def send(self, values):
        for socket in self.sockets:
            socket.send(encode("data", values.tobytes(), seq=self.sent))
        self.sent += len(values)
        self.hear("ack", self.sent)

    def hear(self, kind, received):
        for socket in self.sockets:
            while (reply := json.loads(socket.recv()))["type"] != kind or reply[
                "received"
            ] < received:
                assert reply["type"] != "error", reply

    def close(self):
        self.context.destroy(linger=0)


def figure_of(pid, file, name):
    return int(re.search(rf"^{name}:\s+(\d+)", Path(f"/proc/{pid}/{file}").read_text(), re.M)[1])


def thousand():
    rng = np.random.default_rng(1)
    with server(durable=True) as (address, pid), ExitStack() as stack:
        stack.callback((crowd := Crowd(address, 1000)).close)
        for block in range(1, 101):
            crowd.send(rng.normal(size=4096))
            if block % 25 == 0:
                megabytes = figure_of(pid, "status", "VmRSS") / 1000
                print(
                    f"1,000 publishers, {crowd.sent / 1000:.0f} million values: {megabytes:.0f} MB"
                )
        exact = sum(run["n"] == crowd.sent for run in ask_status(address, None, 60)["runs"])
    print(f"{exact:,} had the exact count.")


def start(count=3000):
    with tempfile.TemporaryDirectory() as name:
        state, address = Path(name, "state"), f"ipc://{name}/socket"

        def answer_time(then=lambda: None):
            began = time.perf_counter()
            command = [sys.executable, "-m", "steadystream", "serve", "--bind", address]
            quiet = dict.fromkeys(["stdout", "stderr"], subprocess.DEVNULL)
            with subprocess.Popen([*command, "--state", state], **quiet) as process:
                ask_status(address, None, 60)
                seconds = time.perf_counter() - began
                then()
                process.terminate()
            return seconds

        def one_run():
            with Publisher(address) as out:
                out.send_many(np.random.default_rng(1).normal(size=3000))

        print(f"An empty folder: {answer_time(one_run):.2f} s")
        line = json.loads((reports := state / "reports.jsonl").read_text())
        with reports.open("a") as file:
            for serial in range(2, count + 1):
                shutil.copy(state / "run-000001.npz", state / f"run-{serial:06d}.npz")
                print(json.dumps(line | {"serial": serial}), file=file)
        print(f"{count:,} finished runs: {answer_time():.2f} s")
        reports.unlink()
        print(f"The same, as 0.1.0 left them: {answer_time():.2f} s")


def turnover(count=6000):
    rng = np.random.default_rng(1)
    with server(durable=True, flags=["--keep-runs", "50"]) as (address, pid):
        for number in range(1, count + 1):
            with Publisher(address, f"run {number}") as out:
                out.send_many(rng.normal(size=3000))
            if number % 1000 == 0:
                print(f"{number:,} short runs: {figure_of(pid, 'status', 'VmRSS') / 1000:.0f} MB")


def writes(minutes=4):
    """A day is the rate of a few minutes, and a checkpoint of every run for each full journal."""
    rng = np.random.default_rng(1)
    with server(durable=True) as (address, pid), ExitStack() as stack:
        stack.callback((crowd := Crowd(address, 200)).close)

        def trickle(seconds):
            began = time.monotonic()
            for second in range(1, seconds + 1):
                crowd.send(rng.normal(size=1))
                time.sleep(max(0.0, began + second - time.monotonic()))

        trickle(20)
        before = [figure_of(pid, "io", name) for name in ("write_bytes", "wchar")]
        trickle(60 * minutes)
        after = [figure_of(pid, "io", name) for name in ("write_bytes", "wchar")]
    disk, journal = ((b - a) * 24 * 60 / minutes for a, b in zip(before, after, strict=True))
    largest = 8 * 2**16 + 10_000  # a full ring buffer
    checkpoints = journal / (96 * 2**20) * 200 * largest
    print(f"A day of journal: {journal / 1e6:.0f} MB, or {disk / 1e6:.0f} MB in whole pages.")
    print(f"A day of checkpoints, were each at its largest: {checkpoints / 1e6:.0f} MB.")


if __name__ == "__main__":
    parts = {each.__name__: each for each in (kills, thousand, start, turnover, writes)}
    for name in sys.argv[1:] or parts:
        parts[name]()
