"""The gates and targets: what each metric is waiting for, and for about how long."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from steadystream._types import Bools, Floats, Ints
from steadystream.engine._assessment import LARGEST_CUT, Assessment, Trouble
from steadystream.engine._settings import Settings, Targets

FLAT_BAND = 64
FEWEST_EFFECTIVE = 200
LARGEST_SKEW = 0.3
LARGEST_RHAT = 1.05


class Wait(IntEnum):
    """The first that applies is the one reported."""

    TROUBLE = 0
    NO_INTERVAL = 1
    NOT_FLAT = 2
    NEAR_ZERO = 3
    RHAT = 4
    FEW_EFFECTIVE = 5
    SKEWED = 6
    PRECISION = 7
    ESS_TARGET = 8
    MIN_SAMPLES = 9
    NOTHING = 10


@dataclass(frozen=True)
class Verdict:
    """Arrays with one entry for each metric."""

    half_width: Floats
    t_df: Floats
    target: Floats
    wait: Ints
    steady: Bools  # every gate holds but for `min_samples`
    flat: Bools
    ready: Bools
    needed: Floats  # the run length forecast; NaN where none can be given
    horizon: Floats  # a run length before which no check is likely to succeed


def judge(found: Assessment, targets: Targets, settings: Settings, n: int) -> Verdict:
    from scipy.special import stdtrit

    alpha = (1 - settings.confidence) / (len(found.mean) if settings.simultaneous else 1)
    with np.errstate(all="ignore"):
        # A run tends to stop when its variance estimate is luckily low; fewer df pay for that.
        t_df = np.minimum(found.df, np.maximum(4.0, found.df / 3))
        quantile = -stdtrit(t_df, alpha / 2)
        half_width = quantile * found.standard_error * (1 + 2 * found.skew**2)
        size = np.abs(found.mean)
        target = np.fmax(targets.absolute, targets.relative * size)
        near_zero = (size < 2 * half_width) & np.isnan(targets.absolute) & (half_width > target)

        # Each requirement, as the factor by which the kept data must grow to meet it.
        growth = np.zeros((len(Wait), len(size)))
        if found.cuts.shape[1] > 1:
            growth[Wait.RHAT] = (found.rhat**2 - 1) / (LARGEST_RHAT**2 - 1)
        growth[Wait.FEW_EFFECTIVE] = FEWEST_EFFECTIVE / found.ess
        growth[Wait.SKEWED] = (found.skew / LARGEST_SKEW) ** 2
        growth[Wait.PRECISION] = (half_width / target) ** 2
        growth[Wait.ESS_TARGET] = targets.ess / found.ess
        growth[Wait.MIN_SAMPLES] = 1 + (settings.min_samples - n) / found.kept
        growth = np.fmax(growth, 0.0)
        sound = (found.trouble == Trouble.NONE) & np.isfinite(half_width)
        flat = sound & (found.band >= FLAT_BAND)
        steady = flat & (growth[Wait.RHAT : Wait.PRECISION].max(axis=0) <= 1)

        wait = np.where(growth.max(axis=0) > 1, growth.argmax(axis=0), Wait.NOTHING)
        wait[near_zero] = Wait.NEAR_ZERO
        wait[~flat] = Wait.NOT_FLAT
        wait[np.isnan(half_width)] = Wait.NO_INTERVAL
        wait[found.trouble != Trouble.NONE] = Wait.TROUBLE
        idle = (found.trouble == Trouble.CONSTANT) & ~targets.named
        ready = (wait == Wait.NOTHING) | (idle & ~idle.all())

        needed = n + found.kept * (growth.max(axis=0).clip(1.0, 1e30) - 1)
        # Forecasts from a narrow band are too rough to skip far ahead on.
        horizon = np.where(flat, needed, np.clip(needed / 4, 1.36 * n, 2.25 * n))
        horizon[~sound] = 1.36 * n
        needed[wait <= Wait.NEAR_ZERO] = np.nan
        recent = found.trouble == Trouble.RECENT_WARMUP
        needed[recent] = n * found.cut_share[recent] / LARGEST_CUT
        horizon[recent] = np.minimum(needed[recent], 1.36 * n)
        horizon[ready] = needed[ready] = n
    return Verdict(half_width, t_df, target, wait, steady, flat, ready, needed, horizon)
