"""Decides when to look at the data, and turns each look into events."""

import math

import numpy as np

from steadystream._types import Bools, Floats
from steadystream.engine._assessment import assess
from steadystream.engine._chain import Chain
from steadystream.engine._cut import FEWEST_FOR_INTERVAL
from steadystream.engine._events import Continue, Event, Shift, Stop, Truncation
from steadystream.engine._reasons import sentence
from steadystream.engine._report import Estimate, Report, Status
from steadystream.engine._rules import rule_name
from steadystream.engine._settings import Settings
from steadystream.engine._shift import DriftDetector, ShiftWatch
from steadystream.engine._standing import Standing
from steadystream.engine._verdict import FIRST_CHECK

NEVER = 2**62
_LEAST_GROWTH, _WATCH_GROWTH, _MOST_GROWTH = 17 / 16, 5 / 4, 4
_HISTORY = 64


class Referee:
    """Looks fall at counts fixed by the data alone, so chunking cannot change a decision.

    A *check* assesses everything, and is skipped while it cannot succeed. Between distant checks
    a cheap *watch* on the cusum brings the next one forward if the level moves.
    """

    def __init__(
        self,
        names: tuple[str, ...],
        chains: list[Chain],
        settings: Settings,
        detector: DriftDetector | None,
    ) -> None:
        self.names, self.chains, self.settings = names, chains, settings
        self.targets = settings.targets(names) if names else None
        self.watch = ShiftWatch(len(names), len(chains), detector)
        self.announced = np.full(len(names), np.nan)  # the cut in each metric's last Truncation
        self.calm_since = np.full(len(names), np.inf)
        self.history: list[tuple[int, Floats, Floats]] = []
        self.result: Report | None = None
        first = min(max(settings.min_samples, 16), FIRST_CHECK) if settings.auto_stop else NEVER
        self.next_check = self.next_look = min(first, settings.max_samples or NEVER)

    def look(self, n: int) -> list[Event]:
        moved, alarms = self.watch.look(self.chains)
        if n < self.next_check and np.isnan(moved).all():
            self._schedule(n, self.next_check)
            return []
        spent = n == self.settings.max_samples
        standing = self._standing(last=spent)
        events = [] if standing is None else self._shifts(standing, moved, alarms)
        if spent or (standing and standing.ready and not events):
            return events + self._stop(standing, f"the budget of {n:,} observations is spent")
        if standing is None:
            self._schedule(n, max(n * _LEAST_GROWTH, n + 16))
            return [Continue(n, Status.WARMING_UP, sentence(self._nothing_kept()), None)]
        found, verdict = standing.found, standing.verdict
        self.calm_since = verdict.calm_since
        if events:
            return [*events, self._continue(standing, "the level has moved")]
        noise = found.standard_error * np.sqrt(found.weight) * (1 + 2 * found.skew)
        self.watch.arm(verdict.steady, noise, found.cuts)
        return [*self._truncations(standing, final=False), self._continue(standing)]

    def finish(self) -> list[Event]:
        return self._stop(self._standing(last=True), "the data ended")

    def close(self, result: Report) -> None:
        self.result = result
        self.next_check = self.next_look = NEVER

    def report(self) -> Report:
        result = self.result
        n, skipped = sum(c.n for c in self.chains), sum(c.skipped for c in self.chains)
        if result and result._summary and (result.n, result.skipped) == (n, skipped):
            return result
        standing = self._standing(last=result is not None or not self.settings.auto_stop)
        if result and (not result.converged or (standing and standing.ready)):
            return self._final_report(standing, "the run has ended")
        if standing is None:
            return self._report(None, Status.WARMING_UP, self._nothing_kept())
        pending = ", so a stop can follow at the next check" * standing.ready
        return self._report(standing, standing.status, standing.clause + pending)

    def _standing(self, last: bool) -> Standing | None:
        """A `last` look is at a length that the rule did not pick, so it needs no confirming."""
        found = assess(self.chains, self.settings, self.watch.earliest)
        if found is None or self.targets is None:
            return None
        calm_since = np.zeros(len(self.names)) if last else self.calm_since
        return Standing(
            found,
            self.names,
            self.chains,
            self.targets,
            self.settings,
            self.watch.armed,
            calm_since,
        )

    def _schedule(self, n: int, check: float) -> None:
        floor, budget = self.settings.min_samples, self.settings.max_samples or NEVER
        self.next_check = min(math.ceil(check), floor if floor > n else NEVER, budget)
        watch = math.ceil(n * _WATCH_GROWTH)
        worthwhile = self.watch.armed.any() and watch * _LEAST_GROWTH < self.next_check
        self.next_look = watch if worthwhile else self.next_check

    def _continue(self, standing: Standing, shift: str = "") -> Continue:
        n, verdict = standing.n, standing.verdict
        check = float(verdict.next_check.max())
        self._schedule(n, min(max(check, n * _LEAST_GROWTH), n * _MOST_GROWTH))
        if len(self.history) == _HISTORY:
            del self.history[1::2]
        self.history.append((n, standing.found.mean, verdict.half_width))
        if shift:
            reason = sentence(shift if standing.ready else f"{shift}: {standing.clause}")
            return Continue(n, Status.WARMING_UP, reason, standing.remaining or None)
        return Continue(n, standing.status, sentence(standing.clause), standing.remaining)

    def _shifts(self, standing: Standing, moved: Floats, alarms: Bools) -> list[Event]:
        """A stray cusum counts only if the fresh assessment no longer accepts the old data."""
        halfway = (self.watch.cuts + moved) / 2
        rejected = ~standing.verdict.flat[:, None] | (standing.found.cuts > halfway)
        shifted = (~np.isnan(moved) & rejected) | alarms
        events: list[Event] = []
        for metric in np.flatnonzero(shifted.any(axis=1)).tolist():
            chain = int(shifted[metric].argmax())
            at = standing.cut(moved[metric, chain])
            events.append(Shift(standing.n, self.names[metric], chain, at))
            self.watch.disarm(metric)
        return events

    def _truncations(self, standing: Standing, final: bool) -> list[Event]:
        cuts = np.fmax.reduce(standing.found.cuts, axis=1)
        # A cut wanders a little from check to check; only the last one is announced exactly.
        slack = 0 if final else self.announced / 4 + standing.found.weight / 1000
        news = standing.settled & ~(np.abs(cuts - self.announced) <= slack)
        events: list[Event] = []
        for metric in np.flatnonzero(news).tolist():
            before = self.announced[metric]
            previous = None if math.isnan(before) else standing.cut(before)
            cut = standing.cut(cuts[metric])
            events.append(Truncation(standing.n, self.names[metric], cut, previous))
        self.announced[news] = cuts[news]
        return events

    def _stop(self, standing: Standing | None, ending: str) -> list[Event]:
        events = [] if standing is None else self._truncations(standing, final=True)
        result = self._final_report(standing, ending)
        self.close(result)
        return [*events, Stop(result.n, result)]

    def _final_report(self, standing: Standing | None, ending: str) -> Report:
        if standing and standing.ready:
            return self._report(standing, Status.CONVERGED, standing.clause)
        waiting = self._nothing_kept() if standing is None else standing.clause
        if waiting.startswith("waiting"):
            waiting = f"the run is still {waiting}"
        if standing and standing.n < FEWEST_FOR_INTERVAL < len(self.names) and "x0" in self.names:
            waiting += " (each row is one observation: see chains= and chunks=True if it is not)"
        return self._report(standing, Status.EXHAUSTED, f"{ending}, but {waiting}")

    def _nothing_kept(self) -> str:
        if not any(chain.n for chain in self.chains):
            return "no observations have arrived"
        if self.settings.fixed_cut:
            return f"the fixed warm-up of {self.settings.fixed_cut:,.12g} has not passed"
        return "no time has passed, so the observations have no weight"

    def _report(self, standing: Standing | None, status: Status, clause: str) -> Report:
        settings = self.settings
        blank = Estimate(reason=sentence(clause))
        return Report(
            status=status,
            reason=sentence(clause),
            n=sum(chain.n for chain in self.chains),
            metrics=standing.estimates() if standing else dict.fromkeys(self.names, blank),
            remaining=standing.remaining if standing else None,
            confidence=settings.confidence,
            simultaneous=settings.simultaneous,
            chains=len(self.chains),
            time_weighted=any(chain.last_time is not None for chain in self.chains),
            skipped=sum(chain.skipped for chain in self.chains),
            warmup=rule_name(settings.warmup),
            interval=rule_name(settings.interval),
            _summary=standing.summary(self.history) if standing else None,
        )
