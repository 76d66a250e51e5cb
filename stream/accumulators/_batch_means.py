"""Online batch means: the whole of a series in a fixed number of cells."""

import numpy as np

from steadystream._types import Floats
from steadystream.accumulators._base import Accumulator
from steadystream.accumulators._cells import Cells
from steadystream.accumulators._moments import LONGEST_LEAF, leaf_moments, plain_moments

# Up to 1,024 batches, finer cells at the start of the run, and room for newcomers.
_CAPACITY = 1536
# Temporary arrays stay near the processor when this many metrics are handled at once.
SLAB = 64
# Copying this many values behind those that wait costs less than summing that leaf by itself.
_WORTH_A_COPY = 2**15


def longest_leaf(metrics: int) -> int:
    return min(LONGEST_LEAF, max(32, 2**17 >> (metrics - 1).bit_length()))


class BatchMeans(Accumulator):
    """The series as 512 to 1,023 equal batches, whose size doubles as it grows.

    The start of the run keeps finer cells (16 to each doubling of the count), so that a short
    warm-up can still be cut out of a very long run.

    `metrics` is the number of values in an observation.

    >>> batches = BatchMeans()
    >>> batches.update_many(range(2048))
    >>> batches.batch_size, batches.means[0, :3].tolist()
    (4, [1.5, 5.5, 9.5])
    """

    def __init__(self, metrics: int = 1) -> None:
        super().__init__(metrics)
        self._size = 0
        self._counts = np.zeros(_CAPACITY + 1, dtype=np.int64)
        self._weights = np.empty(_CAPACITY)
        self._means = np.empty((metrics, _CAPACITY))
        self._sds = np.zeros((metrics, _CAPACITY))
        # Observations wait here until they fill a leaf, the unit in which they are summed.
        self._waiting = np.empty((metrics, longest_leaf(metrics)))
        self._waiting_durations: Floats | None = None
        self._unstored: list[tuple[float, float]] = []  # the latest leaves, from `plain_moments`

    @property
    def batch_size(self) -> int:
        return 1 << max(0, self.n.bit_length() - 10)

    @property
    def means(self) -> Floats:
        """Metrics × complete batches."""
        return self._batches().means

    @property
    def variances(self) -> Floats:
        """Metrics × complete batches, with the batch size as divisor."""
        return self._batches().sds ** 2

    def _batches(self, metrics: slice = slice(None)) -> Cells:
        """The complete batches."""
        cells = self._cells(metrics)
        if self.n == 0:
            return cells
        pooled = cells.pooled(cells.counts[:-1] % self.batch_size == 0)
        return pooled.between(0, self.n // self.batch_size)

    def _cells(self, metrics: slice = slice(None)) -> Cells:
        """Every observation, as finely as it is held. Valid until the next update."""
        cells = self._stored().select(metrics)
        waiting = self.n - int(cells.counts[-1])
        if waiting == 0:
            return cells
        durations = self._waiting_durations
        durations = None if durations is None else durations[None, :waiting]
        means, sds = leaf_moments(self._waiting[metrics, None, :waiting], durations)
        weights = np.array([float(waiting)]) if durations is None else durations.sum(axis=1)
        return cells.followed_by(Cells(np.array([self.n - waiting, self.n]), weights, means, sds))

    def _stored(self) -> Cells:
        self._catch_up()
        return Cells(self._counts, self._weights, self._means, self._sds).between(0, self._size)

    def _absorb(self, columns: Floats, durations: Floats | None = None) -> None:
        self._catch_up()
        if durations is not None and self._waiting_durations is None:
            self._waiting_durations = np.empty(self._waiting.shape[1])
        waiting = self.n % min(self.batch_size, self._waiting.shape[1])
        if (
            waiting
            and durations is None
            and self._waiting.shape[1] <= columns.size <= _WORTH_A_COPY
        ):
            columns = np.concatenate([self._waiting[:, :waiting], columns], axis=1)
            self.n -= waiting
        start, total = 0, columns.shape[1]
        while start < total:
            batch = self.batch_size
            leaf = min(batch, self._waiting.shape[1])
            waiting = self.n % leaf
            if waiting or total - start < leaf:
                stop = min(total, start + leaf - waiting)
                filled = waiting + stop - start
                self._waiting[:, waiting:filled] = columns[:, start:stop]
                held = self._waiting_durations
                if held is not None and durations is not None:
                    held[waiting:filled] = durations[start:stop]
                self.n += stop - start
                if filled == leaf:
                    self._append(
                        self._waiting[:, :leaf], leaf, held if held is None else held[:leaf]
                    )
            else:
                before_doubling = min(total - start, 1024 * batch - self.n)
                stop = start + leaf * min(before_doubling // leaf, _CAPACITY - self._size)
                self.n += stop - start
                lengths = None if durations is None else durations[start:stop]
                self._append(columns[:, start:stop], leaf, lengths)
            start = stop

    def _absorb_if_plain(self, values: Floats) -> bool:
        """The usual large block in two passes, which also prove that every value is finite."""
        batch, total = self.batch_size, len(values)
        leaf = min(batch, self._waiting.shape[1])
        whole = not (self.n | total) % leaf and self.n + total < 1024 * batch
        room = _CAPACITY - self._size - len(self._unstored)
        if not (whole and leaf > 1 and 0 < total // leaf < room):
            return False
        pairs = plain_moments(values.reshape(-1, leaf))
        if pairs is None:
            return False
        self.n += total
        self._unstored += pairs
        return True

    def _catch_up(self) -> None:
        if self._unstored:
            means, sds = np.array(self._unstored).T
            self._unstored.clear()
            leaf = min(self.batch_size, self._waiting.shape[1])
            self._store(means, sds, leaf, leaf)

    def _append(self, columns: Floats, leaf: int, durations: Floats | None) -> None:
        """Store the latest observations, which fill whole leaves."""
        durations = None if durations is None else durations.reshape(-1, leaf)
        means, sds = leaf_moments(columns.reshape(self.metrics, -1, leaf), durations)
        self._store(means, sds, leaf if durations is None else durations.sum(axis=1), leaf)

    def _store(self, means: Floats, sds: Floats, weights: Floats | int, leaf: int) -> None:
        first, last = self._size, self._size + means.shape[-1]
        self._means[:, first:last] = means
        if leaf > 1:  # single observations have no spread, and untouched memory costs nothing
            self._sds[:, first:last] = sds
        self._weights[first:last] = weights
        self._counts[first : last + 1] = np.arange(self.n - leaf * (last - first), self.n + 1, leaf)
        self._size = last
        if last == _CAPACITY:
            self._compact()

    def _compact(self) -> None:
        per_doubling = 16 if self.batch_size < 2**22 else 8
        for start in range(0, self.metrics, SLAB):
            slab = slice(start, start + SLAB)
            cells = self._stored().select(slab).coarsened(self.batch_size, per_doubling)
            self._means[slab, : len(cells)] = cells.means
            self._sds[slab, : len(cells)] = cells.sds
        self._size = len(cells)
        self._counts[: self._size + 1] = cells.counts
        self._weights[: self._size] = cells.weights

    def _rescale(self, factor: float, metric: int) -> None:
        """Multiply every weight so far by `factor`, and with them the `metric` that holds them."""
        cells = self._stored()
        waiting = self.n - int(cells.counts[-1])
        scaled = [
            cells.weights,
            cells.means[metric],
            cells.sds[metric],
            self._waiting[metric, :waiting],
        ]
        if self._waiting_durations is not None:
            scaled.append(self._waiting_durations[:waiting])
        for values in scaled:
            values *= factor

    def _state(self) -> dict[str, np.ndarray]:
        cells = self._stored()
        waiting = self.n - int(cells.counts[-1])
        state = {**vars(cells), "waiting": self._waiting[:, :waiting]}
        if self._waiting_durations is not None:
            state["waiting_durations"] = self._waiting_durations[:waiting]
        return state

    def _restore(self, state: dict[str, np.ndarray]) -> None:
        size = self._size = len(state["weights"])
        self._counts[: size + 1] = state["counts"]
        self._weights[:size] = state["weights"]
        self._means[:, :size] = state["means"]
        self._sds[:, :size] = state["sds"]
        self.n = int(self._counts[size])
        self._absorb(state["waiting"], state.get("waiting_durations"))
