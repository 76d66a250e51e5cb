"""The default selection in rounds, whose outcome does not depend on where they run.

In a process pool each round restarts its models and repeats what came before. Rounds are therefore
few, and each is at least twice as long as the last.
"""

import math
from collections.abc import Callable, Hashable, Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from typing import Any

from steadystream.engine import Settings
from steadystream.experiments._course import least_length
from steadystream.experiments._habits import Habit, in_words
from steadystream.experiments._homes import Home
from steadystream.experiments._raw import Raw
from steadystream.experiments._recipes import Recipe
from steadystream.experiments._results import quoted
from steadystream.experiments._workers import run_all, visit
from steadystream.experiments.selection._bounds import Look, first_look, selection_h
from steadystream.experiments.selection._goal import Goal
from steadystream.experiments.selection._result import Selection
from steadystream.experiments.selection._runner import Runner, has_reached
from steadystream.experiments.selection._screening import Selector

# A round ends at a level: the factor by which the runs must still grow. Levels are powers of this.
_STRIDE = 4


class Rounds:
    paired = False

    def __init__(
        self,
        recipes: Mapping[Hashable, Recipe],
        goal: Goal,
        options: Mapping[str, Any],
        executor: Executor | None,
    ) -> None:
        self.recipes, self.goal, self.options, self.executor = recipes, goal, options, executor
        settings = Settings(confidence=goal.confidence, **options)
        self.selector = Selector(goal, recipes, settings.fewest_live)
        self.first = first_look(settings.fewest_live, goal)
        # Unless a least length is asked for, a short first round shows who leads.
        self.pilot = self.first
        if settings.min_samples is None and not settings.independent:
            self.pilot = least_length(self.first, goal.k)
        selection_h(goal, df=20)  # loads SciPy before a pool forks, so its workers need not
        self.homes = {
            name: Home(partial(Runner, recipe, goal, options, self.paired), executor is not None)
            for name, recipe in recipes.items()
        }
        self.repeated = 0
        self.raw: dict[Hashable, Raw] = {}
        self.erratic: set[Hashable] = set()
        self.habits: set[Habit] = set()

    def run(self, publish: Callable[[Selection], Selection]) -> Selection:
        """`publish` is given the standing after each round, and may add to it."""
        try:
            with ExitStack() as open_runs:
                for home in self.homes.values():
                    open_runs.callback(home.close)
                while True:
                    self._play()
                    for name in self.homes.keys() - self.selector.running:
                        self.homes.pop(name).close()
                    if (result := publish(self._result())).done:
                        return result
        except BaseException as error:
            # Hours of simulation should outlive the error, or the Ctrl-C, that ended them.
            with suppress(Exception):
                error.selection = self._result()  # type: ignore[attr-defined]
            raise

    def _play(self) -> None:
        entries, turns = self.selector.entries, self._settling() or self._refining()
        tasks = [
            visit(self.recipes[name], self.homes[name], Runner.play, entries[name], *aims)
            for name, aims in turns.items()
        ]
        # In process they go one by one, so that an error leaves those before it in the standing.
        played = run_all(tasks, self.executor) if self.executor else (task() for task in tasks)
        for name, turn in zip(turns, played, strict=True):
            entries[name], self.habits = turn.entry, self.habits | turn.habits
            self.repeated, self.raw[name] = self.repeated + turn.repeated, turn.raw
            if not turn.faithful:
                self.erratic.add(name)
        self.selector.screen()

    def _settling(self) -> dict[Hashable, tuple[float, float]]:
        """The level and the greatest length for each that plays, while some are not trusted."""
        entries, selector = self.selector.entries, self.selector
        leader, waiting = self._leader(), self._waiting()
        turns: dict[Hashable, tuple[float, float]] = {}
        for name in selector.running:
            entry = entries[name]
            if not entry.report.n:
                turns[name] = math.inf, self.pilot
            elif name in waiting:
                least = selector.least_length(entries[leader])
                if entries[leader].look:
                    turns[name] = math.inf, max(least, entry.report.n + 1)
            elif not entry.look:
                turns[name] = math.inf, entry.report.n * (_STRIDE if name == leader else 2)
        # A rival can be dropped only against a leader that is about as precise as it is.
        longest = max((entries[name].report.n for name in turns.keys() - waiting), default=0)
        if leader in selector.running - turns.keys() and entries[leader].report.n < longest:
            turns[leader] = 1, 2 * longest
        return turns

    def _leader(self) -> Hashable:
        """The best score so far, trusted or not, of those that are or may yet be."""
        scores = {
            name: entry.course.score if entry.course.points else -math.inf
            for name, entry in self.selector.entries.items()
            if entry.state != "dropped" and (entry.look or entry.state == "running")
        }
        return max(scores, key=scores.__getitem__)

    def _waiting(self) -> set[Hashable]:
        """Those that will be dropped if the leader holds, and so need not run meanwhile."""
        entries, leader = self.selector.entries, self.selector.entries[name := self._leader()]
        if not leader.course.points:
            return set()
        look = (leader.look and leader.glance(self.goal)) or Look(
            leader.course.score, 0.0, math.inf
        )
        least = self.selector.least_length(leader)
        return {
            rival
            for rival in self.selector.running
            if rival != name
            and not entries[rival].look
            and entries[rival].trails(look, leader.report.sd or 0.0, least, self.goal)
        }

    def _refining(self) -> dict[Hashable, tuple[float, float]]:
        entries, level = self.selector.entries, self._next_level()
        behind = [x for x in self.selector.running if not has_reached(self._shortfall(x), level)]
        # The longest go first, so that no worker is left with one when the others are idle.
        behind.sort(key=lambda name: -entries[name].report.n * self._shortfall(name))
        return dict.fromkeys(behind, (level, math.inf))

    def _shortfall(self, name: Hashable) -> float:
        look = self.selector.entries[name].look
        return look.shortfall(self.goal) if look else 0.0

    def _next_level(self) -> float:
        """The next that at least doubles some run. The last but one must look worth its repeat."""
        if not (furthest := max(map(self._shortfall, self.selector.running))):
            return math.inf
        level: int = _STRIDE ** max(0, math.floor(math.log(furthest / 2, _STRIDE)))
        return 1 if level == _STRIDE and not self._promising(level) else level

    def _promising(self, level: float) -> bool:
        """Whether half the leader's rivals would be dropped at `level`, if the gaps held."""
        running = set(self.selector.running)
        forecasts = [
            replace(look, error=look.error * math.sqrt(min(1, level / look.shortfall(self.goal))))
            for rank, (name, look) in enumerate(self.selector.contenders())
            if rank == 0 or name in running
        ]
        leader, *rivals = forecasts
        return 2 * sum(leader.beats(rival, self.goal) for rival in rivals) >= max(1, len(rivals))

    def _result(self) -> Selection:
        notes = tuple(
            f"{quoted(name)} gave other values when restarted from its seed, so this result "
            "cannot be repeated. A model should draw only from the generator that it is given."
            for name in self.recipes
            if name in self.erratic
        )
        deadline = next(iter(self.recipes.values())).deadline
        if deadline.passed and any(e.state == "exhausted" for e in self.selector.entries.values()):
            notes += (f"The budget of {deadline.seconds:,.12g} s is spent.",)
        notes += in_words(self.habits)
        return replace(
            self.selector.result(), repeated=self.repeated, notes=notes, _raw={**self.raw}
        )
