"""The gates and targets: what each metric is waiting for, and for about how long."""

from dataclasses import dataclass

import numpy as np

from steadystream._types import Bools, Floats, Ints
from steadystream.engine._assessment import CALM_BAND, LARGEST_CUT, Assessment, Trouble
from steadystream.engine._settings import Settings, Targets

FIRST_CHECK = 1000
FLAT_BAND = 2 * CALM_BAND
FEWEST_EFFECTIVE = 200
LARGEST_SKEW = 0.3
LARGEST_RHAT = 1.05
# A slow swing is bound to pass some check by luck, so calm must last while the data grows by this.
CONFIRMATION = 2.5
_DENT = 4 / 3
# How much a run that has not settled grows between checks.
_UNSETTLED_GROWTH = 7 / 6, 3 / 2


class Wait:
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
    CONFIRMATION = 9
    MIN_SAMPLES = 10
    NOTHING = 11


_GATES = [Wait.RHAT, Wait.FEW_EFFECTIVE, Wait.SKEWED, Wait.CONFIRMATION]


@dataclass(frozen=True)
class Verdict:
    """Arrays with one entry for each metric."""

    half_width: Floats
    t_df: Floats
    target: Floats
    fewest_effective: Floats
    wait: Ints
    steady: Bools  # every gate holds but for `min_samples`
    flat: Bools
    ready: Bools
    needed: Floats  # the run length forecast; NaN where none can be given
    next_check: Floats  # the run length at which another look would be useful
    calm_since: Floats  # what was kept when it began to look settled; inf if it does not


def judge(
    found: Assessment, targets: Targets, settings: Settings, n: int, calm_since: Floats
) -> Verdict:
    """`calm_since` is that of the last check, or zero where this look is the only one."""
    from scipy.special import stdtrit

    alpha = (1 - settings.confidence) / (len(found.mean) if settings.simultaneous else 1)
    with np.errstate(all="ignore"):
        # A run tends to stop when its variance estimate is luckily low; fewer df pay for that.
        t_df = np.minimum(found.df, np.maximum(4.0, found.df / 3))
        quantile = -stdtrit(t_df, alpha / 2)
        # Skewed output looks tamest when it has missed its large excursions, which is just when
        # the mean is off. So allow for some skew that falls with the sample size alone.
        lopsided = np.minimum(found.bin_skew, 2.0)
        widening = 1 + 4 * found.skew**2 + lopsided / np.sqrt(found.ess)
        half_width = quantile * found.standard_error * widening
        size = np.abs(found.mean)
        target = np.fmax(targets.absolute, targets.relative * size)
        near_zero = (size < 2 * half_width) & np.isnan(targets.absolute) & (half_width > target)

        # Each requirement, as the factor by which the kept data must grow to meet it.
        fewest_effective = FEWEST_EFFECTIVE * (1 + lopsided**2)
        growth = np.zeros((Wait.NOTHING, len(size)))
        if found.cuts.shape[1] > 1:
            growth[Wait.RHAT] = (found.rhat**2 - 1) / (LARGEST_RHAT**2 - 1)
        growth[Wait.FEW_EFFECTIVE] = fewest_effective / found.ess
        growth[Wait.SKEWED] = (found.skew / LARGEST_SKEW) ** 2
        growth[Wait.PRECISION] = (half_width / target) ** 2
        growth[Wait.ESS_TARGET] = targets.ess / found.ess
        growth[Wait.MIN_SAMPLES] = 1 + (settings.min_samples - n) / found.kept
        calm = (found.trouble <= Trouble.RECENT_WARMUP) & (found.band >= CALM_BAND)
        # A failed check ends a short calm spell, but only dents a long one: some fail by chance.
        dented = np.where(_DENT * calm_since < found.kept, _DENT * calm_since, np.inf)
        # What a deep cut leaves of a young run is too short a yardstick.
        yardstick = np.maximum(found.kept, min(n, FIRST_CHECK))
        calm_since = np.where(calm, np.minimum(calm_since, yardstick), dented)
        growth[Wait.CONFIRMATION] = CONFIRMATION * np.minimum(calm_since, yardstick) / found.kept
        growth = np.fmax(growth, 0.0)
        sound = (found.trouble == Trouble.NONE) & np.isfinite(half_width)
        flat = sound & (found.band >= FLAT_BAND)
        steady = flat & (growth[_GATES].max(axis=0) <= 1)

        wait = np.where(growth.max(axis=0) > 1, growth.argmax(axis=0), Wait.NOTHING)
        wait[near_zero] = Wait.NEAR_ZERO
        wait[~flat] = Wait.NOT_FLAT
        wait[np.isnan(half_width)] = Wait.NO_INTERVAL
        wait[found.trouble != Trouble.NONE] = Wait.TROUBLE
        idle = (found.trouble == Trouble.CONSTANT) & ~targets.named
        ready = (wait == Wait.NOTHING) | (idle & ~idle.all())

        lengths = n + found.kept * (growth.clip(1.0, 1e30) - 1)
        needed = lengths.max(axis=0)
        # Go halfway, on a log scale, to a forecast length, and straight to a known one.
        next_check = np.maximum(np.sqrt(n * needed), lengths[Wait.MIN_SAMPLES])
        confirming = growth[Wait.CONFIRMATION] > 1
        next_check[confirming] = lengths[Wait.CONFIRMATION, confirming]
        least, most = _UNSETTLED_GROWTH
        next_check = np.where(flat, next_check, np.clip(next_check / 2, least * n, most * n))
        next_check[~sound] = least * n
        needed[wait <= Wait.NEAR_ZERO] = np.nan
        recent = found.trouble == Trouble.RECENT_WARMUP
        needed[recent] = n * found.cut_share[recent] / LARGEST_CUT
        next_check[ready] = needed[ready] = n
    return Verdict(
        half_width,
        t_df,
        target,
        fewest_effective,
        wait,
        steady,
        flat,
        ready,
        needed,
        next_check,
        calm_since,
    )
