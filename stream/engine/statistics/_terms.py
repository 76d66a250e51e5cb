"""What one chain keeps of a set of terms: their cells, a sample, and sketches for quantiles."""

import math
from copy import deepcopy
from dataclasses import replace
from functools import cached_property

import numpy as np

from steadystream._types import Floats, Ints
from steadystream.accumulators._base import LOG_OF_ZERO
from steadystream.accumulators._batch_means import BatchMeans, longest_leaf
from steadystream.accumulators._cells import Cells
from steadystream.accumulators._record import Record
from steadystream.accumulators._sample import Sample
from steadystream.engine.statistics._distribution import Distribution
from steadystream.engine.statistics._plan import TermSet
from steadystream.engine.statistics._sketch import Sketch, Tallies

EXACT = 2**15  # quantiles are exact up to this many observations in a chain
_SMALL_SAMPLE = 2**13
_PER_DOUBLING = 8
# In powers of two: how far a weight may exceed its unit, and more than the range of a float.
_HEADROOM, _WIDEST = 40, 2200
_NO_WEIGHT_YET = -1e301


class Terms(Record):
    """The run is taken in stretches, four to each doubling, which no cell ever straddles.

    A product for a covariance is taken about its stretch's first values, so that it cannot cancel.
    """

    def __init__(self, term_set: TermSet, hold: bool, among: int) -> None:
        super().__init__(len(term_set.terms))
        self.term_set, self.ring = term_set, None
        self.hold = hold = hold or term_set.weight is not None  # observations differ in weight
        self.exponent = _NO_WEIGHT_YET  # weights are held in units of 2 to this power
        self.batch_means = BatchMeans(self.metrics + len(term_set.products))
        self.batch_means._waiting = np.empty((self.batch_means.metrics, longest_leaf(among)))
        self.sample = Sample(self.metrics + hold, EXACT if term_set.levels else _SMALL_SAMPLE)
        self.anchors: Floats = np.empty((0, self.metrics))
        self.sketches = {term: Sketch(levels) for term, levels in term_set.levels.items()}

    def _absorb(self, columns: Floats, durations: Floats | None = None) -> None:
        if (weight := self.term_set.weight) is None:
            self._absorb_in_stretches(columns, durations)
            return
        is_log = weight.kind == "log_weight"
        if is_log:
            logs = np.where(columns[-1] > LOG_OF_ZERO, columns[-1], -np.inf)
            columns = np.vstack([columns[:-1], logs])
        with np.errstate(divide="ignore"):
            exponents = columns[-1] / math.log(2) if is_log else np.log2(columns[-1])
        while len(exponents):
            if exponents[0] > self.exponent + _HEADROOM:
                self.rescale(math.floor(exponents[0]))
            count = int((exponents > self.exponent + _HEADROOM).argmax()) or len(exponents)
            given, exponents = columns[-1, :count], exponents[count:]
            if is_log:
                weights = np.exp(np.minimum(given - self.exponent * math.log(2), _HEADROOM))
            else:
                weights = np.ldexp(given, int(min(-self.exponent, _WIDEST)))
            self._absorb_in_stretches(np.vstack([columns[:-1, :count], weights]), weights)
            columns = columns[:, count:]

    def rescale(self, exponent: float) -> None:
        """Hold the weights in a larger unit. A power of two changes none of their digits."""
        factor, self.exponent = 2.0 ** max(self.exponent - exponent, -_WIDEST), float(exponent)
        self.batch_means._rescale(factor, self.metrics - 1)
        self.sample.points = self.sample.points.copy()
        self.sample.points[-2:] *= factor
        for sketch in self.sketches.values():
            sketch.rescale(factor)

    def _absorb_in_stretches(self, columns: Floats, durations: Floats | None) -> None:
        while total := columns.shape[1]:
            if self.term_set.products:
                total = min(total, _stretch_end(self.n) - self.n)
            elif self.sketches:
                total = min(total, max(_stretch_end(self.n), EXACT) - self.n)
            self._take(columns[:, :total], None if durations is None else durations[:total])
            columns, durations = (
                columns[:, total:],
                None if durations is None else durations[total:],
            )

    def _take(self, columns: Floats, durations: Floats | None) -> None:
        begins, moments = self.n == 0 or _stretch_end(self.n - 1) == self.n, columns
        if self.term_set.products:
            if begins:
                self.anchors = np.vstack([self.anchors, columns[:, 0]])
            offsets = (columns - self.anchors[-1, :, None]) / self.product_units[:, None]
            offsets.clip(-1e140, 1e140, out=offsets)
            products = [offsets[i] * offsets[j] for i, j in self.term_set.products]
            moments = np.vstack([columns, *products])
        for term, sketch in self.sketches.items() if self.n >= EXACT else ():
            if begins:
                self._begin_stretch(term, sketch)
            sketch.absorb(self.n, columns[term], durations)
        self.sample.absorb(columns if durations is None else np.vstack([columns, durations]))
        self.batch_means._absorb(moments, durations)
        self.n = self.batch_means.n

    def _begin_stretch(self, term: int, sketch: Sketch) -> None:
        n, counts = self.n, _cell_edges(self.n)
        if n == EXACT:
            half = Distribution.of(*self.sampled(term, n // 2))
        else:
            sketch.close(counts)
            half = sketch.tallies(n).distribution(n // 2)
        values, weights = self.sampled(term, n // 2)
        sample = np.array([values, np.ones(len(values)) if weights is None else weights])
        edges = sketch.next_edges(Distribution.of(*self.sampled(term, n - n // 8)), half, n, sample)
        if n == EXACT:
            sketch.open(counts, edges)
            sketch.absorb(0, *self.sampled(term, 0))
            sketch.close(counts)
        sketch.open(np.arange(n, _stretch_end(n) + 1, self.batch_means.batch_size), edges)

    @property
    def product_units(self) -> Floats:
        """Each term's unit in its products: 1, unless they would overflow or vanish in that."""
        sizes = np.abs(self.anchors[0])
        return np.where((sizes > 1e100) | ((sizes < 1e-100) & (sizes > 0)), sizes, 1.0)

    def sampled(self, term: int, count: int) -> tuple[Floats, Floats | None]:
        """The sample's values from `count` on, and their durations."""
        points = self.sample.since(count)
        return points[term], points[-1] if self.hold else None

    def _state(self) -> dict[str, np.ndarray]:
        state = {**self.batch_means._state(), "sample": self.sample.points, "anchors": self.anchors}
        if self.term_set.weight:
            state["exponent"] = np.array(self.exponent)
        for term, sketch in self.sketches.items():
            state |= {f"sketch{term}_{name}": array for name, array in sketch.arrays.items()}
        return state

    def _restore(self, state: dict[str, np.ndarray]) -> None:
        self.batch_means._restore(state)
        self.n = self.sample.n = self.batch_means.n
        self.sample.points, self.anchors = state["sample"], state["anchors"]
        self.exponent = float(state.get("exponent", _NO_WEIGHT_YET))
        for term, sketch in self.sketches.items():
            names = [name for name in state if name.startswith(f"sketch{term}_")]
            sketch.arrays = {name.partition("_")[2]: state[name] for name in names}


class TermsView:
    """A chain's terms at one look, in cells whose edges depend on the count alone."""

    def __init__(self, terms: Terms, exponent: float) -> None:
        """`exponent` gives the unit of weight that all the chains share."""
        if terms.exponent != exponent:
            terms = deepcopy(terms)
            terms.rescale(exponent)
        self.terms, batch_means = terms, terms.batch_means
        self.cells: Cells = batch_means._cells().coarsened(batch_means.batch_size, _PER_DOUBLING)
        # A run's length is in observations or time, whatever weights they have been given.
        self.timeline = self.cells.select(slice(0))
        if terms.term_set.weight:
            self.timeline = replace(self.timeline, weights=np.diff(self.cells.counts) * 1.0)
        self._distributions: dict[tuple[int, int], Distribution] = {}

    def rescale_durations(self, factor: float) -> None:
        """For terms that were given their weights as durations, in another chain's unit."""
        self.terms = terms = deepcopy(self.terms)
        terms.sample.points[-1] *= factor
        for sketch in terms.sketches.values():
            sketch.rescale(factor)
        self.cells = replace(self.cells, weights=self.cells.weights * factor)
        self.timeline = self.cells.select(slice(0))

    def covariances(self, first: int, second: int, units: tuple[float, float]) -> Floats:
        """Within each cell, with the two terms in those `units`."""
        terms, means, marks = self.terms, self.cells.means, [0]
        while len(marks) < len(terms.anchors):
            marks.append(_stretch_end(marks[-1]))
        anchors = terms.anchors[np.searchsorted(marks, self.cells.counts[:-1], side="right") - 1].T
        products: Floats = means[terms.metrics + terms.term_set.products.index((first, second))]
        a, b = (
            (means[i] - anchors[i]) / unit for i, unit in zip((first, second), units, strict=True)
        )
        return np.asarray(products * np.prod(terms.product_units[[first, second]] / units) - a * b)

    def below(self, term: int, value: float) -> Floats:
        """The weight at or below `value` in each cell."""
        if self._tallies:
            return self._tallies[term].below(value, self.cells.counts)
        values, durations = self.terms.sampled(term, 0)
        weights = (values <= value) * (1.0 if durations is None else durations)
        return np.add.reduceat(weights, self.cells.counts[:-1])

    def distribution(self, term: int, first: int) -> Distribution:
        """Of the cells from `first` on."""
        if (term, first) not in self._distributions:
            count = int(self.cells.counts[first])
            self._distributions[term, first] = (
                self._tallies[term].distribution(count)
                if self._tallies
                else Distribution.of(*self.terms.sampled(term, count))
            )
        return self._distributions[term, first]

    def sharp_from(self, term: int, value: float, first: int) -> int:
        """The first cell, from `first` on, after which the sketch can place `value`."""
        if not self._tallies:
            return first
        count = self._tallies[term].blurred_until(value, int(self.cells.counts[first]))
        return max(first, int(self.cells.counts.searchsorted(count)))

    @cached_property
    def _tallies(self) -> dict[int, Tallies]:
        n, sketches = self.terms.n, self.terms.sketches
        return {term: each.tallies(n) for term, each in sketches.items()} if n > EXACT else {}


def _stretch_end(n: int) -> int:
    step = 1 << max(0, n.bit_length() - 3)
    return n - n % step + step


def _cell_edges(n: int) -> Ints:
    """Those of `TermsView.cells`, at a count that ends a stretch."""
    size = 1 << max(0, n.bit_length() - 10)
    early = np.arange(_PER_DOUBLING, 2 * _PER_DOUBLING) << np.arange(size.bit_length())[:, None]
    return np.unique(np.r_[0:_PER_DOUBLING, early.ravel(), 0 : n + 1 : size])
