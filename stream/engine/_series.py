"""Metrics that share a count or a clock: when they are checked, and the events of each check."""

import math
from collections.abc import Callable, Mapping, Sequence
from copy import copy, deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from steadystream._errors import InputError, listing
from steadystream._types import Bools, Floats
from steadystream._wording import sentence
from steadystream.engine._constants import RULE
from steadystream.engine.decide._answers import Answer
from steadystream.engine.decide._check import Check
from steadystream.engine.decide._evidence import Evidence
from steadystream.engine.decide._gates import Cause, Grade
from steadystream.engine.decide._settings import Settings
from steadystream.engine.decide._shift import ShiftWatch
from steadystream.engine.decide._stopping import NEVER, Status
from steadystream.engine.estimate._find_period import Period, find_period
from steadystream.engine.estimate._rows import assess
from steadystream.engine.estimate._shapes import shapes_of
from steadystream.engine.intake._chain import Chain
from steadystream.engine.report._estimate import Estimate, amended, estimates_of, place
from steadystream.engine.report._events import Continue, Event, Shift, Truncation
from steadystream.engine.report._sentences import Narrator
from steadystream.luck._tap import Tap

_HISTORY, _SOONEST = 64, 16


class Series:
    """Looks fall at counts fixed by the data alone, so chunking cannot change a decision.

    A *check* assesses everything, and is skipped while it cannot succeed. Between distant checks
    a cheap *watch* on the cusum brings the next one forward if the level moves. A series that
    has passed a check is `closed`, and waits for the stop loop.
    """

    def __init__(
        self,
        settings: Settings,
        narrator: Narrator,
        publish: Callable[[list[Event]], list[Event]],
    ) -> None:
        self.settings, self.narrator, self.publish = settings, narrator, publish
        self.on_close: Callable[[], list[Event]] = list
        self.clock: Callable[[], float] | None = None  # the latest levels have held until then
        self.names: tuple[str, ...] = ()
        self.rows: tuple[str, ...] = ()  # the metrics, and then the statistics
        # Set where it is a finer view of another series, and only its statistics are reported.
        self.auxiliary = False
        self.chains: list[Chain] = []
        self.chain_count, self.closed = settings.chains, False
        self.tap = Tap(settings.ledger) if settings.ledger else None
        self.alone = True  # no other series of its run is reported
        self.hopeless = False  # more data will not help
        self.timed = self.weighted = False  # observations have times; and are weighted by them
        self.history: list[tuple[int, Floats, Floats]] = []
        self._closing_check: Check | None = None
        least = max(settings.fewest_live, RULE.fewest_replications if settings.independent else 16)
        first = min(least, RULE.first_check) if settings.auto_stop else NEVER
        self.next_check = self.next_look = min(first, settings.max_samples or NEVER)

    @property
    def wanted(self) -> Sequence[str] | None:
        return self.settings.metrics

    @property
    def skips_invalid(self) -> bool:
        return self.settings.on_invalid == "skip"

    @property
    def period(self) -> float | None:
        return self.settings.known_period

    @property
    def weights(self) -> str | None:
        return self.settings.weights

    @property
    def log_weights(self) -> str | None:
        return self.settings.log_weights

    @property
    def n(self) -> int:
        return sum(chain.n for chain in self.chains)

    def begin(self, names: tuple[str, ...], timed: bool, weighted: bool = True) -> None:
        settings, weighted = self.settings, timed and weighted
        cut, period = settings.fixed_cut, settings.known_period
        if cut is not None and not weighted and not cut.is_integer():
            raise InputError(f"warmup={cut} is not a whole number of observations")
        if settings.min_time and not timed:
            raise InputError("min_time needs a time with each observation (time=, or --time)")
        if settings.independent and timed:
            raise InputError("independent replications have no times")
        if settings.weight_name and timed:
            raise InputError("observations are weighted by their times or by weights, but not both")
        if period and not timed and period < 2:
            raise InputError(f"period={period:g} counts observations, so it must be at least 2")
        self.targets = settings.targets(names)
        self.names, self.timed, self.weighted = names, timed, weighted
        layout = settings.layout(names, timed, hold=weighted)
        plan = layout.plan
        self.rows = settings.rows(names)
        recorded = plan.recorded(names)
        added: list[Any] = [*plan.statistics, *plan.curves]
        unreported = [self.auxiliary or name in plan.replaced for name in recorded]
        self.hidden = np.array(unreported + [False] * len(added))
        self._texts = [*(None for _ in recorded), *(each.text for each in added)]
        self.chains = [Chain(layout) for _ in range(self.chain_count)]
        if not timed and (counted := [each.name for each in plan.curves if each.uses_the_clock]):
            self.narrator.source.remarks["t"] = (
                f"In {listing(counted)}, t counts the observations from 0, as they have no times."
            )
        self._keep_draws(self.chains)
        if self.tap:
            self.chains[0].keep_luck(self.tap)
        if period and not self.closed:
            self.next_check = self.next_look = self._on_a_cycle(self.next_check)
        self.watch = ShiftWatch(len(self.rows), self.chain_count, self.settings.drift_detector)
        self.announced = np.full(len(self.rows), np.nan)  # the cut in each metric's last Truncation
        self.calm_since = np.full(len(self.rows), np.inf)

    @property
    def judged(self) -> list[Chain]:
        """The chains, with an empty one in place of each that is set aside."""
        aside = self.narrator.source.aside
        return [Chain(each.layout) if i in aside else each for i, each in enumerate(self.chains)]

    def set_lost(self, lost: Mapping[int, str]) -> None:
        """No more will come from those chains, for those reasons. Any other is awaited again."""
        source = self.narrator.source
        source.lost, source.aside = dict(lost), {}
        if self.names and not self.closed:
            self.next_check = self.next_look = min(self.next_look, max(self.n + 1, _SOONEST))

    def shed(self) -> None:
        """Set aside the lost chains that cannot have settled. One that disagrees still counts."""
        source = self.narrator.source
        while source.lost.keys() - source.aside.keys() and (check := self.check(brief=True)):
            more = check.evidence.unfit_chains(source.lost.keys() - source.aside.keys())
            if not more or len(source.aside) + len(more) == len(self.chains):
                return
            source.aside |= {i: self.chains[i].n for i in more}

    def add_chain(self) -> None:
        self.chain_count = Settings(chains=self.chain_count + 1).chains
        self._closing_check = None
        if self.names:
            self.chains.append(Chain(self.chains[0].layout))
            self.watch.add_chain()
            # The first chain may have been alone until now; any others keep theirs already.
            self._keep_draws([self.chains[0], self.chains[-1]])

    def _keep_draws(self, chains: list[Chain]) -> None:
        if self.settings.posterior or (self.chain_count > 1 and not self.settings.independent):
            for chain in chains:
                chain.keep_draws()

    def look(self, n: int) -> list[Event]:
        moved, alarms = self.watch.look(self.judged)
        if n < self.next_check and np.isnan(moved).all():
            self._schedule(n, self.next_check)
            return []
        spent = n == self.settings.max_samples
        self.shed()
        check = self.check(last=spent, brief=not spent)
        events = [] if check is None else self._shifts(check, moved, alarms)
        self.hopeless = bool(check and check.hopeless)
        if spent or self.hopeless or (check and check.ready.all() and not events):
            return [*events, *self.close(check), *self.on_close()]
        if check is None:
            self._schedule(n, max(n * RULE.least_growth, n + 16))
            return [Continue(n, Status.WARMING_UP, sentence(self._waiting(None)), None)]
        found, self.calm_since = check.found, check.evidence.calm.since
        if events:
            return [*events, self._continue(check, shifted=True)]
        noise = (
            check.evidence.interval.margin.standard_error
            * np.sqrt(found.kept.weight)
            * (1 + RULE.shift_skew_allowance * found.variance.skew)
        )
        # A cycle that was only found is still in the cells, where it would look like a shift.
        self.watch.arm(check.steady & (self.settings.period != "auto"), noise, found.cuts.at)
        return [*self._truncations(check, final=False), self._continue(check, shifted=False)]

    def close(self, check: Check | None) -> list[Event]:
        self.closed, self._closing_check = True, check
        self.next_check = self.next_look = NEVER
        return [] if check is None or self.auxiliary else self._truncations(check, final=True)

    def as_of_now(self) -> "Series":
        """A copy with the latest levels held until the clock's time."""
        if self.clock is None:
            return self
        self.chains[0].flush()
        if (held := self.chains[0].held) is None or held[-1] >= self.clock():
            return self
        now = copy(self)
        now.chains = deepcopy(self.chains)
        now.chains[0].hold_until(self.clock())
        return now

    def check(self, last: bool = False, brief: bool = False) -> Check | None:
        """None if nothing is kept yet. A `brief` one ranks the draws only if all else passes."""
        settings, source = self.settings, self.narrator.source
        for chain in self.chains:
            chain.flush()
        if self._closing_check and self._closing_check.n + self._unjudged == self.n:
            return self._closing_check
        chains = self.judged
        if not any(chain.has_weight for chain in chains):
            return None
        last |= self.closed or not settings.auto_stop
        with np.errstate(all="ignore"):
            # Only a Hamiltonian sampler reports divergences, and each such tunes itself first.
            rules = replace(settings.rules, tuned=True) if source.divergences else settings.rules
            period = self.cycle() if settings.period == "auto" else None
            found = assess(chains, rules, self.watch.earliest, period and period.length)
            evidence = Evidence.of(
                found, chains, settings, self.targets, self.calm_since, last, source
            )
            check = Check(evidence, self.watch.armed, self._minor(), self.hidden, self.alone)
            if not any(chain.draws for chain in chains) or (
                brief and not (check.ready.all() or evidence.may_be_hopeless)
            ):
                return check
            divergent = {i: each.indices for i, each in source.divergences.items()}
            shapes = shapes_of(
                chains, found.cuts.at, found.kept.count, settings.confidence, divergent
            )
            evidence = replace(evidence, shapes=shapes)
            return Check(evidence, self.watch.armed, self._minor(), self.hidden, self.alone)

    @np.errstate(all="ignore")
    def cycle(self) -> Period | None:
        """A strong one in the longest chain, unless its period is known."""
        if self.period or self.settings.independent or not self.chains:
            return None
        longest = max(self.judged, key=lambda chain: chain.n)
        return find_period(longest, self.settings.confidence)

    def estimates(self, check: Check | None) -> dict[str, Estimate]:
        """Still without their `reason`."""
        shown = np.flatnonzero(~self.hidden).tolist() if self.rows else []
        if check is not None:
            return self._estimates(check, shown)
        cause, observed, required = Cause.NO_DATA, self.n, self.settings.fixed_cut or None
        if self.period and any(chain.n > chain.early for chain in self.chains):
            cause, observed, required = Cause.FEW_CYCLES, 0, RULE.trusted_cycles
        elif required:
            cause = Cause.FIXED_WARMUP
        blank = Estimate(
            cause=cause,
            observed=observed,
            required=required,
            time_weighted=self.weighted,
            n=self.n,
            grade=Grade.TOO_SHORT,
            skipped=sum(sum(chain.dropped) for chain in self.chains),
        )
        asked = {
            i: amended(blank, requirement=each.spelt(), answer=Answer.UNDECIDED)
            for i, each in (self.targets.requirements if self.rows else {}).items()
        }
        return {self.rows[i]: asked.get(i, blank) for i in shown}

    def _estimates(self, check: Check, rows: list[int]) -> dict[str, Estimate]:
        found, minor = (
            estimates_of(check, rows, self.weighted, self.rows, self._texts, self.judged),
            self._minor(),
        )
        if self.narrator.source.labels or minor.any():
            label = self.narrator.source.labels.get
            pairs = zip(rows, found, strict=True)
            found = [amended(e, label=label(self.rows[i]), minor=bool(minor[i])) for i, e in pairs]
        return dict(zip((self.rows[i] for i in rows), found, strict=True))

    @property
    def _unjudged(self) -> int:
        return sum(self.narrator.source.aside.values())

    def _minor(self) -> Bools:
        """The minor metrics, and their quantiles."""
        if not (minor := self.narrator.source.minor):
            return np.zeros(len(self.rows), dtype=bool)
        return np.array([row in minor or row.rpartition(".p")[0] in minor for row in self.rows])

    def _waiting(self, check: Check | None) -> str:
        total = int(np.count_nonzero(~self.hidden))
        if check is None:
            return self.narrator.waiting(*next(iter(self.estimates(None).items())), total, total)
        (slowest,) = self._estimates(check, [check.slowest]).values()
        waiting = int(np.count_nonzero(~check.ready))
        return self.narrator.waiting(self.rows[check.slowest], slowest, waiting, total)

    def _schedule(self, n: int, check: float) -> None:
        floor = self.settings.fewest_live
        self.next_check = self._on_a_cycle(min(_round_count(check), floor if floor > n else NEVER))
        watch = math.ceil(n * RULE.unsettled_growth)
        worthwhile = self.watch.armed.any() and watch * RULE.least_growth < self.next_check
        self.next_look = watch if worthwhile else self.next_check

    def _on_a_cycle(self, n: int) -> int:
        """The count from `n` on at which chains that keep in step end a cycle, or the budget."""
        if self.period and not self.timed and n < NEVER:
            chains, dropped = len(self.chains), sum(sum(chain.dropped) for chain in self.chains)
            cut = int(self.settings.fixed_cut or 0)
            cycles = max(1, math.ceil(((n + dropped) / chains - cut) / self.period))
            n = max(n, chains * (cut + math.ceil(cycles * self.period - 0.5)) - dropped)
        return min(n, self.settings.max_samples or NEVER)

    def _continue(self, check: Check, shifted: bool) -> Continue:
        n, remaining = check.n, check.remaining(check.slowest)
        # The gain from controls grows with the run, so a forecast is too long.
        most = RULE.most_growth ** (0.5 if check.evidence.control else 1)
        due = min(max(check.next_check, n * RULE.least_growth), n * most)
        self._schedule(n + self._unjudged, due + self._unjudged)
        if len(self.history) == _HISTORY:
            del self.history[1::2]
        self.history.append((n, check.evidence.interval.value, check.evidence.interval.half_width))
        if not shifted:
            return Continue(n, check.status, sentence(self._waiting(check)), remaining)
        clause = self.narrator.shifted(None if check.ready.all() else self._waiting(check))
        return Continue(n, Status.WARMING_UP, sentence(clause), remaining or None)

    def _shifts(self, check: Check, moved: Floats, alarms: Bools) -> list[Event]:
        """A stray cusum counts only if the fresh check no longer accepts the old data."""
        halfway = (self.watch.cuts + moved) / 2
        rejected = ~check.flat[:, None] | (check.found.cuts.at > halfway)
        shifted = (~np.isnan(moved) & rejected) | alarms
        events: list[Event] = []
        for metric in np.flatnonzero(shifted.any(axis=1)).tolist():
            chain = int(shifted[metric].argmax())
            at = place(moved[metric, chain], self.weighted)
            events.append(Shift(check.n, self.rows[metric], chain, at))
            self.watch.disarm(metric)
        return events

    def _truncations(self, check: Check, final: bool) -> list[Event]:
        cuts = np.fmax.reduce(check.found.cuts.at, axis=1)
        # A cut wanders a little from check to check; only the last one is announced exactly.
        slack = 0 if final else self.announced / 4 + check.found.kept.weight / 1000
        news = check.settled & ~(np.abs(cuts - self.announced) <= slack)
        events: list[Event] = []
        for metric in np.flatnonzero(news).tolist():
            before = self.announced[metric]
            previous = None if math.isnan(before) else place(before, self.weighted)
            cut = place(cuts[metric], self.weighted)
            events.append(Truncation(check.n, self.rows[metric], cut, previous))
        self.announced[news] = cuts[news]
        return events


def _round_count(count: float) -> int:
    """Up to six binary digits, so that rounding error in the data seldom moves a check."""
    unit = 1 << max(0, int(count).bit_length() - 6)
    return unit * math.ceil(count / unit)
