"""Steady-state selection under common random numbers: the runs keep in step, and it is their
differences from the leader that must be precise.
"""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace

from steadystream._types import Floats
from steadystream.engine import Ending, Monitor, Report, configure, has_settled
from steadystream.experiments._habits import Habit
from steadystream.experiments._workers import run_all, visit
from steadystream.experiments.selection._bounds import (
    SCREENING_SHARE,
    Look,
    approach,
    next_look,
    selection_h,
)
from steadystream.experiments.selection._goal import Goal
from steadystream.experiments.selection._rounds import Rounds
from steadystream.experiments.selection._runner import Runner

# In a process pool each round repeats the last.
_LEAST_GROWTH = 1.3


@dataclass(frozen=True)
class _Reached:
    report: Report
    means: Floats  # of equal batches
    batch: int
    over: bool
    habits: frozenset[Habit]
    resumed_at: int


class PairedRounds(Rounds):
    paired = True

    def _play(self) -> None:
        entries, goal, selector = self.selector.entries, self.goal, self.selector
        # Those that trail run only for as long as it takes to drop them.
        leader, waiting = entries[self._leader()], self._waiting()
        names = [name for name in selector.running if name not in waiting]
        length = max(map(self._wanted, names))
        lengths = dict.fromkeys(names, length)
        if leader.look:
            lengths |= {x: selector.least_length(leader) for x in selector.running if x in waiting}
        tasks = [
            visit(self.recipes[name], self.homes[name], _reach, max(n, entries[name].report.n))
            for name, n in lengths.items()
        ]
        reached: dict[Hashable, _Reached] = {}
        for name, each in zip(lengths, run_all(tasks, self.executor), strict=True):
            self.repeated += max(0, entries[name].report.n - each.resumed_at)
            self.habits, reached[name] = self.habits | each.habits, each
            if each.report.n >= entries[name].report.n:
                entries[name].take(each.report, False, goal, 0 if each.over else self.first)
            entries[name].state = "running"
        selector.drop_the_trailing()
        self._against_the_leader({name: reached[name] for name in names})
        selector.finish_a_sole_survivor()
        left = {name: entries[name] for name in self.selector.running}
        over = {name for name, each in reached.items() if each.over}
        endings = {name: entry.ending(goal, name in over) for name, entry in left.items()}
        ready = [ending is Ending.READY for ending in endings.values()]
        # The leader may change, so none ends before the rest; and none can go on alone.
        if (
            all(ready)
            or length == goal.max_samples
            or any(
                name in over or ending not in (None, Ending.READY)
                for name, ending in endings.items()
            )
        ):
            for entry, precise in zip(left.values(), ready, strict=True):
                entry.state = "finished" if precise else "exhausted"

    def _wanted(self, name: Hashable) -> int:
        entry, goal = self.selector.entries[name], self.goal
        if not entry.report.n:
            return max(1, self.pilot // 2) if self.pilot < self.first else self.first
        if entry.report.n < self.first:
            return self.pilot if entry.report.n < self.pilot else self.first
        growth = approach(entry.look.shortfall(goal)) if entry.look else None
        length = max(
            next_look(entry.report, growth, goal), math.ceil(entry.report.n * _LEAST_GROWTH)
        )
        # One that is not trusted may be dropped at its next look, so that comes soon.
        return min(length if entry.look else 2 * entry.report.n, length, goal.max_samples or length)

    def _against_the_leader(self, reached: Mapping[Hashable, _Reached]) -> None:
        """Each look takes the error that the rule for independent runs would need to match."""
        from scipy.special import stdtrit

        entries, goal = self.selector.entries, self.goal
        contenders = [(name, look) for name, look in self.selector.contenders() if name in reached]
        if not contenders:
            return
        (leader, best), *rivals = contenders
        # Pairing leaves the differences correlated in no known way, so the risk is split.
        risk = (1 - goal.confidence) * (1 - SCREENING_SHARE) / (goal.k - 1)
        entries[leader].look = replace(best, error=0.0)
        for name, own in rivals:
            gap = _difference(reached[leader], reached[name], goal)
            if gap is None:
                entries[name].look = None
            elif gap.score > 0 and (not gap.error or gap.beats(Look(0, 0, gap.df), goal)):
                entries[name].state, entries[name].beaten_by = "dropped", leader
            else:
                scale = -stdtrit(gap.df, risk) / selection_h(goal, gap.df)
                entries[name].look = Look(own.score, float(gap.error * scale), gap.df)


def _difference(leader: _Reached, rival: _Reached, goal: Goal) -> Look | None:
    """It has a cut of its own too, since it can show a warm-up that noise hid in each."""
    from scipy.special import stdtrit

    if leader.report.n != rival.report.n:
        return None
    cut = math.ceil(max(leader.report.truncation, rival.report.truncation) / leader.batch)
    monitor = Monitor(confidence=goal.confidence, auto_stop=False)
    configure(monitor, sequential=True)
    monitor.update_many(goal.sign * (leader.means[cut:] - rival.means[cut:]))
    each = monitor.report().metrics["x"]
    if each.mean is not None and each.sd == 0:
        return Look(each.mean, 0.0, len(leader.means))
    if not (has_settled(each) and each.mean is not None and each.half_width and each.df):
        return None
    return Look(each.mean, each.half_width / -stdtrit(each.df, (1 - goal.confidence) / 2), each.df)


def _reach(runner: Runner, length: int) -> _Reached:
    stream, batches = runner.stream, runner.batches
    assert batches is not None
    resumed_at, report = stream.n, runner.look_at(length)
    means = batches.means[0].copy()
    return _Reached(report, means, batches.batch_size, stream.over, stream.habits.found, resumed_at)
