"""What the fixtures' writer and the tests share. Everything here uses only the public API.

The series and the cases describe what is in the fixtures, so they must not change.
"""

import inspect
import json
import re
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from functools import cache
from itertools import islice
from pathlib import Path
from random import Random

import numpy as np
import zmq

RELEASES = sorted(Path(__file__).parent.glob("release-*"))
COMMAND = [sys.executable, "-m", "steadystream"]
PATIENCE = 20  # seconds; only a failing test waits this long

# The length of each chain when it was saved, and the monitor's options.
MONITORS = {
    "empty": ([0], {"abs_precision": 0.01, "confidence": 0.9}),
    "in-ring": ([1500], {"abs_precision": 0.01}),
    "past-ring": ([70_001], {"abs_precision": 0.003}),
    "chains-in-ring": ([700, 500, 600], {"abs_precision": 0.01, "metrics": ["a", "b"]}),
    "one-chain-past-ring": (
        [66_001, 400],
        {"abs_precision": 0.0025, "metrics": ["a", "b"], "simultaneous": True},
    ),
    "time-weighted": ([3001], {"abs_precision": 0.01}),
    "skipped": ([1500], {"abs_precision": 0.01, "on_invalid": "skip"}),
    "fixed-cut": (
        [700],
        {"abs_precision": 0.05, "warmup": 200, "interval": "batch-means", "min_samples": 20_000},
    ),
    "stopped": ([2600], {"abs_precision": 0.05}),
}
# From 0.2.0 on: the length of each chain, whether it has times, and the monitor's options. The cut
# is fixed and the target is out of reach, so that no figure below depends on the rule.
FIXED = {"warmup": 40, "abs_precision": 1e-9}
EXPRESSIONS = {"ratio": "mean(a) / mean(b)", "spread": "sd(a)", "both": "cov(a, b)"}
FEATURES = {
    "statistics": ([9001], False, {**FIXED, "stats": EXPRESSIONS}),
    "timed-statistics": ([1201], True, {**FIXED, "stats": EXPRESSIONS, "min_time": 50}),
    "quantiles-exact": ([701, 650], False, {**FIXED, "quantiles": [0.5, 0.9]}),
    "quantiles-sketched": ([36_001], False, {**FIXED, "stats": {"top": "quantile(a, 0.9)"}}),
    "angles": ([901], False, {**FIXED, "angles": {"a": [9.0, 11.0]}, "trust_ess": 50}),
    "period": ([2501], False, {**FIXED, "period": 24}),
    "timed-period": ([1301], True, {**FIXED, "period": 30.5}),
    "posterior": ([4301, 900], False, {**FIXED, "posterior": True, "allow_divergences": True}),
    "gaps": ([1501], False, {**FIXED, "on_invalid": "skip", "stats": {"spread": "var(b)"}}),
    "replications": ([61], False, {"abs_precision": 1e-9, "independent": True}),
}
# From 0.3.0 on, likewise.
CURVES = {
    "bins": "histogram(a, 9, 11, 4)",
    "means": "by(floor(t % 3), mean(b))",
    "medians": "by(floor(t % 2), quantile(a, 0.5))",
}
NEWER_FEATURES = {
    "weights": ([901], False, {**FIXED, "weights": "b", "quantiles": [0.5]}),
    "log-weights": ([901], False, {**FIXED, "log_weights": "b", "stop_on": ["a"]}),
    "superchains": ([101] * 4, False, {**FIXED, "superchains": 2}),
    "requirement": ([901], False, {**FIXED, "require": {"half": "mean(a > 10) <= 0.5"}}),
    "known-means": ([1501], False, {**FIXED, "controls": {"b": 20.0}}),
    "curves": ([601], False, {**FIXED, "curves": CURVES}),
    "timed-curve": ([601], True, {**FIXED, "curves": {"bins": CURVES["bins"]}}),
    "period-statistics": ([901], False, {**FIXED, "period": 24, "stats": {"spread": "sd(a)"}}),
    "period-sought": ([901], False, {**FIXED, "period": "auto"}),
    "transport": ([9001], False, {**FIXED, "stats": {"integral": "green_kubo(a, b)"}}),
}
ALL_FEATURES = FEATURES | NEWER_FEATURES
# A served run takes these blocks, each flushed, so that the later ones are only in the journal.
JOURNAL_BLOCKS = 3001, 20, 30
# The steady-state means of the alternatives, and the flags of their server.
ALTERNATIVES = {"best": 10.0, "close": 10.02, "poor": 12.0}
SELECT = ["--select", "3", "--indifference", "0.01", "--minimize"]


def series(seed, level=10.0):
    """AR(1) around `level`, from a high start. Python promises that `random()` never changes."""
    rng, x = Random(seed), 20.0
    while True:
        yield level + x
        x = 0.5 * x + rng.random() - 0.5


