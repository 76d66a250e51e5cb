"""Every observation of a short run, and an even sample of a long one."""

import numpy as np

from steadystream._types import Floats, Ints


class Sample:
    """Point i is one of the `stride` observations from i × `stride` on."""

    def __init__(self, width: int, capacity: int) -> None:
        self.capacity, self.n = capacity, 0
        self._blocks: list[Floats] = [np.empty((width, 0))]

    @property
    def points(self) -> Floats:
        if len(self._blocks) > 1:
            self._blocks = [np.concatenate(self._blocks, axis=1)]
        return self._blocks[0]

    @points.setter
    def points(self, points: Floats) -> None:
        self._blocks = [points]

    @property
    def stride(self) -> int:
        return 1 << max(0, (self.n - 1) // self.capacity).bit_length()

    def absorb(self, columns: Floats) -> None:
        while columns.shape[1]:
            stride = self.stride
            if self.n == self.capacity * stride:
                pairs, stride = np.arange(self.capacity // 2), 2 * stride
                self.points = self.points.take(2 * pairs + _scrambled(pairs + stride) % 2, axis=1)
            stop = min(self.n + columns.shape[1], self.capacity * stride)
            blocks = np.arange(self.n // stride, (stop - 1) // stride + 1)
            picks = blocks * stride + _scrambled(blocks) % stride
            picks = picks[(picks >= self.n) & (picks < stop)] - self.n
            if len(picks):
                self._blocks.append(columns[:, picks])
            columns, self.n = columns[:, stop - self.n :], stop

    def since(self, count: int) -> Floats:
        return self.points[:, min(count // self.stride, self.points.shape[1] - 1) :]


def _scrambled(numbers: Ints) -> Ints:
    """Fixed, but without pattern: a regular pick could fall in step with a cycle in the data."""
    mixed = numbers.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    return np.asarray(mixed >> np.uint64(24), dtype=np.int64)
