"""The spectrum of a series at every time scale, pooled over its components, in bounded memory.

Each level of the cascade has half as many values as the one before. It transforms short segments as
they fill, and keeps only one octave of their power. The coarsest level is held whole.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from steadystream._types import Floats, Ints

# Segments are twice this long, and overlap by half. That gives eight ordinates to an octave.
_HOP = 32
# Plain sums of pairs would fold enough of the next octave down to tilt a plateau by several per
# cent. Summing neighbours this many times leaves under a thousandth of it.
_SUMS = 4
_PIECE = 2**16  # values that are transformed at once, to stay near the processor


@dataclass(frozen=True)
class Spectrum:
    """Estimates of the sum over all lags of autocovariance × cos(2π × frequency × lag).

    For independent components, each `power` is that sum times χ²/`df`. Frequencies rise, and are
    in cycles per observation.
    """

    frequencies: Floats
    power: Floats
    df: Floats


class Cascade:
    """What it holds depends on the values alone, and not on the blocks in which they came."""

    def __init__(self, components: int) -> None:
        self.components, self.n = components, 0
        self._levels: list[_Level] = []
        capacity = min(2048, max(256, 2**15 >> (components - 1).bit_length()))
        self._coarsest, self._held = np.empty((components, capacity)), 0

    @np.errstate(over="ignore", invalid="ignore")
    def absorb(self, columns: Floats) -> None:
        """Components × observations."""
        self.n += columns.shape[1]
        step = max(4 * _HOP, _PIECE // self.components)
        for start in range(0, columns.shape[1], step):
            self._pass_down(columns[:, start : start + step])

    def _pass_down(self, values: Floats) -> None:
        for level in self._levels:
            if not (values := level.absorb(values)).size:
                return
        while self._held + values.shape[1] > self._coarsest.shape[1]:
            self._levels.append(level := _Level(self.components, finest=not self._levels))
            values = level.absorb(np.hstack([self._coarsest[:, : self._held], values]))
            self._held = 0
        self._coarsest[:, self._held : self._held + values.shape[1]] = values
        self._held += values.shape[1]

    @np.errstate(over="ignore", invalid="ignore")
    def spectra(self, cut: int) -> list[Spectrum]:
        """Of the observations from `cut` on: the coarsest level's ordinates, then each octave's."""
        depth = len(self._levels)
        kept = self._coarsest[:, -(-cut >> depth) : self._held]
        parts = [_per_observation(_sine_periodogram(kept, 0.25 if depth else 0.5), depth)]
        for depth, level in reversed(list(enumerate(self._levels))):
            if (octave := level.spectrum(-(-cut >> depth))) is not None:
                parts.append(_per_observation(octave, depth))
        return parts

    def state(self) -> dict[str, np.ndarray]:
        state = {
            "counts": np.array([self.n, *(level.count for level in self._levels)]),
            "coarsest": self._coarsest[:, : self._held],
        }
        for depth, level in enumerate(self._levels):
            state |= {f"waiting{depth}": level.waiting, f"power{depth}": level.power}
        return state

    def restore(self, state: dict[str, np.ndarray]) -> None:
        self.n, *counts = state["counts"].tolist()
        self._held = state["coarsest"].shape[1]
        self._coarsest[:, : self._held] = state["coarsest"]
        self._levels = [_Level(self.components, finest=not depth) for depth in range(len(counts))]
        for depth, (level, count) in enumerate(zip(self._levels, counts, strict=True)):
            level.count, level.waiting = count, state[f"waiting{depth}"]
            level.power = state[f"power{depth}"].copy()


class _Level:
    """Keeps the power from 1/8 to 1/4 of a cycle per value; or up to 1/2, if it is the finest.

    That is summed by stretch of the run, eight to each doubling, so that a cut can drop the start.
    """

    def __init__(self, components: int, finest: bool) -> None:
        self.finest, self.count = finest, 0
        self.waiting: Floats = np.empty((components, 0))  # from the start of the next segment
        self.power: Floats = np.empty((0, len(_lapped_cosines(finest)[0])))  # stretches × ordinates

    def absorb(self, new: Floats) -> Floats:
        """Gives the next level's new values."""
        # Sums of products may round differently on values that do not lie side by side.
        values = np.empty((len(new), self.waiting.shape[1] + new.shape[1]))
        np.concatenate([self.waiting, new], axis=1, out=values)
        start, passed_on = _segments(self.count) * _HOP, max(0, (self.count - _SUMS + 1) // 2)
        self.count += new.shape[1]
        segments = np.arange(start // _HOP, _segments(self.count))
        if len(segments):
            self._transform(values, stretch_of(segments))
        self.waiting = values[:, len(segments) * _HOP :].copy()
        sums = values[:, 2 * passed_on - start :]
        for _ in range(_SUMS - 1):
            sums = sums[:, :-1] + sums[:, 1:]
        return np.asarray((sums[:, :-1:2] + sums[:, 1::2]) * 0.5**_SUMS)

    def _transform(self, values: Floats, stretches: Ints) -> None:
        windows = np.lib.stride_tricks.sliding_window_view(values, 2 * _HOP, axis=1)[:, ::_HOP]
        # A product of matrices would round differently with the number of segments.
        ordinates = np.vecdot(windows[:, :, None], _lapped_cosines(self.finest)[1])
        power = np.square(ordinates, out=ordinates).mean(axis=0)
        if (more := stretches[-1] + 1 - len(self.power)) > 0:
            self.power = np.vstack([self.power, np.zeros((more, power.shape[1]))])
        np.add.at(self.power, stretches, power)

    def spectrum(self, cut: int) -> Spectrum | None:
        """Of the stretches that begin at or after value `cut`, in this level's own terms."""
        starts = stretch_starts(len(self.power))
        if (first := int(starts.searchsorted(cut / _HOP))) == len(starts):
            return None
        frequencies, segments = (
            _lapped_cosines(self.finest)[0],
            _segments(self.count) - starts[first],
        )
        df = np.full(len(frequencies), float(segments * len(self.waiting)))
        return Spectrum(frequencies, self.power[first:].sum(axis=0) / segments, df)


def _segments(count: int) -> int:
    """Those that are complete after so many values."""
    return max(0, count // _HOP - 1)


def stretch_of(counts: Ints) -> Ints:
    """The first sixteen counts have one each, and after them there are eight to a doubling."""
    doublings = np.maximum(np.frexp(counts)[1] - 4, 0)
    return np.asarray(8 * doublings + (counts >> doublings))


def stretch_starts(stretches: int) -> Ints:
    numbers = np.arange(stretches)
    doublings = np.maximum(numbers // 8 - 1, 0)
    return np.asarray((numbers - 8 * doublings) << doublings)


@cache
def _lapped_cosines(finest: bool) -> tuple[Floats, Floats]:
    """The frequencies and waves of Malvar's lapped transform.

    It is orthogonal, so no data is wasted. Yet its taper keeps the ends of a segment from leaking
    power between frequencies, and a constant adds nothing to these ordinates.
    """
    frequencies = (np.arange(_HOP // 4, _HOP if finest else _HOP // 2) + 0.5) / (2 * _HOP)
    times = np.arange(2 * _HOP) + 0.5
    taper = np.sin(np.pi * times / (2 * _HOP)) * (2 / _HOP) ** 0.5
    return frequencies, taper * np.cos(2 * np.pi * frequencies[:, None] * (times + _HOP / 2))


def _sine_periodogram(values: Floats, highest: float) -> Spectrum:
    """Sines vanish at both ends of the run, where cosines would leak the fast motion into the slow.

    The first of them is spent on the mean.
    """
    components, period = len(values), 2 * (values.shape[1] + 1)
    orders = np.arange(2, int(np.ceil(highest * period)))
    if not len(orders):
        return Spectrum(*np.empty((3, 0)))
    arch = np.sin(2 * np.pi * np.arange(1, period // 2) / period)
    power = np.zeros(len(orders))
    for start in range(0, components, step := max(1, _PIECE // period)):
        rows = values[start : start + step] - values[start : start + step, -1:]
        rows -= np.vecdot(rows, arch)[:, None] / arch.sum()
        sines = np.fft.rfft(np.pad(rows, ((0, 0), (1, 0))), period)[:, orders].imag
        power += (sines**2).sum(axis=0)
    # Each odd sine has taken on a little of the error of that mean.
    from_mean = orders % 2 * np.tan(np.pi / period) / np.tan(np.pi * orders / period)
    power *= 4 / period / components / (1 + from_mean**2)
    return Spectrum(orders / period, power, np.full(len(orders), float(components)))


def _per_observation(spectrum: Spectrum, depth: int) -> Spectrum:
    """From the terms of a level to those of the series, undoing what its sums have damped."""
    frequencies = spectrum.frequencies / 2**depth
    gain = (np.sinc(spectrum.frequencies) / np.sinc(frequencies)) ** (2 * _SUMS)
    return Spectrum(frequencies, spectrum.power * 2**depth / gain, spectrum.df)


def in_bands(parts: list[Spectrum], fewest_df: float = 0.0) -> Spectrum:
    """Pooled in bands, eight to an octave; the lowest are joined until each has `fewest_df`."""
    frequencies, power, df = map(
        np.concatenate, zip(*(vars(x).values() for x in parts), strict=True)
    )
    if not len(df):
        return Spectrum(frequencies, power, df)
    fraction, octave = np.frexp(frequencies)
    band = np.unique(8 * octave + (16 * fraction).astype(int), return_inverse=True)[1]
    joined, number, held = [], 0, 0.0
    for each in np.bincount(band, df).tolist():
        joined.append(number)
        number, held = (number + 1, 0.0) if held + each >= fewest_df else (number, held + each)
    band = np.array(joined)[band]
    total = np.bincount(band, df).astype(float)
    mean_square = np.bincount(band, df * frequencies**2) / total
    return Spectrum(np.sqrt(mean_square), np.bincount(band, df * power) / total, total)
