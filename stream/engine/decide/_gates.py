"""The gates between a metric and its stop, as one table."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, StrEnum, auto
from typing import Any

import numpy as np

from steadystream._types import Floats
from steadystream.engine._constants import RULE
from steadystream.engine.decide._answers import growth_for_an_answer
from steadystream.engine.decide._evidence import Evidence
from steadystream.engine.estimate._cut import fewest_for_interval


class Cause(StrEnum):
    """What a metric is waiting for. Later releases may add causes."""

    FAILED = auto()
    MISREAD = auto()
    DIVERGENT = auto()
    UNSEEDED = auto()
    WRONG_CONTROL = auto()
    NO_DATA = auto()
    FIXED_WARMUP = auto()
    SHORT_CHAIN = auto()
    UNDEFINED = auto()
    ZERO_DENOMINATOR = auto()
    CONSTANT = auto()
    STUCK = auto()
    WRAPPED = auto()
    CUMULATIVE = auto()
    HEAVY_WEIGHTS = auto()
    HEAVY_TAIL = auto()
    SHARED_START = auto()
    SECOND_STATE = auto()
    DRIFT = auto()
    RECENT_WARMUP = auto()
    COPIES = auto()
    DISAGREEMENT = auto()
    SHAPE = auto()
    DEPENDENT = auto()
    WANDERING = auto()
    FEW_CYCLES = auto()
    FAR_TAIL = auto()
    NO_PLATEAU = auto()
    UNRESOLVED = auto()
    TOO_SHORT = auto()
    SLOW_MIXING = auto()
    NEAR_ZERO = auto()
    CROSSING = auto()
    RHAT = auto()
    UNEVEN_WEIGHTS = auto()
    FEW_EFFECTIVE = auto()
    SKEWED = auto()
    PRECISION = auto()
    UNDECIDED = auto()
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
    HEAVY_TAILED = auto()  # a few values outweigh all the rest, so a mean has no interval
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
    by_ess = e.found.kept.count * e.fewest_effective / e.ess
    return (
        e.supply.n
        - e.found.kept.count
        + np.fmax(by_ess, np.maximum(e.settings.stop_ess, 2 * e.found.kept.count))
    )


def _growth_for_precision(e: Evidence) -> Any:
    """The part of a probability's interval that is due to having few events soon fades."""
    excess = e.interval.half_width / e.target
    plain = np.fmin(excess, e.interval.margin.half_width / e.target)
    growth = np.where(e.found.kept.probability, np.fmax(plain**2, excess), excess**2)
    return _growth_for(e, growth) * ~e.targets.asked


def _growth_for(e: Evidence, gain: Floats) -> Floats:
    """For a variance that many times smaller. An MSD's falls only with the run's logarithm."""
    span = e.found.plateaus.log_span / (1 - RULE.msd_start_power)
    return np.where(span > 0, np.exp(np.minimum(span * (gain - 1), 99)), gain)


def _largest_skew(e: Evidence) -> float:
    """That of replications is measured directly, and their interval allows for more."""
    return RULE.largest_replication_skew if e.settings.independent else RULE.largest_skew


def _largest_rhat(e: Evidence) -> Floats:
    """Chance excuses a high rank R-hat in a sound sampler, but not in one that has diverged."""
    suspect = (e.shapes.rank_rhat > RULE.largest_rank_rhat) & (e.divergent > 0)
    return np.where(suspect, RULE.largest_rank_rhat, RULE.largest_rhat)


def _rhat(e: Evidence) -> Floats:
    return np.where(
        _largest_rhat(e) < RULE.largest_rhat, e.shapes.rank_rhat, e.found.agreement.rhat
    )


def _has_long_chains(e: Evidence) -> Any:
    return ~e.found.in_ensemble & (len(e.supply.lengths) > 1 and not e.settings.independent)


def _first_copy(e: Evidence) -> Any:
    return (e.found.agreement.originals >= 0).argmax(axis=1)


