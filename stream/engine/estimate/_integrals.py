"""The value of one transport aggregate after each chain's cut, with its error and its doubts."""

from dataclasses import dataclass, replace

import numpy as np

from steadystream._types import Floats
from steadystream.accumulators._cascade import Spectrum
from steadystream.engine._constants import RULE
from steadystream.engine.estimate._plateau import (
    Level,
    Plateau,
    discounted,
    fit_plateau,
    odd_chain,
    pooled_bands,
)
from steadystream.engine.intake._flux_records import FluxRecord, Positions, SquaredDisplacement


@dataclass(frozen=True)
class Integral:
    """Half the spectrum at zero, or the slope of an MSD. Time is counted in rows."""

    kind: str
    value: float
    error: float  # the standard error of its logarithm; NaN if there is none yet
    bands: Spectrum
    plateau: Plateau | None
    flat_ordinates: float = 0.0  # of one chain, on the plateau
    constant: bool = False
    odd_chain: int | None = None  # among those that have data, if they disagree
    box: float = 0.0  # into which the positions seem to be wrapped
    folded: float = 0.0  # the share of it that may be due to motion faster than the rows
    # Of an MSD: each chain's times and values, and the time from which they are used.
    curves: tuple[tuple[Floats, Floats, float], ...] = ()

    @property
    def tail(self) -> Level | None:
        """What it would be under a long-time tail, if the spectrum allows one."""
        tail = self.plateau.tail if self.plateau and not self.curves else None
        return tail and Level(tail.value / 2, tail.error)

    @property
    def log_span(self) -> float:
        """The precision of an MSD's slope grows only with this."""
        return max((float(np.log(t[-1] / start)) for t, _, start in self.curves), default=0.0)


def integral_of(records: list[FluxRecord], cuts: list[int]) -> Integral:
    """`cuts` count each chain's rows."""
    kind = records[0].flux.kind
    # A step is one row behind the position to which it leads.
    behind = kind != "green_kubo"
    cuts = [max(0, cut - x.unfilled - behind) for x, cut in zip(records, cuts, strict=True)]
    kept = list(zip(records, cuts, strict=True))
    spectra = discounted([record.cascade.spectra(cut) for record, cut in kept])
    bands = pooled_bands(spectra)
    if (plateau := fit_plateau(bands)) is None:
        rough = float(bands.power[0]) / 2 if len(bands.df) else 0.0
        return Integral(kind, rough, np.nan, bands, None, constant=len(bands.df) > 0 and not rough)
    length = max(record.cascade.n - cut for record, cut in kept)
    value, error = plateau.level
    found = Integral(kind, value / 2, error, bands, plateau, 2 * length * plateau.extent)
    if len(kept) > 1 and not records[0].flux.coordinates:
        found = replace(found, odd_chain=odd_chain(spectra, plateau))
    if positions := [(x, cut) for x, cut in kept if isinstance(x, Positions)]:
        return replace(found, box=max(record.box(cut) for record, cut in positions))
    if squares := [(x, cut) for x, cut in kept if isinstance(x, SquaredDisplacement)]:
        return _slope_of_an_msd(found, plateau, squares)
    # The slowest that a spectrum can fall is as 1/f², and then this much is folded onto zero.
    top = bands.frequencies >= bands.frequencies[-1] * 0.85
    folded = np.average(bands.power[top], weights=bands.df[top]) / 3
    return replace(found, folded=float(folded / value))


def _slope_of_an_msd(
    noise: Integral, plateau: Plateau, kept: list[tuple[SquaredDisplacement, int]]
) -> Integral:
    """Its increments are independent, and their variance grows in proportion to it.

    So each doubling of the time says as much as the one before, where a straight line through the
    whole would rest on the last.
    """
    flux, curves, increments = kept[0][0].flux, [], []
    for record, cut in kept:
        times, values = record.curve()
        if len(times) < RULE.fewest_for_interval:
            continue
        # Some way past the end of the motion's memory, and further in a longer run.
        start = (times[-1] * plateau.extent) ** RULE.msd_start_power / plateau.extent
        if flux.coordinates:
            # Its longest lags have hardly any origins.
            half = max(4, int(times.searchsorted(times[-1] / 2)))
            times, values = times[:half], values[:half]
            start = RULE.cheap_cut * times[-1]
        first = min(int(times.searchsorted(max(start, cut))), len(times) - 3)
        curves.append((times.astype(np.float64), values, float(times[first])))
        # Its origin may lie before the first row.
        age = times + times[-1] * values[0] / max(values[-1] - values[0], values[0] / 1e6, 1e-300)
        middles = ((each[1:] + each[:-1]) / 2 for each in (age, values))
        increments.append(np.array([np.diff(times), np.diff(values), *middles])[:, first:])
    if not curves:
        return replace(noise, error=np.nan, flat_ordinates=0.0)
    spans, rises, ages, heights = np.hstack(increments)
    slope = float((rises / ages).sum() / (spans / ages).sum())
    per_row = abs(slope) / flux.coordinates if flux.coordinates else plateau.level.value
    variances = 4 * per_row / flux.components * heights * spans

    def fitted(part: np.ndarray) -> tuple[float, float]:
        weights = part / ages / (part / ages @ spans)
        return weights @ rises, weights**2 @ variances

    early = ages <= np.sqrt(ages.min() * ages.max())
    (before, before_variance), (after, after_variance) = fitted(early), fitted(~early)
    bend = abs(after - before) / np.sqrt(before_variance + after_variance)
    straight = slope > 0 and bend < RULE.msd_bend_z
    flat = np.inf if flux.coordinates else noise.flat_ordinates
    error = np.sqrt(fitted(ages > 0)[1]) / slope if slope > 0 else np.nan
    return replace(
        noise,
        value=slope,
        error=float(error),
        flat_ordinates=flat if straight else 0.0,
        curves=tuple(curves),
    )
