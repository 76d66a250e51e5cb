"""Whether chains agree in spread and shape, by the ranks of Vehtari and others (2021)."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from steadystream._types import Bools, Floats, Ints
from steadystream.accumulators._batch_means import SLAB
from steadystream.engine._constants import RULE
from steadystream.engine.estimate._ensemble import is_ensemble
from steadystream.engine.intake._chain import Chain
from steadystream.engine.intake._draws import Draws

_FEW_LAGS = 12
_TAILS = 0.05, 0.95  # the quantiles that define the tail ESS


@dataclass(frozen=True)
class Shapes:
    """One entry for each row of the report; NaN where there is no answer."""

    rank_rhat: Floats
    bulk_ess: Floats
    tail_ess: Floats
    credible: Floats  # rows × 2
    differ: Bools
    furthest: Ints
    # Each divergence cuts short a visit that would have lasted one autocorrelation time. If they
    # lie to one side, this is about how many standard deviations that takes from the mean.
    pull: Floats

    @staticmethod
    def unknown(rows: int) -> "Shapes":
        (rhat, bulk, tail), ends = np.full((3, rows), np.nan), np.full((rows, 2), np.nan)
        agree, nobody = np.zeros(rows, dtype=bool), np.full(rows, -1)
        return Shapes(rhat, bulk, tail, ends, agree, nobody, np.zeros(rows))


def shapes_of(
    chains: list[Chain], cuts: Floats, kept: Ints, confidence: float, divergent: Mapping[int, Ints]
) -> Shapes:
    """`cuts` is rows × chains. Each chain gives its latest points, as many as all can.

    `divergent` has the indices of a chain's divergent draws.
    """
    from scipy.special import ndtri

    found = Shapes.unknown(len(cuts))
    if is_ensemble([chain.n for chain in chains]) and all(chain.draws for chain in chains):
        return _of_an_ensemble(found, [c.draws for c in chains if c.draws], cuts, confidence)
    held = {
        i: c.draws
        for i, c in enumerate(chains)
        if c.draws and c.draws.sample.n >= RULE.fewest_to_judge
    }
    if not held:
        return found
    metrics, draws, numbers = chains[0].layout.metrics, list(held.values()), np.array(list(held))
    lengths = np.min([each.points_after(cuts[:metrics, i]) for i, each in held.items()], axis=0)
    marks = [each.near(divergent.get(i, numbers[:0]))[None] for i, each in held.items()]
    for length in np.unique(lengths[lengths >= RULE.fewest_to_judge]).astype(int).tolist():
        for rows in _in_slabs(np.flatnonzero(lengths == length), len(draws)):
            points = _halves([each.sample.points[rows, -length:] for each in draws])
            usable = np.ptp(points, axis=(1, 2)) > 0
            if len(rows := rows[usable]):
                scores = _judge(found, rows, points[usable], draws, kept[rows], confidence)
                if not (near := _halves([each[:, -length:] for each in marks])).any():
                    continue
                lean = np.abs((scores * near).sum(axis=(1, 2)))
                lean *= lean > -ndtri(RULE.false_alarm / 2) * near.sum() ** 0.5
                stands_for = near.size * np.mean([each.sample.stride for each in draws])
                found.pull[rows] = lean / stands_for * kept[rows] / found.bulk_ess[rows]
    found.furthest[found.differ] = numbers[found.furthest[found.differ]]
    return found


def _of_an_ensemble(found: Shapes, draws: list[Draws], cuts: Floats, confidence: float) -> Shapes:
    """Chains too short to have an autocorrelation time show it in the spread of their means."""
    outside, metrics = (1 - confidence) / 2, len(draws[0].sample.points)
    lengths = np.min([x.points_after(cuts[:metrics, i]) for i, x in enumerate(draws)], axis=0)
    for length in np.unique(lengths[lengths > 0]).astype(int).tolist():
        for rows in _in_slabs(np.flatnonzero(lengths == length), len(draws)):
            points = np.stack([each.sample.points[rows, -length:] for each in draws], axis=1)
            scores, ordered = _normal_scores(points)
            ends = _quantiles(ordered, outside, 1 - outside, *_TAILS)
            found.credible[rows] = np.transpose(ends[:2])
            bulk, *tails = (
                len(draws) * x.var(axis=(1, 2)) / x.mean(axis=2).var(axis=1, ddof=1)
                for x in (scores, *(_at_most(end[:, None, None], points) for end in ends[2:]))
            )
            found.bulk_ess[rows], found.tail_ess[rows] = bulk, np.fmin(*tails)
    return found


def _in_slabs(rows: Ints, chains: int) -> list[Ints]:
    size = max(1, 4 * SLAB // chains)
    return np.split(rows, range(size, len(rows), size))


def _judge(
    found: Shapes, rows: Ints, points: Floats, draws: list[Draws], kept: Ints, confidence: float
) -> Floats:
    """`points` is rows × half chains × draws. Gives their normal scores."""
    from scipy.special import chdtri

    outside = (1 - confidence) / 2
    scores, ordered = _normal_scores(points)
    median, *ends = _quantiles(ordered, 0.5, outside, 1 - outside, *_TAILS)
    found.credible[rows] = np.transpose(ends[:2])
    folded = _normal_scores(np.abs(points - median[:, None, None]))[0]
    _, halves, length = points.shape
    critical = RULE.shape_allowance * chdtri(halves - 1, RULE.false_alarm / len(found.differ))
    for series in scores, folded:
        means, within = series.mean(axis=2), series.var(axis=2, ddof=1).mean(axis=1)
        between = means.var(axis=1, ddof=1) / within
        rhat = np.sqrt((length - 1) / length + between)
        found.rank_rhat[rows] = np.fmax(found.rank_rhat[rows], rhat)
        # With few effective draws, sound chains pass 1.01 too. So it must be beyond chance as well.
        if len(draws) > 1 and (high := np.flatnonzero(rhat > RULE.largest_rank_rhat)).size:
            tau = np.fmax(_autocorrelation_time(series[high] - means[high, :, None]), 1)
            high = high[between[high] * (halves - 1) * length / tau > critical]
            offsets = np.abs(means[high] - means[high].mean(axis=1, keepdims=True))
            found.differ[rows[high]], found.furthest[rows[high]] = True, offsets.argmax(axis=1) // 2
    below = (partial(_at_most, end[:, None, None]) for end in ends[2:])
    found.tail_ess[rows] = kept / np.fmax(*(_time(f(points), f, draws, rows) for f in below))
    found.bulk_ess[rows] = kept / _time(scores, lambda x: _normal_scores(x)[0], draws, rows)
    return scores


def _at_most(end: Floats, points: Floats) -> Floats:
    return (points <= end).astype(float)


def _time(
    series: Floats, transform: Callable[[Floats], Floats], draws: list[Draws], rows: Ints
) -> Floats:
    """The autocorrelation time, in observations, of the `series` that `transform` made."""
    sampled, strides = _autocorrelation_time(series), [each.sample.stride for each in draws]
    if (stride := max(strides)) == 1:
        return sampled
    # A thinned sample sees only slow correlation. The latest draws show the fast.
    length = min(min(each.latest.shape[1] for each in draws), series.shape[2] * 2 * min(strides))
    recent = transform(_halves([each.latest[rows, -length:] for each in draws]))
    block = min(stride, recent.shape[2])
    blocks = recent[..., : recent.shape[2] // block * block].reshape(len(rows), -1, block)
    picking = np.nan_to_num(blocks.var(axis=2).mean(axis=1) / recent.var(axis=(1, 2)))
    slow, fast = float(np.mean(strides)) * (sampled - picking), _autocorrelation_time(recent)
    return np.where((sampled > 2) | np.isnan(fast), slow, fast)


def _halves(chains: list[Floats]) -> Floats:
    half = chains[0].shape[1] // 2
    return np.stack([part for each in chains for part in (each[:, :half], each[:, -half:])], axis=1)


def _normal_scores(points: Floats) -> tuple[Floats, Floats]:
    """Of each row's ranks, with ties given their average; and the row in order."""
    flat = points.reshape(len(points), -1)
    size, (order, ordered) = flat.shape[1], _sorted(flat)
    by_half_rank = _scores_by_half_rank(size)
    scores = np.empty(flat.size)
    scores[order] = by_half_rank[::2]
    tied = np.zeros(flat.size + 1, dtype=bool)  # with the one before
    np.equal(ordered[:, 1:], ordered[:, :-1], out=tied[:-1].reshape(flat.shape)[:, 1:])
    first, last = np.flatnonzero(tied[1:] != tied[:-1]).reshape(-1, 2).T
    members = np.flatnonzero(tied[1:] | tied[:-1])
    scores[order.take(members)] = by_half_rank[first % size + last % size].repeat(last - first + 1)
    return scores.reshape(points.shape), ordered


