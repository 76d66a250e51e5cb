"""The gates between a metric and its stop, as one table."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, StrEnum, auto
from typing import Any

import numpy as np

from steadystream.engine.decide._evidence import LARGEST_CUT, Evidence

FEWEST_EFFECTIVE = 200
LARGEST_SKEW = 0.3
LARGEST_RHAT = 1.05


class Cause(StrEnum):
    """What a metric is waiting for. Later releases may add causes."""

    NO_DATA = auto()
    FIXED_WARMUP = auto()
    SHORT_CHAIN = auto()
    CONSTANT = auto()
    STUCK = auto()
    DRIFT = auto()
    RECENT_WARMUP = auto()
    DISAGREEMENT = auto()
    TOO_SHORT = auto()
    SLOW_MIXING = auto()
    NEAR_ZERO = auto()
    RHAT = auto()
    FEW_EFFECTIVE = auto()
    SKEWED = auto()
    PRECISION = auto()
    ESS_TARGET = auto()
    CONFIRMATION = auto()
    MIN_SAMPLES = auto()
    READY = auto()


class Role(Enum):
    """What a metric lacks while a gate is shut."""

    SUPPLY = auto()  # enough from every chain
    STEADINESS = auto()
    FLATNESS = auto()  # a spectrum from which to read the error
    AIM = auto()  # a target that can be met
    TRUST = auto()
    TARGET = auto()


Reading = Callable[[Evidence], Any]  # a number, or one for each metric


@dataclass(frozen=True)
class Gate:
    """For a TRUST or TARGET gate, `test` gives the factor by which the kept data must grow.

    The others have no forecast, and `test` says only whether they are shut.
    """

    cause: Cause
    role: Role
    test: Reading
    observed: Reading = lambda e: np.nan
    required: Reading = lambda e: np.nan
    chain: Reading = lambda e: -1


def _fewest_effective(e: Evidence) -> Any:
    return FEWEST_EFFECTIVE * (1 + e.lopsided**2)


# The first shut gate without a forecast is reported; failing that, the longest forecast.
GATES = (
    Gate(
        Cause.SHORT_CHAIN,
        Role.SUPPLY,
        lambda e: e.laggard >= 0,
        observed=lambda e: e.lengths[e.laggard],
        required=lambda e: e.chain_share,
        chain=lambda e: e.laggard,
    ),
    Gate(Cause.CONSTANT, Role.STEADINESS, lambda e: e.found.constant, lambda e: e.found.kept),
    Gate(
        Cause.STUCK,
        Role.STEADINESS,
        lambda e: e.found.stuck.any(axis=1),
        chain=lambda e: e.found.stuck.argmax(axis=1),
    ),
    Gate(
        Cause.DRIFT,
        Role.STEADINESS,
        lambda e: e.drifting.any(axis=1),
        chain=lambda e: e.drifting.argmax(axis=1),
    ),
    Gate(
        Cause.RECENT_WARMUP,
        Role.STEADINESS,
        lambda e: e.late.any(axis=1),
        observed=lambda e: e.found.cut_shares.max(axis=1),
        required=lambda e: LARGEST_CUT,
        chain=lambda e: e.late.argmax(axis=1),
    ),
    Gate(
        Cause.DISAGREEMENT,
        Role.STEADINESS,
        lambda e: e.found.chains_differ,
        chain=lambda e: e.found.furthest,
    ),
    Gate(
        Cause.TOO_SHORT,
        Role.FLATNESS,
        lambda e: ~np.isfinite(e.half_width) | (~e.flat_band & (e.found.kept < FEWEST_EFFECTIVE)),
        observed=lambda e: e.found.kept,
    ),
    Gate(Cause.SLOW_MIXING, Role.FLATNESS, lambda e: ~e.flat_band),
    Gate(
        Cause.NEAR_ZERO,
        Role.AIM,
        lambda e: (
            (np.abs(e.found.mean) < 2 * e.half_width)
            & np.isnan(e.targets.absolute)
            & (e.half_width > e.target)
        ),
    ),
    Gate(
        Cause.RHAT,
        Role.TRUST,
        lambda e: (e.found.rhat**2 - 1) / (LARGEST_RHAT**2 - 1) if len(e.lengths) > 1 else 0,
        observed=lambda e: e.found.rhat,
        required=lambda e: LARGEST_RHAT,
        chain=lambda e: e.found.furthest,
    ),
    Gate(
        Cause.FEW_EFFECTIVE,
        Role.TRUST,
        lambda e: _fewest_effective(e) / e.found.ess,
        observed=lambda e: e.found.ess,
        required=_fewest_effective,
    ),
    Gate(
        Cause.SKEWED,
        Role.TRUST,
        lambda e: (e.found.skew / LARGEST_SKEW) ** 2,
        observed=lambda e: e.found.skew,
        required=lambda e: LARGEST_SKEW,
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
        lambda e: e.targets.ess / e.found.ess,
        observed=lambda e: e.found.ess,
        required=lambda e: e.targets.ess,
    ),
    Gate(Cause.CONFIRMATION, Role.TRUST, lambda e: e.confirmation),
    Gate(
        Cause.MIN_SAMPLES,
        Role.TARGET,
        lambda e: 1 + (e.settings.min_samples - e.n) / e.found.kept,
        observed=lambda e: e.n,
        required=lambda e: e.settings.min_samples,
    ),
    Gate(Cause.READY, Role.TARGET, lambda e: 1),
)
