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


@np.errstate(all="ignore")
def judge(
    found: Assessment, targets: Targets, settings: Settings, n: int, calm_since: Floats
) -> Verdict:
    """`calm_since` is that of the last check, or zero where this look is the only one."""
    lopsided = np.minimum(found.bin_skew, 2.0)
    half_width, t_df = _interval(found, settings, lopsided)
    size = np.abs(found.mean)
    target = np.fmax(targets.absolute, targets.relative * size)
    fewest_effective = FEWEST_EFFECTIVE * (1 + lopsided**2)

    # Each requirement, as the factor by which the kept data must grow to meet it.
    growth = np.zeros((Wait.NOTHING, len(size)))
    if found.cuts.shape[1] > 1:
        growth[Wait.RHAT] = (found.rhat**2 - 1) / (LARGEST_RHAT**2 - 1)
    growth[Wait.FEW_EFFECTIVE] = fewest_effective / found.ess
    growth[Wait.SKEWED] = (found.skew / LARGEST_SKEW) ** 2
    growth[Wait.PRECISION] = (half_width / target) ** 2
    growth[Wait.ESS_TARGET] = targets.ess / found.ess
    growth[Wait.CONFIRMATION], calm_since = _confirmation(found, n, calm_since)
    growth[Wait.MIN_SAMPLES] = 1 + (settings.min_samples - n) / found.kept
    growth = np.fmax(growth, 0.0)
    sound = (found.trouble == Trouble.NONE) & np.isfinite(half_width)
    flat = sound & (found.band >= FLAT_BAND)

    near_zero = (size < 2 * half_width) & np.isnan(targets.absolute) & (half_width > target)
    wait = np.where(growth.max(axis=0) > 1, growth.argmax(axis=0), Wait.NOTHING)
    wait[near_zero] = Wait.NEAR_ZERO
    wait[~flat] = Wait.NOT_FLAT
    wait[np.isnan(half_width)] = Wait.NO_INTERVAL
    wait[found.trouble != Trouble.NONE] = Wait.TROUBLE
    idle = (found.trouble == Trouble.CONSTANT) & ~targets.named
    ready = (wait == Wait.NOTHING) | (idle & ~idle.all())

    lengths = n + found.kept * (growth.clip(1.0, 1e30) - 1)
    needed = np.where(wait <= Wait.NEAR_ZERO, np.nan, lengths.max(axis=0))
    recent = found.trouble == Trouble.RECENT_WARMUP
    needed[recent] = n * found.cut_share[recent] / LARGEST_CUT
    next_check = _next_check(lengths, n, sound, flat)
    next_check[ready] = needed[ready] = n
    return Verdict(
        half_width=half_width,
        t_df=t_df,
        target=target,
        fewest_effective=fewest_effective,
        wait=wait,
        steady=flat & (growth[_GATES].max(axis=0) <= 1),
        flat=flat,
        ready=ready,
        needed=needed,
        next_check=next_check,
        calm_since=calm_since,
    )


def _interval(found: Assessment, settings: Settings, lopsided: Floats) -> tuple[Floats, Floats]:
    """The half-width, and the degrees of freedom behind it."""
    from scipy.special import stdtrit

    alpha = (1 - settings.confidence) / (len(found.mean) if settings.simultaneous else 1)
    # A run tends to stop when its variance estimate is luckily low; fewer df pay for that.
    df = np.minimum(found.df, np.maximum(4.0, found.df / 3))
    # Skewed output looks tamest when it has missed its large excursions, which is just when the
    # mean is off. So also allow for some skew that falls with the sample size alone.
    widening = 1 + 4 * found.skew**2 + lopsided / np.sqrt(found.ess)
    return -stdtrit(df, alpha / 2) * found.standard_error * widening, df


def _confirmation(found: Assessment, n: int, calm_since: Floats) -> tuple[Floats, Floats]:
    """The growth that a calm spell still needs, and the new `calm_since`."""
    calm = (found.trouble <= Trouble.RECENT_WARMUP) & (found.band >= CALM_BAND)
    # A failed check ends a short calm spell, but only dents a long one: some fail by chance.
    dented = np.where(_DENT * calm_since < found.kept, _DENT * calm_since, np.inf)
    # What a deep cut leaves of a young run is too short a yardstick.
    yardstick = np.maximum(found.kept, min(n, FIRST_CHECK))
    calm_since = np.where(calm, np.minimum(calm_since, yardstick), dented)
    return CONFIRMATION * np.minimum(calm_since, yardstick) / found.kept, calm_since


def _next_check(lengths: Floats, n: int, sound: Bools, flat: Bools) -> Floats:
    """Go halfway, on a log scale, to a forecast length, and straight to a known one."""
    check = np.maximum(np.sqrt(n * lengths.max(axis=0)), lengths[Wait.MIN_SAMPLES])
    check = np.where(lengths[Wait.CONFIRMATION] > n, lengths[Wait.CONFIRMATION], check)
    least, most = _UNSETTLED_GROWTH
    rough = np.where(sound, (check / 2).clip(least * n, most * n), least * n)
    return np.where(flat, check, rough)