# The first shut gate without a forecast is reported; failing that, the longest forecast.
GATES = (
    Gate(Cause.FAILED, Role.SUPPLY, lambda e: bool(e.source.misread and e.source.misread.fatal)),
    Gate(
        Cause.MISREAD,
        Role.SUPPLY,
        lambda e: e.source.misread is not None,
        observed=lambda e: e.source.misread.lines if e.source.misread else 0,
        grade=Grade.TOO_SHORT,
    ),
    Gate(
        Cause.DIVERGENT,
        Role.SUPPLY,
        lambda e: e.divergent_excess > 1,
        observed=lambda e: e.divergent,
        required=lambda e: RULE.most_divergent,
        grade=Grade.STUCK,
    ),
    Gate(Cause.UNSEEDED, Role.SUPPLY, lambda e: e.source.unseeded, grade=Grade.STUCK),
    Gate(
        Cause.WRONG_CONTROL,
        Role.SUPPLY,
        lambda e: e.control.contradicted if e.control else False,
        observed=lambda e: e.found.kept.mean,
        required=lambda e: e.control.known_mean if e.control else np.nan,
    ),
    Gate(
        Cause.UNDEFINED,
        Role.LENGTH,
        # Unless invalid values are to be skipped, only a statistic's own terms can be at fault.
        lambda e: (e.found.kept.skipped > 0) & (e.settings.on_invalid != "skip"),
        observed=lambda e: e.found.kept.skipped,
        grade=Grade.TOO_SHORT,
    ),
    Gate(Cause.NO_DATA, Role.LENGTH, lambda e: e.found.kept.count == 0, grade=Grade.TOO_SHORT),
    Gate(
        Cause.SHORT_CHAIN,
        Role.SUPPLY,
        lambda e: e.supply.laggard >= 0,
        observed=lambda e: e.supply.lengths[e.supply.laggard],
        required=lambda e: e.supply.chain_share,
        chain=lambda e: e.supply.laggard,
    ),
    Gate(
        Cause.TOO_SHORT,
        Role.LENGTH,
        lambda e: e.found.kept.count < fewest_for_interval(e.settings.rules),
        observed=lambda e: e.supply.n,
        required=_shortest_trusted,
        grade=Grade.TOO_SHORT,
    ),
    Gate(
        Cause.HEAVY_WEIGHTS,
        Role.LENGTH,
        lambda e: e.found.weights.tail.heavy,
        observed=lambda e: e.found.weights.tail.pareto_k,
        required=lambda e: RULE.largest_pareto_k,
        grade=Grade.HEAVY_TAILED,
    ),
    Gate(
        Cause.ZERO_DENOMINATOR,
        Role.LENGTH,
        lambda e: e.interval.near_pole,
        observed=lambda e: e.found.clearance,
        grade=Grade.TOO_SHORT,
    ),
    Gate(Cause.CONSTANT, Role.STEADINESS, lambda e: e.found.kept.constant, grade=Grade.CONSTANT),
    Gate(
        Cause.FEW_CYCLES,
        Role.LENGTH,
        lambda e: (e.found.kept.cycles < RULE.fewest_cycles) & ~e.steadiness.late.any(axis=1),
        observed=lambda e: e.found.kept.cycles,
        required=lambda e: RULE.trusted_cycles,
        grade=Grade.TOO_SHORT,
    ),
    Gate(Cause.FAR_TAIL, Role.LENGTH, lambda e: e.interval.few_beyond, grade=Grade.TOO_SHORT),
    Gate(
        Cause.STUCK,
        Role.STEADINESS,
        lambda e: e.found.agreement.stuck.any(axis=1),
        chain=lambda e: e.found.agreement.stuck.argmax(axis=1),
        grade=Grade.STUCK,
    ),
    Gate(
        Cause.COPIES,
        Role.STEADINESS,
        lambda e: (e.found.agreement.originals >= 0).any(axis=1),
        observed=lambda e: np.count_nonzero(e.found.agreement.originals >= 0, axis=1),
        required=lambda e: np.take_along_axis(
            e.found.agreement.originals, _first_copy(e)[:, None], 1
        )[:, 0],
        chain=_first_copy,
        grade=Grade.STUCK,
    ),
    Gate(
        Cause.WRAPPED,
        Role.STEADINESS,
        lambda e: e.found.plateaus.box > 0,
        observed=lambda e: e.found.plateaus.box,
        grade=Grade.STUCK,
    ),
    Gate(Cause.CUMULATIVE, Role.STEADINESS, lambda e: e.found.cumulative, grade=Grade.DRIFTING),
    Gate(
        Cause.HEAVY_TAIL,
        Role.LENGTH,
        # Whatever is left of a warm-up can pass for a tail.
        lambda e: (
            e.found.tail.heavy
            & ~e.found.tail.tapers
            & ~(e.steadiness.drifting | e.steadiness.late).any(axis=1)
        ),
        observed=lambda e: e.found.tail.pareto_k,
        required=lambda e: RULE.largest_pareto_k,
        grade=Grade.HEAVY_TAILED,
    ),
    Gate(
        Cause.SHARED_START,
        Role.STEADINESS,
        lambda e: e.found.agreement.remember_start,
        observed=lambda e: e.found.agreement.nested_rhat,
        grade=Grade.DRIFTING,
    ),
    Gate(
        Cause.SECOND_STATE,
        Role.STEADINESS,
        lambda e: e.in_two_states,
        observed=lambda e: e.found.other_state.level,
        required=lambda e: e.found.other_state.home,
        chain=lambda e: e.found.other_state.chain,
        grade=Grade.DRIFTING,
    ),
    Gate(
        Cause.DRIFT,
        Role.STEADINESS,
        lambda e: e.steadiness.drifting.any(axis=1),
        chain=lambda e: e.steadiness.drifting.argmax(axis=1),
        grade=Grade.DRIFTING,
    ),
    Gate(
        Cause.RECENT_WARMUP,
        Role.STEADINESS,
        lambda e: e.steadiness.late.any(axis=1),
        observed=lambda e: e.found.cuts.shares.max(axis=1),
        required=lambda e: e.steadiness.largest_cut,
        chain=lambda e: e.steadiness.late.argmax(axis=1),
        grade=Grade.DRIFTING,
    ),
    Gate(
        Cause.DISAGREEMENT,
        Role.STEADINESS,
        lambda e: e.found.agreement.differ,
        chain=lambda e: e.found.agreement.furthest,
        grade=Grade.STUCK,
    ),
    Gate(
        Cause.SHAPE,
        Role.STEADINESS,
        lambda e: e.shapes.differ,
        observed=lambda e: e.shapes.rank_rhat,
        required=lambda e: RULE.largest_rank_rhat,
        chain=lambda e: e.shapes.furthest,
        grade=Grade.STUCK,
    ),
    Gate(
        Cause.DEPENDENT,
        Role.STEADINESS,
        lambda e: e.settings.independent & ~e.steadiness.flat,
        grade=Grade.DRIFTING,
    ),
    Gate(
        Cause.WANDERING,
        Role.LENGTH,
        lambda e: (
            ~e.steadiness.level
            & (e.found.variance.levels_off < RULE.wandering_probability)
            & (e.found.kept.count >= RULE.fewest_to_judge)
        ),
        grade=Grade.DRIFTING,
    ),
    Gate(Cause.FAR_TAIL, Role.LENGTH, lambda e: e.interval.too_far_out, grade=Grade.TOO_SHORT),
    Gate(
        Cause.NO_PLATEAU,
        Role.LENGTH,
        lambda e: e.found.plateaus.ordinates < RULE.plateau_ordinates,
        grade=Grade.TOO_SHORT,
    ),
    Gate(
        Cause.UNRESOLVED,
        Role.LENGTH,
        lambda e: e.found.plateaus.folded > RULE.most_folded,
        observed=lambda e: e.found.plateaus.folded,
        required=lambda e: RULE.most_folded,
        grade=Grade.TOO_SHORT,
    ),
    Gate(
        Cause.TOO_SHORT,
        Role.LENGTH,
        lambda e: ~e.steadiness.level | ~np.isfinite(e.interval.half_width),
        observed=lambda e: e.supply.n,
        required=_shortest_trusted,
        grade=Grade.TOO_SHORT,
    ),
    Gate(
        Cause.SKEWED,
        Role.LENGTH,
        # Wilson's interval holds for a probability even at one event.
        lambda e: (e.found.variance.skew > RULE.one_outlier_skew) & ~e.found.kept.probability,
        observed=lambda e: e.found.variance.skew,
        required=_largest_skew,
        grade=Grade.TOO_SHORT,
    ),
    Gate(
        Cause.NEAR_ZERO,
        Role.AIM,
        lambda e: (
            (e.interval.low <= 0)
            & (e.interval.high >= 0)
            & np.isnan(e.targets.absolute)
            & ~e.targets.asked
            & (e.interval.half_width > e.target)
            # A short run's interval can hold zero merely by being wide.
            & ~(np.abs(e.found.kept.mean) > e.found.kept.sd * RULE.near_zero_sds)
        ),
    ),
    Gate(
        Cause.SLOW_MIXING,
        Role.TRUST,
        lambda e: np.fmax(
            e.knee_needed / e.found.variance.knee, RULE.unsettled_growth * e.unsure_of_cut
        ),
    ),
    Gate(
        Cause.FEW_CYCLES,
        Role.TRUST,
        lambda e: RULE.trusted_cycles / e.found.kept.cycles,
        observed=lambda e: e.found.kept.cycles,
        required=lambda e: RULE.trusted_cycles,
    ),
    Gate(
        Cause.NO_PLATEAU,
        Role.TRUST,
        lambda e: e.steadiness.knee_needed / e.found.plateaus.ordinates,
        observed=lambda e: e.found.plateaus.ordinates,
        required=lambda e: e.steadiness.knee_needed,
    ),
    Gate(
        Cause.CROSSING,
        Role.TRUST,
        lambda e: e.second_stay_needed / e.found.kept.weight,
        observed=lambda e: e.found.other_state.level,
        required=lambda e: e.found.other_state.home,
        chain=lambda e: e.found.other_state.chain,
    ),
    Gate(
        Cause.RHAT,
        Role.TRUST,
        lambda e: (_rhat(e) ** 2 - 1) / (_largest_rhat(e) ** 2 - 1) * _has_long_chains(e),
        observed=_rhat,
        required=_largest_rhat,
        chain=lambda e: e.found.agreement.furthest,
    ),
    Gate(
        Cause.UNEVEN_WEIGHTS,
        Role.TRUST,
        lambda e: e.settings.trust_ess / e.found.weights.ess,
        observed=lambda e: e.found.weights.ess,
        required=lambda e: e.settings.trust_ess,
    ),
    Gate(
        Cause.FEW_EFFECTIVE,
        Role.TRUST,
        lambda e: _growth_for(e, e.fewest_effective / np.fmax(e.ess, e.found.variance.shared.ess)),
        observed=lambda e: e.ess,
        required=lambda e: e.fewest_effective,
    ),
    Gate(
        Cause.SKEWED,
        Role.TRUST,
        lambda e: (e.found.variance.skew / _largest_skew(e)) ** 2,
        observed=lambda e: e.found.variance.skew,
        required=_largest_skew,
    ),
    Gate(
        Cause.SKEWED,
        Role.TRUST,
        lambda e: e.found.tail.heavy * RULE.fewest_sharers / e.found.tail.sharers,
        observed=lambda e: e.found.tail.sharers,
        required=lambda e: RULE.fewest_sharers,
    ),
    Gate(
        Cause.PRECISION,
        Role.TARGET,
        _growth_for_precision,
        observed=lambda e: e.interval.half_width,
        required=lambda e: e.target,
    ),
    Gate(
        Cause.UNDECIDED,
        Role.TARGET,
        growth_for_an_answer,
        observed=lambda e: e.interval.half_width,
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
        lambda e: e.source.rare_until / e.supply.n,
        required=lambda e: e.source.rare_until,
    ),
    Gate(
        Cause.MIN_SAMPLES,
        Role.FLOOR,
        lambda e: 1 + (e.supply.min_samples - e.supply.n) / e.found.kept.count,
        observed=lambda e: e.supply.n,
        required=lambda e: e.supply.min_samples,
    ),
    Gate(
        Cause.MIN_TIME,
        Role.FLOOR,
        lambda e: (
            1
            + (np.divide(e.settings.min_time or 0, e.supply.elapsed) - 1)
            * e.supply.n
            / e.found.kept.count
        ),
        observed=lambda e: e.supply.elapsed,
        required=lambda e: e.settings.min_time,
    ),
    Gate(Cause.READY, Role.TARGET, lambda e: 1),
)
