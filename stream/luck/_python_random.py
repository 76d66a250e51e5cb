"""The standard library's generator, watched."""

import math
import random
from collections.abc import Callable, Sequence
from operator import mul, sub
from typing import Any

from steadystream.luck._ledger import Ledger, Watcher, watched

_LARGEST_POPULATION = 256  # the mean of a larger one would cost far more than a choice from it


class Random(random.Random):
    """Gives the same draws as `random.Random(x)`, and adds up their luck.

    Pass it as `controls=` to end a run sooner.

    Args:
        x: the seed.

    >>> Random(1).expovariate(2) == random.Random(1).expovariate(2)
    True
    """

    def __init__(self, x: Any = None) -> None:
        # The distributions are worked out by a twin on the same bits, so that none counts twice.
        self._twin = random.Random(0)
        vars(self._twin).update(random=super().random, getrandbits=super().getrandbits)
        self._watcher = Watcher(Ledger())
        super().__init__(x)

    @property
    def gauss_next(self) -> float | None:
        return self._twin.gauss_next  # type: ignore[attr-defined,no-any-return]

    @gauss_next.setter
    def gauss_next(self, spare: float | None) -> None:
        self._twin.gauss_next = spare  # type: ignore[attr-defined]

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self.getstate(), self._watcher)


def _restored(state: Any, watcher: Watcher) -> Random:
    rng = Random(0)
    rng.setstate(state)
    rng._watcher = watcher
    return rng


def _of_a_range(start: int, stop: int | None = None, step: int = 1) -> float:
    values = range(int(start)) if stop is None else range(int(start), int(stop), int(step))
    return (values[0] + values[-1]) / 2


def _of_a_population(
    population: Sequence[Any], weights: Any = None, *, cum_weights: Any = None, k: int = 1
) -> float:
    """NaN unless every member is a plain number, since luck must count for all draws or none."""
    if len(population) > _LARGEST_POPULATION or not set(map(type, population)) <= {int, float}:
        return math.nan
    if cum_weights is not None:
        weights = list(map(sub, cum_weights, [0, *cum_weights]))
    if weights is None:
        return float(sum(population) / len(population))
    return float(sum(map(mul, population, weights)) / sum(weights))


# `vonmisesvariate` and `choices` of anything draw through `random`, and are watched in that way.
_MEANS: dict[str, Callable[..., float]] = {
    "betavariate": lambda alpha, beta: alpha / (alpha + beta),
    "binomialvariate": lambda n=1, p=0.5: n * p,
    "choice": lambda seq: _of_a_population(seq),
    "expovariate": lambda lambd=1.0: 1 / lambd,
    "gammavariate": lambda alpha, beta: alpha * beta,
    "gauss": lambda mu=0.0, sigma=1.0: mu,
    "lognormvariate": lambda mu, sigma: math.exp(mu + sigma * sigma / 2),
    "normalvariate": lambda mu=0.0, sigma=1.0: mu,
    "paretovariate": lambda alpha: alpha / (alpha - 1) if alpha > 2 else math.nan,
    "randint": lambda a, b: (a + b) / 2,
    "randrange": _of_a_range,
    "triangular": lambda low=0.0, high=1.0, mode=None: (
        (low + high) / 2
        if mode is None
        else (low + high + mode) / 3 * (1 if min(low, high) <= mode <= max(low, high) else math.nan)
    ),
    "uniform": lambda a, b: (a + b) / 2,
    "weibullvariate": lambda alpha, beta: (
        alpha * math.gamma(1 + 1 / beta) if beta > 0 else math.nan
    ),
}
for _name, _mean in _MEANS.items():
    if hasattr(random.Random, _name):
        setattr(Random, _name, watched(getattr(random.Random, _name), _mean, by_twin=True))
Random.random = watched(random.Random.random, lambda: 0.5)  # type: ignore[method-assign]
Random.choices = watched(random.Random.choices, _of_a_population, as_given=True)  # type: ignore[method-assign]
