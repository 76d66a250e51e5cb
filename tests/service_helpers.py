"""What the tests of the service share."""

import numpy as np
from scipy.signal import lfilter

from steadystream import Monitor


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
        self.notes, self.reports, self.records = [], [], []

    def note(self, text):
        self.notes.append(text)

    def report(self, report, run=None):
        self.reports.append((run, report))

    def record(self, fields, text):
        self.records.append(fields)

    def watch(self, monitor, run=None):
        pass

    def forget(self, run):
        pass

    def refresh(self):
        pass
