"""Tuned chains that each keep to a mode of their own are not run to their budget."""

import numpy as np
import pytest
from scipy.signal import lfilter

from steadystream.adapters._posterior import Posterior, Transitions, numbered

SIGNS = np.array([[1], [1], [-1], [1]])


def sampled(draws, **options):
    samples, length = {"mu": draws, "gap": np.abs(draws)}, draws.shape[1]
    live = Posterior(numbered(samples), 4, options, live=True)
    for start in range(0, length, 100):
        block = {name: each[:, start : start + 100] for name, each in samples.items()}
        live.add(block, Transitions(np.zeros((4, 100), dtype=bool)))
        if live.loop.poll():
            break
    live.loop.finish()
    return live.loop.report()


def correlated(phi, length=20_000):
    shocks = np.random.default_rng(0).normal(size=(4, 2 * length)) * (1 - phi**2) ** 0.5
    return lfilter([1], [1, -phi], shocks)[:, length:]


def test_switched_labels_end_the_run_early():
    report = sampled(5 * SIGNS + correlated(0.3))
    assert not report.converged and report.n < 4 * 1500
    assert "ended early" in report.reason and "separate modes" in report.notes[0]


def test_min_samples_puts_that_end_off():
    assert 20_000 <= sampled(5 * SIGNS + correlated(0.3), min_samples=20_000).n < 30_000


def test_what_the_modes_share_can_still_converge():
    report = sampled(5 * SIGNS + correlated(0.3), metrics=["gap"], min_ess=10_000)
    assert report.converged and report.metrics["gap"].value == pytest.approx(5, abs=0.04)


def test_chains_that_are_only_slow_are_left_to_run():
    assert sampled(correlated(0.9995)).n == 4 * 20_000