def _sorted(rows: Floats) -> tuple[Ints, Floats]:
    """Each row's order, as flat indices, and its values in that order.

    A sort is several times as fast as `argsort`, so each index rides in its value's last bits.
    """
    size = rows.shape[1]
    mask, starts = (1 << size.bit_length()) - 1, np.arange(0, rows.size, size)[:, None]
    order = rows.view(np.int64) & ~mask
    order |= np.arange(size)
    order.view(np.float64).sort(axis=1)
    order &= mask
    order += starts
    ordered = rows.take(order)
    # Where values differed only in those bits.
    if len(wrong := np.flatnonzero((ordered[:, 1:] < ordered[:, :-1]).any(axis=1))):
        order[wrong] = rows[wrong].argsort(axis=1) + starts[wrong]
        ordered[wrong] = rows.take(order[wrong])
    return order, ordered


@lru_cache(maxsize=4)
def _scores_by_half_rank(size: int) -> Floats:
    from scipy.special import ndtri

    return np.asarray(ndtri((np.arange(2 * size) / 2 + 5 / 8) / (size + 1 / 4)))


def _quantiles(ordered: Floats, *levels: float) -> list[Floats]:
    places = (divmod(level * (ordered.shape[1] - 1), 1) for level in levels)
    return [(1 - part) * ordered[:, int(i)] + part * ordered[:, int(i) + 1] for i, part in places]


