import itertools
import json
import re
import shutil
import subprocess
import sys
import time
import urllib.request

import numpy as np
import pytest
from scipy.signal import lfilter

import steadystream as ss


def _ar(n, start=0.0, phi=0.8, seed=0, metrics=None):
    shape = (n,) if metrics is None else (n, metrics)
    noise = np.random.default_rng(seed).normal(size=shape) * np.sqrt(1 - phi**2)
    noise[0] = start
    return lfilter([1], [1, -phi], noise, axis=0)


def _until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.03)
    return found


@pytest.fixture(scope="session")
def ar():
    """Makes AR(1) output with mean 0 and variance 1."""
    return _ar


@pytest.fixture(scope="session")
def until():
    return _until


@pytest.fixture(scope="session")
def nasty():
    """A name that is markup to a browser, rich, Matplotlib and a terminal."""
    return '</script><img src=x onerror="hacked=1">[red]$\\x$\'&amp;\x1b[2J'


def _timed():
    times = 1e6 + np.random.default_rng(1).exponential(size=3000).cumsum()
    return ss.analyze(_ar(3000, 30), times=times)


def _idle_chain():
    monitor = ss.Monitor(chains=3)
    monitor.update_many(_ar(500), chain=1)
    return monitor.report()


_AWKWARD = {
    "nothing": lambda: ss.Monitor().report(),
    "one value": lambda: ss.analyze([1.0]),
    "three values": lambda: ss.analyze([1.0, 5.0, 2.0]),
    "constant": lambda: ss.analyze(np.full(2000, 7.0)),
    "stuck": lambda: ss.analyze(np.append(_ar(500), np.zeros(1500))),
    "alternating": lambda: ss.analyze(np.arange(2000.0) % 2),
    "trend": lambda: ss.analyze(np.arange(2000.0)),
    "huge": lambda: ss.analyze(_ar(2000, 30) * 1e170),
    "tiny": lambda: ss.analyze(_ar(2000, 30) * 1e-170),
    "far from zero": lambda: ss.analyze(_ar(2000, 30) + 1e12, abs_precision=0.1),
    "fixed cut": lambda: ss.analyze(_ar(2000, 30), warmup=300),
    "all warm-up": lambda: ss.analyze(_ar(200), warmup=300),
    "timed": _timed,
    "idle chain": _idle_chain,
    "many chains": lambda: ss.analyze(chains=_ar(300, 9, metrics=40).T),
    "from JSON": lambda: ss.Report.from_json(ss.analyze(_ar(2000)).to_json()),
}


@pytest.fixture(scope="session", params=_AWKWARD)
def awkward(request):
    """Reports that every view must be able to show."""
    return _AWKWARD[request.param]()


@pytest.fixture(scope="session")
def selection(nasty):
    def blocks(mean):
        return lambda rng: (rng.normal(mean, size=500) for _ in itertools.count())

    models = {"low": blocks(0.0), nasty: blocks(1.0), "high": blocks(3.0)}
    return ss.select_best(models, indifference=0.1, seed=1)


class Server:
    """`steadystream serve --http` in its own process."""

    def __init__(self, log, flags):
        command = [sys.executable, "-m", "steadystream", "serve", "--bind", "tcp://127.0.0.1:*"]
        with log.open("w") as file:
            self.process = subprocess.Popen(
                [*command, "--http", "0", *map(str, flags)], stdout=file, stderr=file
            )
        self.log = log

    def ready(self):
        _until(lambda: self.process.poll() is not None or "--bind" in self.log.read_text())
        assert self.process.poll() is None, self.log.read_text()
        self.address = _until(lambda: re.search(r"--bind (\S+)\n", self.log.read_text()))[1]
        self.url, port = re.search(r"Live page: (\S+:(\d+)/)", self.log.read_text()).groups()
        self.port = int(port)
        return self

    def view(self, query=""):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"{self.url}view?{query}", timeout=60) as response:
            return json.load(response)


@pytest.fixture
def serve(tmp_path):
    pytest.importorskip("waitress")
    servers = []

    def start(*flags):
        servers.append(Server(tmp_path / f"log{len(servers)}", flags))
        return servers[-1].ready()

    yield start
    for server in servers:
        server.process.kill()
        server.process.wait()


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    if (chromium := shutil.which("chromium")) is None:
        pytest.skip("no chromium on PATH")
    flags = ["gpu", "quic", "background-networking", "component-update", "sync"]
    api.expect.set_options(timeout=60_000)
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=chromium,
            args=[f"--disable-{flag}" for flag in flags],
        )


@pytest.fixture
def page(browser):
    """Keeps its `requests_made`, and fails the test if a script does."""
    page = browser.new_page(viewport={"width": 1280, "height": 800})
    page.set_default_timeout(60_000)
    page.requests_made, errors = [], []
    page.on("request", lambda request: page.requests_made.append(request.url))
    page.on("pageerror", errors.append)
    yield page
    page.close()
    assert not errors
