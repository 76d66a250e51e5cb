"""A server's runs as the alternatives of one selection. No I/O."""

from typing import Any

from steadystream._errors import listing
from steadystream.adapters.zmq.protocol._limits import Limits, Refusal, checked_name
from steadystream.adapters.zmq.server.runs._registry import Audience, Runs
from steadystream.adapters.zmq.server.runs._run import Run
from steadystream.engine import TARGETS, Continue, Monitor, Truncation, configure, settings_of
from steadystream.experiments.selection._goal import Goal
from steadystream.experiments.selection._screening import Entry, Selector

_SELECTION_SETS = frozenset((*TARGETS, "confidence", "min_samples", "max_samples"))
_ADD_ROWS = frozenset(("quantiles", "stats", "angles", "require", "curves"))


class SelectionRuns(Runs):
    """The selector stops the runs; their monitors only measure."""

    def __init__(
        self,
        defaults: dict[str, Any],
        limits: Limits,
        audience: Audience,
        *,
        alternatives: int,
        indifference: float,
        minimize: bool,
    ) -> None:
        if defaults.keys() & set(TARGETS):
            raise Refusal("conflict", "a selection takes --indifference, not --rel, --abs or --ess")
        if alternatives > limits.runs:
            raise Refusal("limit", f"--select {alternatives} is more than --max-runs {limits.runs}")
        defaults = dict(defaults)
        budget, confidence = defaults.pop("max_samples", None), defaults.get("confidence", 0.95)
        super().__init__({**defaults, "auto_stop": False}, limits, audience)
        goal = Goal(alternatives, confidence, indifference, minimize, budget and int(budget))
        self.resume(Selector(goal, min_samples=settings_of(self.monitor({})).fewest_live))

    def resume(self, selector: Selector) -> None:
        self.selector = selector
        self._changed()

    def monitor(self, own: dict[str, Any]) -> Monitor:
        if taken := sorted(own.keys() & _SELECTION_SETS):
            raise Refusal("conflict", f"this server runs a selection, which sets {listing(taken)}")
        if (own.keys() | self.defaults.keys()) & _ADD_ROWS:
            raise Refusal("conflict", "a selection compares one mean, not quantiles or stats")
        return super().monitor(own)

    def open(self, name: str, own: dict[str, Any], names: tuple[str, ...], chains: int) -> Run:
        entries = self.selector.entries
        if len(entries) == self.selector.goal.k:
            self.selector.add(checked_name("run", name))  # refuses a stranger
        run = super().open(name, own, names, chains)
        if name not in entries or self.may_restart(run):
            entries[name], run.verdict = Entry(), None
            self._changed()
        return run

    def add(self, run: Run, shown: bool = True) -> None:
        super().add(run, shown)
        configure(run.monitor, sequential=True)
        entry = self.selector.entries.get(run.name)
        if entry and entry.state != "running" and not run.monitor.stopped:
            run.verdict = self.selector.alternative(run.name).report

    def shape(self, run: Run, names: tuple[str, ...], chains: int) -> None:
        if len(names) > 1:
            raise Refusal("conflict", f"a selection compares one metric, not {listing(names)}")
        super().shape(run, names, chains)

    def room(self, run: Run) -> int:
        return max(1, self.selector.due(run.name) - run.monitor.n)

    def review(self, run: Run) -> None:
        self.touch(run)
        if run.monitor.n >= self.selector.due(run.name):
            self._judge(run, ended=False)

    def finish(self, run: Run, because: str | None = None, for_good: bool = False) -> None:
        self._judge(run, ended=True)

    def time_out(self, run: Run, seconds: float) -> None:
        self.finish(run)

    def may_restart(self, run: Run) -> bool:
        """Not once its figures count: trying until a result pleases would void the guarantee."""
        state = self.selector.entries[run.name].state
        return state in ("running", "exhausted") and not self.selector.done

    def may_drop(self, run: Run) -> bool:
        return run.replaced

    def _judge(self, run: Run, ended: bool) -> None:
        self.touch(run)
        for name in self.selector.update(run.name, run.monitor.report(), ended):
            if stopped := self.named.get(str(name)):
                stopped.verdict = self.selector.alternative(name).report
                self.touch(stopped)
        report = self.selector.alternative(run.name).report
        for metric, estimate in report.metrics.items():
            cut, before = estimate.truncation, run.cuts.get(metric)
            if estimate.trusted and cut is not None and cut != before:
                run.record(Truncation(report.n, metric, cut, before))
        if not run.result:
            run.record(Continue(report.n, report.status, report.reason, None))
        self._changed()

    def _changed(self) -> None:
        self.selection = self.selector.result()
        self.audience.selection(self.selection)
