"""Sets the controlled interval in place of the plain one, where it is the narrower."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from steadystream._types import Bools, Floats, Ints
from steadystream.engine._constants import RULE
from steadystream.engine.decide._interval import Interval
from steadystream.engine.decide._settings import Settings
from steadystream.engine.estimate._assessment import Assessment
from steadystream.engine.estimate._controls import Known, controlled
from steadystream.engine.intake._chain import Chain


@dataclass(frozen=True)
class Control:
    """What the controls did for each row."""

    plain: Interval
    sources: dict[int, dict[str, float]]  # for the rows that they served
    known_mean: Floats  # NaN but for a metric whose mean was given
    discord: Floats  # the z between that and its own mean
    contradicted: Bools


def controlled_interval(
    chains: list[Chain],
    found: Assessment,
    settings: Settings,
    known: Mapping[int, Known],
    level: Bools,
    plain: Interval,
    interval: Callable[[Assessment], Interval],
) -> tuple[Interval, Control]:
    """Its `margin` stays the `plain` one, which the gates read."""
    control = Control(plain, {}, *_discord(found, plain, known, level))
    if control.contradicted.any() or not (fits := controlled(chains, found, settings.rules, known)):
        return plain, control
    # This is as if the rows had been the controlled ones, and serves only for their intervals.
    kept = replace(found.kept, mean=_spliced(found.kept.mean, fits.mean, fits.rows))
    variance = _spliced(found.variance, fits.variance, fits.rows)
    other = interval(replace(found, kept=kept, variance=variance))
    # What is left may show a slow swing that the luck had hidden.
    better = (other.half_width < plain.half_width) & (
        variance.levels_off > RULE.wandering_probability
    )
    better &= np.isin(np.arange(len(better)), fits.rows)
    better &= ~kept.probability | ((kept.mean > 0) & (kept.mean < 1))
    names = "value", "low", "high", "half_width", "standard_error", "df"
    chosen = {x: np.where(better, getattr(other, x), getattr(plain, x)) for x in names}
    pairs = zip(fits.rows.tolist(), fits.sources, strict=True)
    control.sources.update((row, sources) for row, sources in pairs if better[row])
    return replace(plain, **chosen), control


def _spliced(whole: Any, part: Any, rows: Ints) -> Any:
    """An array, or a dataclass of them, with `part` in those rows."""
    if not isinstance(whole, np.ndarray):
        pairs = zip(vars(whole).values(), vars(part).values(), strict=True)
        return type(whole)(*(_spliced(*pair, rows) for pair in pairs))
    both = whole.astype(float)
    both[rows] = part
    return both


def _discord(
    found: Assessment, plain: Interval, known: Mapping[int, Known], level: Bools
) -> tuple[Floats, Floats, Bools]:
    """Each row's known mean, the z between that and its own, and whether that is beyond chance."""
    from scipy.special import ndtri, stdtr

    means = np.full(len(level), np.nan)
    means[list(known)] = [each.mean for each in known.values()]
    margin, gap = plain.margin, np.abs(found.kept.mean - means)
    # The interval's allowance for skew is kept.
    error = margin.standard_error * (
        1 + RULE.skew_widening * found.variance.bin_skew / margin.ess**0.5
    )
    z = np.where(level, -ndtri(stdtr(margin.df, -gap / error)), 0.0)
    z = np.where(found.kept.constant & (gap > 1e-9 * np.abs(means)), RULE.firm_z, np.fmax(z, 0.0))
    return means, z, z > -ndtri(RULE.false_alarm / max(1, len(known)) / 2)