def take(values, count):
    return np.fromiter(islice(values, count), float)


class Source:
    """One chain of a case in MONITORS. It keeps what it has given, to know the true means."""

    def __init__(self, case, chain):
        self.case, self.chain = case, chain
        names = MONITORS[case][1].get("metrics", ["x"])
        self.levels = {name: 10.0 * (i + 1) for i, name in enumerate(names)}
        self.series = {name: series(f"{case} {chain} {name}", self.levels[name]) for name in names}
        self.kept = {name: np.empty(0) for name in names}
        self.rng, self.times = Random(case), np.empty(0)
        self.n = self.skipped = 0

    def draw(self, count):
        """The arguments of the next `update_many`."""
        block = {name: take(values, count) for name, values in self.series.items()}
        good, times = np.ones(count, bool), None
        if self.case == "skipped":
            good = (self.n + self.skipped + np.arange(count)) % 97 != 5
            block["x"][~good] = np.nan
        if self.case == "time-weighted":
            # Each falls within its own unit of time, so they rise unevenly.
            times = 100 + self.n + np.arange(count) + take(iter(self.rng.random, None), count)
            self.times = np.append(self.times, times)
        self.kept = {name: np.append(self.kept[name], block[name][good]) for name in block}
        self.n, self.skipped = self.n + good.sum(), self.skipped + (~good).sum()
        return block, self.chain, times


def feed_features(monitor, case, start=0, more=0):
    """Give each chain of a case its observations: from `start` times its saved length,
    up to `more` beyond that length."""
    lengths, timed, _ = ALL_FEATURES[case]
    for chain, length in enumerate(lengths):
        rows = slice(start * length, length + more)
        block = {
            name: take(series(f"{case} {chain} {name}", level), rows.stop)
            for name, level in (("a", 10.0), ("b", 20.0))
        }
        if case == "gaps":
            block["b"][5::97] = np.nan
        times = np.arange(rows.stop) + take(iter(Random(case).random, None), rows.stop)
        block = {name: values[rows] for name, values in block.items()}
        monitor.update_many(block, chain, times[rows] if timed else None)


def feed_a_watched_model(monitor, rng, count):
    """`rng` has to be the monitor's controls. Each output is its draw, and a little more."""
    for index in range(monitor.n, monitor.n + count):
        monitor.update(rng.random() + 0.01 * (index * index % 7))


def divergent_draws():
    draws = take(series("sampler"), 3001)
    return {"theta": draws, "divergent__": np.arange(len(draws)) % 1000 == 700}


def stored(release, name):
    return json.loads((release / name).read_text())


def assert_holds(now, then, where="it"):
    """Everything in `then` is in `now`, exactly. `now` may have more fields."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{where} has lost {key!r}"
            assert_holds(now[key], value, f"{where}.{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), f"{where} has {len(now)} items, not {len(then)}"
        for i, value in enumerate(then):
            assert_holds(now[i], value, f"{where}[{i}]")
    else:
        assert now == then, f"{where} is {now!r}, not {then!r}"


@contextmanager
def serve(*flags):
    """A real server on a free loopback port. Yields its address."""
    command = [*COMMAND, "serve", "--bind", "tcp://127.0.0.1:*", "--silence", "600", *flags]
    with tempfile.TemporaryDirectory() as folder:
        log, deadline = Path(folder, "log"), time.monotonic() + PATIENCE
        with log.open("w") as out:
            server = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=out)
        try:
            while not (address := re.search(r"(tcp://127\.0\.0\.1:\d+)\D", log.read_text())):
                assert server.poll() is None and time.monotonic() < deadline, log.read_text()
                time.sleep(0.02)
            yield address[1]
        finally:
            server.kill()
            server.wait()


def dealer(context, address):
    socket = context.socket(zmq.DEALER)
    socket.linger, socket.rcvtimeo = 0, PATIENCE * 1000
    socket.connect(address)
    return socket


def frame(kind, values=(), **fields):
    head = json.dumps({"v": 1, "type": kind, **fields}).encode()
    return head + b"\n" + np.asarray(values, "<f8").tobytes() if len(values) else head


def arguments(function):
    """[name, kind, default] for each; the default is its repr, or None if there is none."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if p.name != "self" and not p.name.startswith("_")
    ]


@cache
def flags(*command):
    """{flag: whether it takes a value}, from the command's help."""
    text = subprocess.check_output([*COMMAND, *command, "--help"], text=True)
    rows = re.findall(r"^  (-[\w-]+(?:, -[\w-]+)*)( \S)?", text, re.MULTILINE)
    return {flag: bool(value) for names, value in rows for flag in names.split(", ")}
