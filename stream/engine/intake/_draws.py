"""Enough of a chain's own values to judge the shape of their distribution."""

import numpy as np

from steadystream._types import Floats, Ints
from steadystream.accumulators._sample import Sample


class Draws:
    """An even sample from observation number `origin` on, and the latest ones with no gaps."""

    def __init__(self, metrics: int, origin: int = 0) -> None:
        self.origin = origin
        self.sample = Sample(metrics, 4096 if metrics <= 64 else 1024)
        self._blocks: list[Floats] = []
        self._held = 0

    @property
    def latest(self) -> Floats:
        if self.sample.stride == 1:
            return self.sample.points
        if len(self._blocks) > 1:
            self._blocks = [np.concatenate(self._blocks, axis=1)[:, -self.sample.capacity :]]
            self._held = self._blocks[0].shape[1]
        return self._blocks[0]

    def absorb(self, columns: Floats) -> None:
        capacity = self.sample.capacity
        if self.sample.n + columns.shape[1] > capacity:
            # Until now the sample has been every value.
            for block in [columns] if self._blocks else [self.sample.points, columns]:
                self._blocks.append(block[:, -capacity:].copy())
                self._held += self._blocks[-1].shape[1]
            while self._held - self._blocks[0].shape[1] >= capacity:
                self._held -= self._blocks.pop(0).shape[1]
        self.sample.absorb(columns)

    def points_after(self, cuts: Floats) -> Floats:
        """How many of the sample's points each cut leaves."""
        first = np.ceil(np.maximum(cuts - self.origin, 0) / self.sample.stride)
        return np.asarray(self.sample.points.shape[1] - first)

    def near(self, indices: Ints) -> Floats:
        """For each of the sample's points, how many of those observations it stands for."""
        points = (indices[indices >= self.origin] - self.origin) // self.sample.stride
        count = self.sample.points.shape[1]
        return np.bincount(points, minlength=count)[:count].astype(float)

    def state(self) -> dict[str, np.ndarray]:
        latest = self.latest if self.sample.stride > 1 else self.latest[:, :0]
        counts = np.array([self.origin, self.sample.n])
        return {"draws": self.sample.points, "draws_latest": latest, "draws_counts": counts}

    def restore(self, arrays: dict[str, np.ndarray]) -> None:
        self.origin, self.sample.n = arrays["draws_counts"].tolist()
        self.sample.points, self._held = arrays["draws"], arrays["draws_latest"].shape[1]
        self._blocks = [arrays["draws_latest"]] * bool(self._held)
