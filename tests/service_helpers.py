"""What the tests of the service share."""

import json
from contextlib import ExitStack

import numpy as np
from scipy.signal import lfilter

from steadystream import Monitor
from steadystream.adapters.zmq.protocol._limits import Limits
from steadystream.adapters.zmq.protocol._messages import encode
from steadystream.adapters.zmq.server._service import Service
from steadystream.adapters.zmq.server.runs._registry import Runs
from steadystream.adapters.zmq.server.runs._selection import SelectionRuns
from steadystream.adapters.zmq.server.state._folder import StateFolder


def series(n, seed=0, mean=10.0):
    """AR(0.9) with variance 1, started far from its mean."""
    noise = np.random.default_rng(seed).normal(0, np.sqrt(1 - 0.81), n)
    return mean + lfilter([1.0], [1.0, -0.9], noise, zi=[9.0])[0]


def in_process(data, times=None, **options):
    monitor = Monitor(**options)
    monitor.update_many(data, times=times)
    monitor.finish()
    return monitor.result


class Listener:
    """An audience that keeps what it is shown."""

    def __init__(self):
        self.notes, self.reports, self.choices = [], [], []

    def note(self, text):
        self.notes.append(text)

    def report(self, report, run=None, replaced=False):
        self.reports.append((run, report))

    def selection(self, selection, final=False):
        self.choices += [selection] * final

    def watch(self, monitor, run=None):
        pass

    def forget(self, run):
        pass

    def recall(self, report, run):
        pass

    def silent(self, runs):
        self.silences = runs

    def refresh(self):
        pass


# Closed after each test. A lock that was left to the garbage collector would warn in a later one.
OPEN_FOLDERS = ExitStack()


class Rig:
    """A service with no sockets. Its time moves only when the test says so."""

    def __init__(self, state=None, once=False, defaults=None, goal=None, **limits):
        self.audience = Listener()
        settings = (defaults or {}, Limits(**limits), self.audience)
        self.runs = SelectionRuns(*settings, **goal) if goal else Runs(*settings)
        self.checkpoints = StateFolder(state, self.runs) if state else None
        if self.checkpoints is not None:
            OPEN_FOLDERS.callback(self.checkpoints.close)
        self.service = Service(self.runs, self.checkpoints, once)

    def crash(self):
        self.checkpoints.close()

    def deliver(self, peer, *frames):
        """The replies to everyone, as (peer, frame)."""
        if frames:
            self.service.receiver.receive(peer, list(frames))
        self.service.settle()
        replies, self.service.receiver.outbox = self.service.receiver.outbox, []
        return replies

    def say(self, peer, kind, values=(), **fields):
        """The last reply of each type to `peer`."""
        frame = encode(kind, np.asarray(values, "<f8").tobytes(), **fields)
        replies = self.deliver(peer.encode(), frame)
        headers = [json.loads(reply) for to, reply in replies if to == peer.encode()]
        return {header["type"]: header for header in headers}

    def hello(self, peer, run="r", **fields):
        return self.say(peer, "hello", **{"publisher": peer, "run": run, "metrics": ["x"]} | fields)

    def wait(self, seconds):
        self.runs.now += seconds
        self.service.sweep()
        return self.deliver(None)
