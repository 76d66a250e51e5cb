"""Other stopping rules, run on the same streams as steadystream."""

import json
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from steadystream import methods


class Outcome(NamedTuple):
    converged: bool
    n: int
    mean: float = np.nan
    half_width: float = np.nan
    shifted: bool = False
    cut: float = 0


class _Stream:
    def __init__(self, blocks):
        self.blocks, self.values, self.n = blocks, np.empty(0), 0

    def more(self, count):
        self.n += count
        while len(self.values) < self.n:
            self.values = np.concatenate([self.values, next(self.blocks)])
        return self.values[self.n - count : self.n]


def textbook(blocks, budget, absolute=None, relative=None, confidence=0.95):
    """MSER-5, then 30 batch means; checked from 1,000 on, each time the run has grown by 1/12."""
    stream = _Stream(blocks)
    while stream.n < budget:
        stream.more(min(stream.n // 12 or 1000, budget - stream.n))
        x = stream.values[: stream.n]
        kept = x[methods.mser(x, batch=5).truncation :]
        means = kept[len(kept) % 30 :].reshape(30, -1).mean(axis=1)
        half_width = stdtrit(29, (1 + confidence) / 2) * means.std(ddof=1) / 30**0.5
        if 0 < half_width <= (absolute or relative * abs(kept.mean())):
            return Outcome(True, stream.n, kept.mean(), half_width)
    return Outcome(False, stream.n)


def kim(blocks, budget, absolute=None, relative=None, confidence=0.95):
    """kim-convergence, with its default interval and its fast solver."""
    import kim_convergence

    stream = _Stream(blocks)
    try:
        text = kim_convergence.run_length_control(
            get_trajectory=lambda nstep: stream.more(nstep),
            initial_run_length=max(1000, budget // 200),
            maximum_run_length=budget,
            maximum_equilibration_step=budget // 2,  # its default, without the warning
            relative_accuracy=relative,
            absolute_accuracy=absolute,
            confidence_coefficient=confidence,
            equilibration_solver="unimodal",
            fp="return",
            fp_format="json",
        )
    except kim_convergence.CRError:
        return Outcome(False, stream.n)
    result = json.loads(text)
    if not result["converged"]:
        return Outcome(False, stream.n)
    return Outcome(True, stream.n, result["mean"], result["upper_confidence_limit"])


class Look(NamedTuple):
    """One look at a finished series. A peer that gives an interval has vouched for it."""

    grade: str
    mean: float
    half_width: float


def _after(x, cut, effective):
    kept = x[int(cut) :]
    return Look("trusted", kept.mean(), 1.96 * kept.std(ddof=1) / effective**0.5)


def red(x):
    from red import detect_equilibration_window

    cut, _, effective = detect_equilibration_window(x)
    return _after(x, cut, effective)


def pymbar(x):
    from pymbar.timeseries import detect_equilibration

    cut, _, effective = detect_equilibration(x, nskip=max(1, len(x) // 100))
    return _after(x, cut, effective)


def stacie(x):
    """STACIE finds no cut, so it gets pymbar's."""
    from pymbar.timeseries import detect_equilibration
    from stacie import ExpPolyModel, compute_spectrum, estimate_acint

    kept = x[detect_equilibration(x, nskip=max(1, len(x) // 100))[0] :]
    try:
        spectrum = compute_spectrum([kept], prefactors=2 / len(kept), include_zero_freq=False)
        variance = estimate_acint(spectrum, ExpPolyModel([0, 2])).acint
    except ValueError:
        return Look("refused", kept.mean(), np.nan)
    return Look("trusted", kept.mean(), 1.96 * variance**0.5)
