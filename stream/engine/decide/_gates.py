"""The gates between a metric and its stop, as one table."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, StrEnum, auto
from typing import Any

import numpy as np

from steadystream._types import Floats
from steadystream.engine.decide._divergences import MOST_DIVERGENT
from steadystream.engine.decide._evidence import WANDERING, Evidence
from steadystream.engine.estimate._cut import fewest_for_interval
from steadystream.engine.estimate._shapes import LARGEST_RANK_RHAT
from steadystream.engine.intake._cycles import FEWEST_CYCLES

LARGEST_SKEW = 0.3
_ONE_OUTLIER = 0.75  # the skewness of a mean that rests on one or two values
LARGEST_RHAT = 1.05
TRUSTED_CYCLES = 5
# Fewer observations cannot show that a slow swing is more than chance.
_FEWEST_TO_WANDER = 12


class Cause(StrEnum):
    """What a metric is waiting for. Later releases may add causes."""

    FAILED = auto()
    MISREAD = auto()
    DIVERGENT = auto()
    UNSEEDED = auto()
    NO_DATA = auto()
    FIXED_WARMUP = auto()
    SHORT_CHAIN = auto()
    UNDEFINED = auto()
    ZERO_DENOMINATOR = auto()
    CONSTANT = auto()
    STUCK = auto()
    DRIFT = auto()
    RECENT_WARMUP = auto()
    COPIES = auto()
    DISAGREEMENT = auto()
    SHAPE = auto()
    DEPENDENT = auto()
    WANDERING = auto()
    FEW_CYCLES = auto()
    FAR_TAIL = auto()
    TOO_SHORT = auto()
    SLOW_MIXING = auto()
    NEAR_ZERO = auto()
    RHAT = auto()
    FEW_EFFECTIVE = auto()
    SKEWED = auto()
    PRECISION = auto()
    ESS_TARGET = auto()
    CONFIRMATION = auto()
    RARE_EVENTS = auto()
    MIN_SAMPLES = auto()
    MIN_TIME = auto()
    READY = auto()


class Grade(StrEnum):
    """What a metric's interval is worth."""

    TRUSTED = auto()  # every gate holds
    PROVISIONAL = auto()  # no drift shows, but the run is too short to rule out slower changes
    DRIFTING = auto()
    STUCK = auto()  # a chain has stopped moving, stays apart, copies another, or diverges
    CONSTANT = auto()
    TOO_SHORT = auto()


class Role(Enum):
    """What a metric lacks while a gate is shut."""

    SUPPLY = auto()  # enough from every chain
    STEADINESS = auto()
    LENGTH = auto()  # enough for an interval that keeps its coverage
    AIM = auto()  # a target that can be met
    TRUST = auto()
    FLOOR = auto()  # the least run that the user allows
    TARGET = auto()


Reading = Callable[[Evidence], Any]  # a number, or one for each metric


@dataclass(frozen=True)
class Gate:
    """From TRUST on, `test` gives the factor by which the kept data must grow.

    The others have no forecast, and `test` says only whether they are shut. The first of
    those that is shut and has a `grade` gives the metric its own.
    """

    cause: Cause
    role: Role
    test: Reading
    observed: Reading = lambda e: np.nan
    required: Reading = lambda e: np.nan
    chain: Reading = lambda e: -1
    grade: Grade | None = None


def _shortest_trusted(e: Evidence) -> Any:
    """A lower bound, for a run too short to forecast from."""
    by_ess = e.found.kept * e.fewest_effective / e.ess
    return e.n - e.found.kept + np.fmax(by_ess, np.maximum(e.settings.stop_ess, 2 * e.found.kept))


def _largest_skew(e: Evidence) -> float:
    """That of replications is measured directly, and their interval allows for more."""
    return 0.5 if e.settings.independent else LARGEST_SKEW


def _largest_rhat(e: Evidence) -> Floats:
    """Chance excuses a high rank R-hat in a sound sampler, but not in one that has diverged."""
    suspect = (e.shapes.rank_rhat > LARGEST_RANK_RHAT) & (e.divergent > 0)
    return np.where(suspect, LARGEST_RANK_RHAT, LARGEST_RHAT)


def _rhat(e: Evidence) -> Floats:
    return np.where(_largest_rhat(e) < LARGEST_RHAT, e.shapes.rank_rhat, e.found.rhat)


def _has_chains(e: Evidence) -> bool:
    return len(e.lengths) > 1 and not e.settings.independent


