"""The monitor: observations go in, events come out. It does no I/O."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self, TypedDict

from steadystream._errors import InputError
from steadystream.engine._loop import StopLoop
from steadystream.engine._state import read_state, restore_state, write_state
from steadystream.engine.decide._settings import Settings, Target, Use, options_for
from steadystream.engine.decide._shift import DriftDetector
from steadystream.engine.estimate._rules import IntervalRule, WarmupRule
from steadystream.engine.intake._intake import Intake
from steadystream.engine.report._events import Event, Subscriber
from steadystream.engine.report._report import Report, has_pictures
from steadystream.engine.statistics._plan import Angles

_ONE_GENERATOR = "a generator serves one chain as controls; for several, use replicate"


class Options(TypedDict, total=False):
    """The keywords of `Monitor`, bar `chains`, for functions that pass them on."""

    rel_precision: Target
    abs_precision: Target
    min_ess: Target
    confidence: float
    min_samples: int | None
    max_samples: int | None
    warmup: str | float | WarmupRule
    interval: str | IntervalRule
    metrics: Sequence[str] | None
    simultaneous: bool
    on_invalid: Literal["raise", "skip"]
    drift_detector: DriftDetector | None
    on_event: Subscriber | None
    trust_ess: float
    period: float | Literal["auto"] | None
    min_time: float | None
    quantiles: Sequence[float] | None
    stats: Mapping[str, str] | None
    angles: Angles | None
    until: Literal["precise", "settled"]
    posterior: bool
    allow_divergences: bool
    independent: bool
    stop_on: Sequence[str] | None
    superchains: int | None
    weights: str | None
    log_weights: str | None
    require: Mapping[str, str] | None
    controls: Any
    curves: Mapping[str, str] | None


class Monitor(Intake[Event]):
    """Watches a run, finds the end of its warm-up, and says when it may stop.

    The run stops when every metric has settled, its interval can be trusted, and its targets are
    met. A target is one number for all metrics, or {name: number}. Not safe across threads.

    Args:
        rel_precision: the half-width to reach, as a share of the mean.
        abs_precision: the half-width to reach. With `rel_precision`, either will do.
        min_ess: the effective sample size to reach.
        confidence: the level of the intervals.
        min_samples: never converge on fewer observations; each chain must supply its share.
            By default a live run needs 1,000, and a last look only what the gates ask for.
        max_samples: the budget, over all chains. When it is spent the run is "exhausted".
        chains: the number of chains or replications, which are pooled.
        warmup: "auto", a published rule's name, a fixed count (or time), or a `WarmupRule`.
        interval: "auto", a published method's name, or an `IntervalRule`.
        metrics: the names to watch in a dict, ignoring the rest; or names for a vector's entries.
        simultaneous: make all the metrics' intervals hold at once (Bonferroni).
        on_invalid: "skip" leaves out and counts each NaN, inf or text, in its own metric alone.
        drift_detector: a river drift detector, as an extra watch for a change of level.
        on_event: a first subscriber.
        auto_stop: if False, nothing is decided until `finish` or the budget.
        trust_ess: the effective sample size at which an interval is trusted; at least 30. Less
            than 200 stops an expensive run sooner, at the risk of missing a slow change.
        period: a known cycle, in observations or in time. Only whole cycles are cut or kept.
            "auto" looks for one, and reports its length.
        min_time: never converge before every chain's times span this much.
        quantiles: levels such as 0.95, each of which adds a row like "wait.p95" for every metric.
        stats: {name: expression}, such as "mean(lost) / mean(arrived)"; each adds a row.
        angles: {name: (low, high)} for metrics that wrap around; each gets its circular mean.
        until: "settled" stops once the warm-up is seen to be over, and sets the targets aside.
        posterior: the observations are a sampler's draws, so report credible intervals.
        allow_divergences: let a sampler converge although over 1% of its draws diverged.
        independent: each observation is a whole replication, so there is no cut, and ten can do.
        stop_on: the only rows that hold up the stop, such as ["x.p50"]; the rest are just reported.
        superchains: how many groups of consecutive chains share a start each, for nested R-hat.
        weights: the metric that holds each observation's weight, for every mean and statistic.
        log_weights: likewise, one that holds its natural logarithm, of any size.
        require: {name: inequality}, such as "mean(wait > 30) <= 0.05". The run stops once each is
            known to hold or fail, or its row meets a precision target; see `Report.answers`.
        controls: the `Generator` or `Random` that the model draws from, or {metric: known mean}.
            The run's luck is then taken out of each mean, so that a target is met sooner.
        curves: {name: expression}, such as "histogram(wait, 0, 60, 30)" or
            "by(floor(t % 24), mean(wait))". Each gets a band that holds at all its points at once.

    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> monitor = Monitor(abs_precision=0.05)
    >>> while not monitor.stopped:
    ...     events = monitor.update(rng.normal(10))
    >>> monitor.result.low < 10 < monitor.result.high
    True
    """

    def __init__(
        self,
        rel_precision: Target = None,
        abs_precision: Target = None,
        min_ess: Target = None,
        confidence: float = 0.95,
        min_samples: int | None = None,
        max_samples: int | None = None,
        chains: int = 1,
        warmup: str | float | WarmupRule = "auto",
        interval: str | IntervalRule = "auto",
        *,
        metrics: Sequence[str] | None = None,
        simultaneous: bool = False,
        on_invalid: Literal["raise", "skip"] = "raise",
        drift_detector: DriftDetector | None = None,
        on_event: Subscriber | None = None,
        auto_stop: bool = True,
        trust_ess: float = 200,
        period: float | Literal["auto"] | None = None,
        min_time: float | None = None,
        quantiles: Sequence[float] | None = None,
        stats: Mapping[str, str] | None = None,
        angles: Angles | None = None,
        until: Literal["precise", "settled"] = "precise",
        posterior: bool = False,
        allow_divergences: bool = False,
        independent: bool = False,
        stop_on: Sequence[str] | None = None,
        superchains: int | None = None,
        weights: str | None = None,
        log_weights: str | None = None,
        require: Mapping[str, str] | None = None,
        controls: Any = None,
        curves: Mapping[str, str] | None = None,
    ) -> None:
        given = locals()
        settings = Settings(**{name: given[name] for name in options_for(Use.MONITOR)})
        if settings.ledger and settings.chains > 1:
            raise InputError(_ONE_GENERATOR)
        self._loop = StopLoop(settings)
        self._series = self._loop.add(settings)
        self._series.on_close = self._loop.advance
        super().__init__(self._series)

    @property
    def chains(self) -> int:
        return self._series.chain_count

    @property
    def stopped(self) -> bool:
        return self._loop.result is not None

    @property
    def result(self) -> Report | None:
        """The report at the moment of the stop; None before it."""
        return self._loop.result

    def subscribe(self, subscriber: Subscriber) -> Subscriber:
        """Pass every event to `subscriber`, once the update that caused it is complete."""
        self._loop.subscribe(subscriber)
        return subscriber

    def unsubscribe(self, subscriber: Subscriber) -> None:
        """Pass no more events to `subscriber`."""
        self._loop.unsubscribe(subscriber)

    def add_chain(self) -> int:
        """Make room for one more chain, and return its number."""
        if self._series.tap:
            raise InputError(_ONE_GENERATOR)
        self._series.add_chain()
        return self.chains - 1

    def report(self) -> Report:
        """A fresh look at everything received. Looking never changes a decision."""
        if (result := self.result) is None:
            return self._loop.look()
        skipped = sum(chain.skipped for chain in self._series.chains)
        if has_pictures(result) and (result.n, result.skipped) == (self.n, skipped):
            return result
        return self._loop.look(True, None if result.converged else "the run has ended")

    def finish(self) -> list[Event]:
        """Say that the source has ended. Unless stopped already, stop: converged or exhausted."""
        return self._loop.finish()

    def to_bytes(self) -> bytes:
        """The whole state, in a versioned format without pickle. Subscribers are left out."""
        return write_state(self._series, self.result)

    @classmethod
    def from_bytes(cls, data: bytes, **objects: Any) -> Self:
        """A monitor that goes on exactly as the saved one would have.

        Code is not stored, so pass again any `warmup` or `interval` rule of your own, a
        generator as `controls`, a `drift_detector` (which starts afresh) and `on_event`.
        """
        with read_state(data, objects) as saved:
            monitor = cls(**saved.options)
            monitor._loop.result = saved.result
            restore_state(saved, monitor._series)
            if saved.names:
                monitor._open()
        return monitor

    def __repr__(self) -> str:
        return f"<Monitor: {self.n:,} observations{', stopped' * self.stopped}>"
