"""Control variates: series whose true means are known say how lucky a run has been.

A row's low ordinates are regressed on theirs. The mean is ordinate zero, so the same coefficients
predict its luck. What is left of the row then goes through the rule's own estimate of variance.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from steadystream._types import Floats, Ints
from steadystream.accumulators._cells import Cells
from steadystream.accumulators._periodogram import ORDINATES, Ordinates
from steadystream.accumulators._span import Span, cell_at
from steadystream.engine._constants import RULE
from steadystream.engine.estimate._assessment import Assessment, joined
from steadystream.engine.estimate._pooling import Pool
from steadystream.engine.estimate._rules import Rules
from steadystream.engine.estimate._spectrum import skewness
from steadystream.engine.estimate._variance import Error, Variance, variance_of
from steadystream.engine.intake._chain import Chain

_EXACT = 0.01  # of the plain standard error, below which nothing is left to judge by
_LAG = ""  # the name of the control that is the row's own rate of change


class Known(NamedTuple):
    """A metric whose true mean is known."""

    name: str
    mean: float


@dataclass(frozen=True)
class Controlled:
    """Only for the `rows` that some control explains."""

    rows: Ints
    mean: Floats
    variance: Variance  # of what is left; but its ESS is the plain series'
    sources: list[dict[str, float]]  # each control's share of what is explained


@dataclass(frozen=True)
class _Batches:
    """What the cuts keep of a row and of the controls, in batches with the same edges."""

    lengths: list[int]  # how many batches each chain gives
    weights: Floats
    mean: float
    deviations: Floats  # each batch's sum of them
    names: list[str]
    controls: Floats  # controls × batches: sums whose means are zero


class _Fit(NamedTuple):
    chosen: Ints
    slopes: Floats
    inflation: float  # of the residuals' variance, for having fitted the slopes
    shares: Floats


def controlled(
    chains: list[Chain], found: Assessment, rules: Rules, known: Mapping[int, Known]
) -> Controlled | None:
    """`known` is by row. None if no row gains."""
    sound = np.isfinite(found.variance.cautious.standard_error) & (found.kept.skipped == 0)
    sound &= (found.variance.levels_off > RULE.wandering_probability) & ~found.in_ensemble
    sound &= ~found.cuts.endless.any(axis=1)
    usable = {row: each for row, each in known.items() if sound[row]}
    flat = sound & (found.variance.knee >= RULE.trusted_knee)
    results = {}
    for row in np.flatnonzero(flat).tolist():
        derived = found.derived[row]
        if row in known or (
            derived and (derived.quantile or derived.steps or derived.transport or derived.curve)
        ):
            continue
        batches = _batches(chains, found, row, usable, rules.independent)
        if batches and (result := _row(batches, found, row, rules)):
            results[row] = result
    if not results:
        return None
    means, variances, sources = zip(*results.values(), strict=True)
    return Controlled(np.array(list(results)), np.array(means), joined(variances), list(sources))


def _row(
    batches: _Batches, found: Assessment, row: int, rules: Rules
) -> tuple[float, Variance, dict[str, float]] | None:
    weights, scale = batches.weights, np.abs(batches.deviations).max()
    shares = weights / weights.sum()
    totals = batches.controls.sum(axis=1)
    controls = batches.controls - totals[:, None] * shares
    sizes = np.abs(controls).max(axis=1)
    controls, totals = controls / sizes[:, None], totals / sizes
    ess, knee = found.variance.likely.ess[row], found.variance.knee[row]
    low = _lowest(np.vstack([batches.deviations / scale, controls]), ess, knee, rules.independent)
    # The mean's own ordinate, as the others are scaled.
    zeroth = totals / len(weights) ** 0.5
    # A product has the skewness of its site's plain sum, which comes first. Its own overstates it.
    _, firsts, sites = np.unique(batches.names, return_index=True, return_inverse=True)
    skews = skewness(controls[firsts], np.zeros(1))[sites]
    fit = _fit(low[0], low[1:], zeroth, _sound(low[1:], zeroth, skews))
    if fit is None or all(batches.names[each] == _LAG for each in fit.chosen):
        return None
    widening = 1 + RULE.control_skew_inflation * skews[fit.chosen].max() ** 2
    fit = fit._replace(inflation=fit.inflation * widening)
    left = (batches.deviations / scale - fit.slopes @ controls[fit.chosen]) * scale
    variance = _variance(batches, left, fit, rules)
    # What looks like an exact fit may hide a rare event that would move the mean this much.
    least = 2 * (plain_error := found.variance.likely.standard_error[row]) / ess**0.5
    if variance.likely.standard_error[0] < _EXACT * plain_error:
        least *= RULE.unseen_jump
    cautious, likely, shared = (
        Error(np.fmax(each.standard_error, least), each.df, np.array([ess]))
        for each in (variance.cautious, variance.likely, variance.shared)
    )
    variance = replace(variance, cautious=cautious, likely=likely, shared=shared)
    sources: dict[str, float] = {}
    for control, share in zip(fit.chosen.tolist(), fit.shares.tolist(), strict=True):
        sources[batches.names[control]] = sources.get(batches.names[control], 0.0) + share
    explained = 1 - sources.pop(_LAG, 0.0)
    sources = {name: share / explained for name, share in sources.items()}
    mean = batches.mean - fit.slopes @ totals[fit.chosen] * scale / weights.sum()
    return float(mean), variance, dict(sorted(sources.items(), key=lambda pair: -pair[1]))


@np.errstate(all="ignore")
def control_slopes(values: Floats, controls: Floats) -> Floats:
    """Of independent values on controls × values, whose means are zero. Most slopes are zero."""
    slopes, varying = np.zeros(len(controls)), np.flatnonzero(np.ptp(controls, axis=1) > 0)
    if not (len(varying) and np.ptp(values)):
        return slopes
    controls = controls[varying]
    low = _lowest(np.vstack([values, controls]), 0, 0, independent=True)
    zeroth = controls.sum(axis=1) / len(values) ** 0.5
    skews = skewness(controls - controls.mean(axis=1, keepdims=True), np.zeros(1))
    if fit := _fit(low[0], low[1:], zeroth, _sound(low[1:], zeroth, skews)):
        slopes[varying[fit.chosen]] = fit.slopes
    return slopes


def _lowest(series: Floats, ess: float, knee: float, independent: bool) -> Floats:
    """As many ordinates as lie where an output has had time to answer its inputs."""
    from scipy.fft import dct

    batches = series.shape[1]
    count = min(max(ess / RULE.ess_per_control_ordinate, min(knee, ORDINATES)), batches / 2)
    ordinates: Floats = dct(series, norm="ortho")[:, 1 : None if independent else int(count) + 1]
    return ordinates


def _sound(ordinates: Floats, zeroth: Floats, skews: Floats) -> Ints:
    """A control that rests on a few draws, or is far from its known mean, cannot be relied on."""
    from scipy.special import stdtrit

    critical = -stdtrit(ordinates.shape[1], RULE.false_alarm / len(skews) / 2)
    near = zeroth**2 < critical**2 * (ordinates**2).mean(axis=1)
    return np.flatnonzero(near & (skews < RULE.largest_skew))


def _fit(target: Floats, controls: Floats, zeroth: Floats, sound: Ints) -> _Fit | None:
    """Forward selection, with Benjamini and Hochberg's thresholds."""
    from scipy.special import fdtrc

    count, chosen = len(target), list[int]()
    sizes = np.linalg.norm(controls[sound], axis=1)
    left, unused = target.copy(), controls[sound] / sizes[:, None]
    while len(chosen) < min(len(sound), count // RULE.fewest_to_judge):
        norms, squares = np.vecdot(unused, unused), left @ left
        gains = np.where(norms > 1e-9, (unused @ left) ** 2 / norms, 0.0)
        best, df = int(gains.argmax()), count - len(chosen) - 1
        chance = fdtrc(1, df, gains[best] * df / max(squares - gains[best], 1e-30 * squares))
        allowed = RULE.control_false_alarm * (len(chosen) + 1) / len(sound)
        if not chance < allowed or squares < 1e-20 * (target @ target):
            break
        chosen.append(best)
        direction = unused[best] / norms[best] ** 0.5
        left -= direction * (direction @ left)
        unused -= np.outer(unused @ direction, direction)
    if not chosen:
        return None
    picked, sizes = sound[chosen], sizes[chosen]
    design, at = controls[picked] / sizes[:, None], zeroth[picked] / sizes
    slopes, spread = np.linalg.solve(design @ design.T, np.c_[design @ target, at]).T
    parts = np.abs(slopes * (design @ target))
    inflation = (1 + at @ spread) * count / (count - len(chosen))
    return _Fit(picked, slopes / sizes, float(inflation), parts / parts.sum())


def _variance(batches: _Batches, left: Floats, fit: _Fit, rules: Rules) -> Variance:
    means = np.divide(left, batches.weights, out=np.zeros(len(left)), where=batches.weights > 0)
    chains = np.split(np.array([batches.weights, means]), np.cumsum(batches.lengths)[:-1], axis=1)
    # Each batch counts as one observation, since nothing is known of what varies within it.
    cells = [Cells(np.arange(len(x) + 1), w, x[None], 0 * x[None]) for w, x in chains]
    pool = Pool([Span(each, np.zeros(1, dtype=np.int64)) for each in cells])
    ordinates, inflation = Ordinates.of(pool.bins, pool.count), np.array([fit.inflation])
    variance = variance_of(pool, ordinates, rules, 1, inflation)
    if rules.independent:
        variance.cautious.df[:] -= len(fit.chosen)
    return variance


def _batches(
    chains: list[Chain], found: Assessment, row: int, known: Mapping[int, Known], independent: bool
) -> _Batches | None:
    present = [i for i in range(len(chains)) if not np.isnan(found.cuts.at[row, i])]
    rows, parts, lucks = [row, *known], [], []
    origins: Floats | None = None
    for i in present:
        chain, cells = chains[i], [_cells(chains, found, each, i) for each in rows]
        latest = found.cuts.at[rows, i].max(keepdims=True) - chain.origin
        first, n = cells[0].counts[cell_at(cells[0].edges, latest)[0]], cells[0].counts[-1]
        size = max(x.batch_size for x in (chain.record.batch_means, chain.luck) if x)
        starts = np.arange(
            -(-first // size) * size, min(n, chain.luck.n if chain.luck else n), size
        )
        if len(starts) < 2:
            return None
        centres = [found.kept.mean[row], *(each.mean for each in known.values())]
        at = [each.counts.searchsorted(starts) for each in cells]
        sums = [
            np.add.reduceat((each.means[0] - centre) * each.weights, edges)
            for each, centre, edges in zip(cells, centres, at, strict=True)
        ]
        weights = np.add.reduceat(cells[0].weights, at[0])
        parts.append(np.array([weights, *sums]))
        if chain.luck:
            origins = chain.luck.held[0] if origins is None else origins
            lucks.append(
                dict(zip(chain.luck.names, chain.luck.between(starts, origins), strict=True))
            )
    lengths, (weights, deviations, *controls) = (
        [x.shape[1] for x in parts],
        np.hstack(parts),
    )
    names = [each.name for each in known.values()]
    for name, control in _of_luck(lucks, lengths):
        names.append(name)
        controls.append(control)
    if not controls:
        return None
    offset = deviations.sum() / weights.sum()
    mean = float(found.kept.mean[row] + offset)
    deviations = deviations - offset * weights
    if not independent:
        names.append(_LAG)
        controls.append(_changes(deviations / weights, lengths))
    return _Batches(lengths, weights, mean, deviations, names, np.array(controls))


def _changes(means: Floats, lengths: list[int]) -> Floats:
    """The row's rise over each batch. It adds up to almost nothing, and lets an output lag."""
    chains = np.split(means, np.cumsum(lengths)[:-1])
    return np.concatenate([np.diff(np.r_[x[0], (x[1:] + x[:-1]) / 2, x[-1]]) for x in chains])


def _cells(chains: list[Chain], found: Assessment, row: int, chain: int) -> Cells:
    if derived := found.derived[row]:
        cells: Cells = derived.series[chain][1]
        return cells
    return chains[chain].cells(slice(row, row + 1))[0]


def _of_luck(lucks: list[dict[str, Floats]], lengths: list[int]) -> Iterator[tuple[str, Floats]]:
    """From each chain's {site: factors × batches}, the controls that are not all zero."""
    for name in sorted({name for each in lucks for name in each}):
        factors = len(next(each[name] for each in lucks if name in each))
        parts = zip(lucks, lengths, strict=True)
        plain, *products = np.hstack([x.get(name, np.zeros((factors, n))) for x, n in parts])
        if plain.any():
            yield name, plain
            # What a product shares with the plain sum is taken out, so each counts for itself.
            unit = plain / np.abs(plain).max()
            rests = (each - unit * (each @ unit) / (unit @ unit) for each in products)
            yield from ((name, each) for each in rests if each.any())
