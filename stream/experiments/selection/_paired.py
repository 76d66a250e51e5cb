"""Steady-state selection under common random numbers: the runs keep in step, and it is their
differences from the leader that must be precise.
"""

import math
from collections.abc import Hashable, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

from steadystream._types import Floats
from steadystream.engine import Ending, Monitor, Report, has_settled, settings_of
from steadystream.experiments._habits import Habit
from steadystream.experiments._recipes import Recipe
from steadystream.experiments._workers import Task, run_all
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

# On an executor each round repeats the last.
_LEAST_GROWTH = 1.3


@dataclass(frozen=True)
class _Reached:
    report: Report
    means: Floats  # of equal batches
    batch: int
    over: bool
    habits: frozenset[Habit]


class PairedRounds(Rounds):
    paired = True

    def _play(self) -> None:
        entries, goal, names = self.selector.entries, self.goal, self.selector.running
        length = max(map(self._wanted, names))
        tasks = [
            Task(self.recipes[name], _restart, self.recipes[name], goal, self.options, length)
            if self.executor
            else Task(self.recipes[name], _reach, self._runner(name), length)
            for name in names
        ]
        reached: dict[Hashable, _Reached] = {}
        for name, each in zip(names, run_all(tasks, self.executor), strict=True):
            self.repeated += entries[name].report.n * bool(self.executor)
            self.habits, reached[name] = self.habits | each.habits, each
            if each.report.n >= entries[name].report.n:
                entries[name].take(each.report, False, goal)
            entries[name].state = "running"
        self.selector.drop_the_unstable()
        self._against_the_leader(reached)
        self.selector.drop_the_unstable()
        left = {name: entries[name] for name in self.selector.running}
        endings = {name: entry.ending(goal, reached[name].over) for name, entry in left.items()}
        ready = [ending is Ending.READY for ending in endings.values()]
        # The leader may change, so none ends before the rest; and none can go on alone.
        if (
            all(ready)
            or length == goal.max_samples
            or any(
                reached[name].over or ending not in (None, Ending.READY)
                for name, ending in endings.items()
            )
        ):
            for entry, precise in zip(left.values(), ready, strict=True):
                entry.state = "finished" if precise else "exhausted"

    def _wanted(self, name: Hashable) -> int:
        entry, goal = self.selector.entries[name], self.goal
        if not entry.report.n:
            return self.first
        growth = approach(entry.look.shortfall(goal)) if entry.look else None
        length = max(
            next_look(entry.report, growth, goal), math.ceil(entry.report.n * _LEAST_GROWTH)
        )
        return min(length, goal.max_samples or length)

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
    settings_of(monitor).sequential = True
    monitor.update_many(goal.sign * (leader.means[cut:] - rival.means[cut:]))
    each = monitor.report().metrics["x"]
    if each.mean is not None and each.sd == 0:
        return Look(each.mean, 0.0, len(leader.means))
    if not (has_settled(each) and each.mean is not None and each.half_width and each.df):
        return None
    return Look(each.mean, each.half_width / -stdtrit(each.df, (1 - goal.confidence) / 2), each.df)


def _reach(runner: Runner, length: int) -> _Reached:
    report, batches, stream = runner.look_at(length), runner.batches, runner.stream
    assert batches is not None
    return _Reached(
        report, batches.means[0].copy(), batches.batch_size, stream.over, stream.habits.found
    )


def _restart(recipe: Recipe, goal: Goal, options: Mapping[str, Any], length: int) -> _Reached:
    with closing(Runner(recipe, goal, options, paired=True)) as runner:
        return _reach(runner, length)
