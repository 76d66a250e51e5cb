"""The lossless service beside raw pyzmq PUSH/PULL, over loopback TCP. Needs Linux.

python benchmarks/service.py [rates] [latency] [crowd]
"""

import multiprocessing
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import zmq

import steadystream as ss
from steadystream.adapters.zmq import Publisher

FORK = multiprocessing.get_context("fork")
FRAME = np.random.default_rng(0).normal(10, 1, 8192)  # 64 KiB
NEVER = {"abs_precision": 1e-12}
REPEATS = 5


@contextmanager
def server(durable, flags=()):
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log")
        command = [sys.executable, "-m", "steadystream", "serve", "--bind", "127.0.0.1:*"]
        with log.open("w") as file:
            state = ["--state", f"{folder}/state"] * durable
            process = subprocess.Popen([*command, *state, *flags], stdout=file, stderr=file)
        try:
            while not (found := re.search(r"--bind (\S+)\n", log.read_text())):
                assert process.poll() is None, log.read_text()
                time.sleep(0.05)
            yield found[1], process.pid
        finally:
            process.terminate()
            process.wait()


def pull(pipe, count):
    socket = zmq.Context().socket(zmq.PULL)
    socket.bind("tcp://127.0.0.1:*")
    pipe.send(socket.last_endpoint)
    socket.recv()
    pipe.send("connected")
    for _ in range(count):
        socket.recv()
    pipe.send("done")


def raw_rate(frame, count):
    """Values a second, to a receiver that does nothing with them."""
    ours, theirs = FORK.Pipe()
    receiver = FORK.Process(target=pull, args=(theirs, count))
    receiver.start()
    with zmq.Context() as context, context.socket(zmq.PUSH) as socket:
        socket.connect(ours.recv())
        socket.send(b"")
        ours.recv()
        start = time.perf_counter()
        for _ in range(count):
            socket.send(frame)
        ours.recv()
        elapsed = time.perf_counter() - start
    receiver.join()
    return count * len(frame) / 8 / elapsed


def our_rate(address, method, items):
    """Values a second, from the start of a run until the last is judged and safe."""
    with Publisher(address, "rate", **NEVER) as out:
        out.send(10.0)
        out.flush()
        start = time.perf_counter()
        if method == "send":
            for item in items:
                out.send(item)
        else:
            for item in items:
                out.send_many(item)
        out.flush()
        elapsed = time.perf_counter() - start
    assert out.result.n == out.n
    return out.n / elapsed


def rates():
    print("| Call | `--state` | Million values/s | Raw PUSH/PULL | Ratio |")
    print("|---|---|---|---|---|")
    cases = [
        ("send_many", "64 KiB", [FRAME] * 16_384, FRAME.tobytes(), 16_384),
        ("send", "x", FRAME.tolist() * 1024, bytes(8), 300_000),
    ]
    for method, argument, items, frame, count in cases:
        for durable in (False, True):
            with server(durable) as (address, _):
                pairs = [
                    (our_rate(address, method, items), raw_rate(frame, count))
                    for _ in range(REPEATS)
                ]
            ours, raw = (statistics.median(column) / 1e6 for column in zip(*pairs, strict=True))
            cells = f"{ours:.3g} | {raw:.3g} | {ours / raw:.2f}"
            print(
                f"| `{method}({argument})` | {'yes' if durable else 'no'} | {cells} |", flush=True
            )


def stop_delay(address, seed, block, work):
    """Milliseconds from the call that carries the deciding observation until `stopped` is seen.

    Also the number of calls made after that one.
    """
    options = {"abs_precision": {8192: 0.002, 1: 0.004 if not work else 0.02}[block]}
    data = np.random.default_rng(seed).normal(10, 1, 2**22 if block > 1 else 2**20)
    expected = ss.run([data], chunks=True, **options)
    assert expected.converged and expected.n < len(data)
    items = list(data.reshape(-1, block)) if block > 1 else data.tolist()
    deciding = (expected.n - 1) // block
    with Publisher(address, "latency", **options) as out:
        send, index = out.send_many if block > 1 else out.send, 0
        while not out.stopped:
            for _ in range(work):
                pass
            if index == deciding:
                start = time.perf_counter()
            send(items[index % len(items)])
            index += 1
        delay = time.perf_counter() - start
    assert out.result == expected
    return 1000 * delay, index - deciding - 1


def latency(trials=20):
    print("| Busy publisher | `--state` | Median delay, ms | Worst | Needless calls |")
    print("|---|---|---|---|---|")
    cases = {
        "`send_many`, flat out": (8192, 0),
        "`send`, flat out": (1, 0),
        "`send`, a 2,000-turn Python loop a value": (1, 2000),
    }
    for durable in (False, True):
        with server(durable) as (address, _):
            for name, case in cases.items():
                delays, extra = np.transpose([stop_delay(address, s, *case) for s in range(trials)])
                cells = f"{np.median(delays):.0f} | {delays.max():.0f} | {np.median(extra):.0f}"
                print(f"| {name} | {'yes' if durable else 'no'} | {cells} |", flush=True)


def member(address, number, rounds, blocks, barrier):
    os.nice(10)  # or, on a few cores, the server gets a two-hundredth of the time
    data = FRAME + number
    with Publisher(address, f"run {number}", warmup=0, timeout=600, **NEVER) as out:
        for _ in range(rounds):
            for _ in range(blocks):
                out.send_many(data)
            out.flush()
            barrier.wait()
    exact = out.result.n == rounds * blocks * len(data) and np.isclose(out.result.mean, data.mean())
    sys.exit(0 if exact else 1)


def crowd(publishers=200, rounds=4, blocks=16):
    print("| Publishers | Million values so far | Server's memory, MB | Its peak |")
    print("|---|---|---|---|")
    barrier = FORK.Barrier(publishers + 1, timeout=900)
    with server(durable=True) as (address, pid):
        members = [
            FORK.Process(
                target=member, args=(address, number, rounds, blocks, barrier), daemon=True
            )
            for number in range(publishers)
        ]
        for process in members:
            process.start()
        for turn in range(1, rounds + 1):
            barrier.wait()
            status = Path(f"/proc/{pid}/status").read_text()
            now, peak = (int(re.search(rf"{k}:\s+(\d+)", status)[1]) for k in ("VmRSS", "VmHWM"))
            values = turn * publishers * blocks * len(FRAME) / 1e6
            print(
                f"| {publishers} | {values:.0f} | {now / 1000:.0f} | {peak / 1000:.0f} |",
                flush=True,
            )
        for process in members:
            process.join()
    exact = sum(process.exitcode == 0 for process in members)
    print(f"\n{exact} of {publishers} runs had the exact count and mean.")


if __name__ == "__main__":
    parts = {"rates": rates, "latency": latency, "crowd": crowd}
    for name in sys.argv[1:] or parts:
        parts[name]()
        print()