def _autocorrelation_time(series: Floats) -> Floats:
    """Over several chains, by Geyer's initial monotone sequence."""
    _, chains, length = series.shape
    means = series.mean(axis=2)
    centred = np.subtract(series, means[..., None], out=np.empty(series.shape, dtype=np.float32))
    between = means.var(axis=1, ddof=1, keepdims=True)
    # A good sampler's sequence ends within a few lags, which are far cheaper than a transform.
    lags = range(min(_FEW_LAGS, length))
    products = [np.vecdot(centred[..., lag:], centred[..., : length - lag]) for lag in lags]
    pairs = _monotone_pairs(np.mean(products, axis=2).T / length, between, length)
    times: Floats = 2 * pairs.sum(axis=1) - 1
    if len(longer := np.flatnonzero(pairs[:, -1] > 0)):
        pairs = _monotone_pairs(_autocovariances(centred[longer]), between[longer], length)
        times[longer] = 2 * pairs.sum(axis=1) - 1
    return np.maximum(times, 1 / math.log10(chains * length))


def _autocovariances(centred: np.ndarray) -> Floats:
    from scipy import fft

    size = fft.next_fast_len(2 * (length := centred.shape[2]), real=True)
    waves = fft.rfft(centred, size)
    products = fft.irfft((waves.real**2 + waves.imag**2).mean(axis=1), size)
    return np.asarray(products[:, :length] / length)


def _monotone_pairs(covariances: Floats, between: Floats, length: int) -> Floats:
    within, total = covariances[:, :1] * length / (length - 1), covariances[:, :1] + between
    correlations = (1 - (within - covariances) / total)[:, : covariances.shape[1] // 2 * 2]
    correlations[:, 0] = np.where(total[:, 0] > 0, 1, np.nan)
    pairs = np.minimum.accumulate(correlations[:, ::2] + correlations[:, 1::2], axis=1)
    return np.asarray(np.maximum(pairs, 0))