def _first_copy(e: Evidence) -> Any:
    return (e.found.originals >= 0).argmax(axis=1)


# The first shut gate without a forecast is reported; failing that, the longest forecast.
GATES = (
    Gate(Cause.FAILED, Role.SUPPLY, lambda e: bool(e.misread and e.misread.fatal)),
    Gate(
        Cause.MISREAD,
        Role.SUPPLY,
        lambda e: e.misread is not None,
        observed=lambda e: e.misread.lines if e.misread else 0,
        grade=Grade.TOO_SHORT,
    ),
    Gate(
        Cause.DIVERGENT,
        Role.SUPPLY,
        lambda e: e.divergent_excess > 1,
        observed=lambda e: e.divergent,
        required=lambda e: MOST_DIVERGENT,
        grade=Grade.STUCK,
    ),
    Gate(Cause.UNSEEDED, Role.SUPPLY, lambda e: e.unseeded, grade=Grade.STUCK),
    Gate(
        Cause.UNDEFINED,
        Role.LENGTH,
        # Unless invalid values are to be skipped, only a statistic's own terms can be at fault.
        lambda e: (e.found.skipped > 0) & (e.settings.on_invalid != "skip"),
        observed=lambda e: e.found.skipped,
        grade=Grade.TOO_SHORT,
    ),
    Gate(Cause.NO_DATA, Role.LENGTH, lambda e: e.found.kept == 0, grade=Grade.TOO_SHORT),
    Gate(
        Cause.SHORT_CHAIN,
        Role.SUPPLY,
        lambda e: e.laggard >= 0,
        observed=lambda e: e.lengths[e.laggard],
        required=lambda e: e.chain_share,
        chain=lambda e: e.laggard,
    ),
    Gate(
        Cause.TOO_SHORT,
        Role.LENGTH,
        lambda e: e.found.kept < fewest_for_interval(e.settings.rules),
        observed=lambda e: e.n,
        required=_shortest_trusted,
        grade=Grade.TOO_SHORT,
    ),
    Gate(
        Cause.ZERO_DENOMINATOR,
        Role.LENGTH,
        lambda e: e.near_pole,
        observed=lambda e: e.found.clearance,
        grade=Grade.TOO_SHORT,
    ),
    Gate(Cause.CONSTANT, Role.STEADINESS, lambda e: e.found.constant, grade=Grade.CONSTANT),
    Gate(
        Cause.FEW_CYCLES,
        Role.LENGTH,
        lambda e: (e.found.cycles < FEWEST_CYCLES) & ~e.late.any(axis=1),
        observed=lambda e: e.found.cycles,
        required=lambda e: TRUSTED_CYCLES,
        grade=Grade.TOO_SHORT,
    ),
    Gate(Cause.FAR_TAIL, Role.LENGTH, lambda e: e.few_beyond, grade=Grade.TOO_SHORT),
    Gate(
        Cause.STUCK,
        Role.STEADINESS,
        lambda e: e.found.stuck.any(axis=1),
        chain=lambda e: e.found.stuck.argmax(axis=1),
        grade=Grade.STUCK,
    ),
    Gate(
        Cause.DRIFT,
        Role.STEADINESS,
        lambda e: e.drifting.any(axis=1),
        chain=lambda e: e.drifting.argmax(axis=1),
        grade=Grade.DRIFTING,
    ),
    Gate(
        Cause.COPIES,
        Role.STEADINESS,
        lambda e: (e.found.originals >= 0).any(axis=1),
        observed=lambda e: np.count_nonzero(e.found.originals >= 0, axis=1),
        required=lambda e: np.take_along_axis(e.found.originals, _first_copy(e)[:, None], 1)[:, 0],
        chain=_first_copy,
        grade=Grade.STUCK,
    ),
    Gate(
        Cause.RECENT_WARMUP,
        Role.STEADINESS,
        lambda e: e.late.any(axis=1),
        observed=lambda e: e.found.cut_shares.max(axis=1),
        required=lambda e: e.largest_cut,
        chain=lambda e: e.late.argmax(axis=1),
        grade=Grade.DRIFTING,
    ),
    Gate(
        Cause.DISAGREEMENT,
        Role.STEADINESS,
        lambda e: e.found.chains_differ,
        chain=lambda e: e.found.furthest,
        grade=Grade.STUCK,
    ),
    Gate(
        Cause.SHAPE,
        Role.STEADINESS,
        lambda e: e.shapes.differ,
        observed=lambda e: e.shapes.rank_rhat,
        required=lambda e: LARGEST_RANK_RHAT,
        chain=lambda e: e.shapes.furthest,
        grade=Grade.STUCK,
    ),
    Gate(
        Cause.DEPENDENT,
        Role.STEADINESS,
        lambda e: e.settings.independent & ~e.flat_band,
        grade=Grade.DRIFTING,
    ),
    Gate(
        Cause.WANDERING,
        Role.LENGTH,
        lambda e: ~e.level & (e.found.levels_off < WANDERING) & (e.found.kept >= _FEWEST_TO_WANDER),
        grade=Grade.DRIFTING,
    ),
    Gate(Cause.FAR_TAIL, Role.LENGTH, lambda e: e.too_far_out, grade=Grade.TOO_SHORT),
    Gate(
        Cause.TOO_SHORT,
        Role.LENGTH,
        lambda e: ~e.level | ~np.isfinite(e.half_width),
        observed=lambda e: e.n,
        required=_shortest_trusted,
        grade=Grade.TOO_SHORT,
    ),
    Gate(
        Cause.SKEWED,
        Role.LENGTH,
        lambda e: e.found.skew > _ONE_OUTLIER,
        observed=lambda e: e.found.skew,
        required=_largest_skew,
        grade=Grade.TOO_SHORT,
    ),
    Gate(
        Cause.NEAR_ZERO,
        Role.AIM,
        lambda e: (
            (e.low <= 0)
            & (e.high >= 0)
            & np.isnan(e.targets.absolute)
            & (e.half_width > e.target)
            # A short run's interval can hold zero merely by being wide.
            & ~(np.abs(e.found.mean) > e.found.sd / 4)
        ),
    ),
    Gate(
        Cause.SLOW_MIXING,
        Role.TRUST,
        lambda e: np.where(e.flat_band, 0, np.fmax(e.band_needed / e.found.knee, 1.5)),
    ),
    Gate(
        Cause.SLOW_MIXING,
        Role.TRUST,
        lambda e: 1.5 * (e.unsure_of_cut | e.two_scales),
    ),
    Gate(
        Cause.FEW_CYCLES,
        Role.TRUST,
        lambda e: TRUSTED_CYCLES / e.found.cycles,
        observed=lambda e: e.found.cycles,
        required=lambda e: TRUSTED_CYCLES,
    ),
    Gate(
        Cause.RHAT,
        Role.TRUST,
        lambda e: (_rhat(e) ** 2 - 1) / (_largest_rhat(e) ** 2 - 1) * _has_chains(e),
        observed=_rhat,
        required=_largest_rhat,
        chain=lambda e: e.found.furthest,
    ),
    Gate(
        Cause.FEW_EFFECTIVE,
        Role.TRUST,
        lambda e: e.fewest_effective / np.fmax(e.ess, e.shared_ess),
        observed=lambda e: e.ess,
        required=lambda e: e.fewest_effective,
    ),
    Gate(
        Cause.SKEWED,
        Role.TRUST,
        lambda e: (e.found.skew / _largest_skew(e)) ** 2,
        observed=lambda e: e.found.skew,
        required=_largest_skew,
    ),
    Gate(
        Cause.PRECISION,
        Role.TARGET,
        lambda e: (e.half_width / e.target) ** 2,
        observed=lambda e: e.half_width,
        required=lambda e: e.target,
    ),
    Gate(
        Cause.ESS_TARGET,
        Role.TARGET,
        lambda e: e.targets.ess / e.least_ess,
        observed=lambda e: e.least_ess,
        required=lambda e: e.targets.ess,
    ),
    Gate(Cause.CONFIRMATION, Role.TRUST, lambda e: e.confirmation),
    Gate(
        Cause.RARE_EVENTS,
        Role.TARGET,
        lambda e: e.rare_until / e.n,
        required=lambda e: e.rare_until,
    ),
    Gate(
        Cause.MIN_SAMPLES,
        Role.FLOOR,
        lambda e: 1 + (e.min_samples - e.n) / e.found.kept,
        observed=lambda e: e.n,
        required=lambda e: e.min_samples,
    ),
    Gate(
        Cause.MIN_TIME,
        Role.FLOOR,
        lambda e: 1 + (np.divide(e.settings.min_time or 0, e.elapsed) - 1) * e.n / e.found.kept,
        observed=lambda e: e.elapsed,
        required=lambda e: e.settings.min_time,
    ),
    Gate(Cause.READY, Role.TARGET, lambda e: 1),
)
