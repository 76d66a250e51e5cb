"""The steady-state mean as a river statistic."""

from copy import deepcopy
from typing import Any, Self, Unpack

from river.stats.base import Univariate

from steadystream.engine import Monitor, Options, Report, settings_of

__all__ = ["SteadyMean"]

_FIRST_REVIEW, _GROWTH = 16, 9 / 8


class SteadyMean(Univariate):  # type: ignore[type-arg,unused-ignore]
    """The mean of the values that follow the warm-up; None until there is one.

    river's aggregators call `get` for every row, so it costs next to nothing: the cut is reviewed
    each time the series has grown by an eighth, and the mean after that cut is kept up to date.

    In an aggregator, a group with no mean yet gives 0, as river's own statistics do.
    The options are `Monitor`'s, and `monitor` is the one in use.

    >>> stat = SteadyMean()
    >>> for x in [50.0] * 20 + [1.0, 2.0, 3.0] * 200:
    ...     stat.update(x)
    >>> round(stat.get(), 1)
    2.0
    """

    _when_empty: float | None = None

    def __init__(self, **options: Unpack[Options]) -> None:
        self.options = options  # under this name, for river's clone()
        one_metric: Options = {"metrics": ["x"], **options}
        self.monitor = Monitor(**one_metric)
        self._mean: float | None = None
        self._cut = self._n = 0
        self._next_review = _FIRST_REVIEW
        settings = settings_of(self.monitor)
        self._plain = not (settings.angles or settings.period)  # or it stands between reviews
        if (fixed := settings.fixed_cut) is not None:
            self._cut = int(fixed)

    @property
    def truncation(self) -> int:
        """How many of the first values `get` leaves out."""
        return self._cut

    def update(self, x: float) -> None:
        self.monitor.update(x)
        if (n := self.monitor.n) == self._n:
            return  # invalid, and skipped
        self._n = n
        if n >= self._next_review:
            self._review()
        elif n > self._cut and self._plain:
            mean = self._mean or 0.0
            self._mean = mean + (float(x) - mean) / (n - self._cut)

    def update_many(self, xs: Any) -> None:
        """Add a block of values, and review the cut."""
        self.monitor.update_many(xs)
        if self.monitor.n > self._n:
            self._n = self.monitor.n
            self._review()

    def get(self) -> float | None:
        return self._when_empty if self._mean is None else self._mean

    def _get_params(self) -> dict[str, Any]:
        # river would look for a detector among the attributes, and `clone` copies these anyway.
        return dict(self.options)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """An aggregator makes each group so, and the model after it can take only numbers."""
        twin = object.__new__(type(self))
        vars(twin).update(deepcopy(vars(self), memo), _when_empty=0.0)
        return twin

    def report(self) -> Report:
        """A fresh look at everything received, with an interval and whether to trust it."""
        return self.monitor.report()

    def _review(self) -> None:
        for each in list(self.monitor.report().metrics.values())[:1]:
            if each.mean is not None:
                self._mean, self._cut = each.mean, int(each.truncation or 0)
        self._next_review = max(self._n + _FIRST_REVIEW, int(self._n * _GROWTH))
