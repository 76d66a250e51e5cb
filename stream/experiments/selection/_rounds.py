"""The default selection in rounds, whose outcome does not depend on where they run.

A generator cannot move between processes, so on an executor each round restarts its models and
repeats what came before. Rounds are therefore few, and each is several times as long as the last.
"""

import math
from collections.abc import Callable, Hashable, Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from typing import Any

from steadystream.engine import Settings
from steadystream.experiments._habits import Habit, in_words
from steadystream.experiments._recipes import Recipe
from steadystream.experiments._results import quoted
from steadystream.experiments._workers import Task, run_all
from steadystream.experiments.selection._bounds import first_look, selection_h
from steadystream.experiments.selection._goal import Goal
from steadystream.experiments.selection._result import Selection
from steadystream.experiments.selection._runner import Runner, has_reached
from steadystream.experiments.selection._screening import Entry, Selector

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
        selection_h(goal, df=20)  # loads SciPy before a pool forks, so its workers need not
        self.runners: dict[Hashable, Runner] = {}
        self.repeated = 0
        self.erratic: set[Hashable] = set()
        self.habits: set[Habit] = set()

    def run(self, publish: Callable[[Selection], Selection]) -> Selection:
        """`publish` is given the standing after each round, and may add to it."""
        try:
            with ExitStack() as open_runners:
                self._release_at_the_end = open_runners.callback
                while True:
                    self._play()
                    for name in self.runners.keys() - self.selector.running:
                        self._release(name)
                    if (result := publish(self._result())).done:
                        return result
        except BaseException as error:
            # Hours of simulation should outlive the error, or the Ctrl-C, that ended them.
            with suppress(Exception):
                error.selection = self._result()  # type: ignore[attr-defined]
            raise

    def _runner(self, name: Hashable) -> Runner:
        if name not in self.runners:
            self.runners[name] = Runner(self.recipes[name], self.goal, self.options, self.paired)
            self._release_at_the_end(self._release, name)
        return self.runners[name]

    def _play(self) -> None:
        entries, level = self.selector.entries, self._next_level()
        # The longest go first, so that no worker is left with one when the others are idle.
        names = sorted(
            (
                name
                for name in self.selector.running
                if not has_reached(self._shortfall(name), level)
            ),
            key=lambda name: -entries[name].report.n * self._shortfall(name),
        )
        if self.executor is None:
            for name in names:
                entries[name] = self._runner(name).advance(entries[name], level, self.first)
                if entries[name].state != "running":
                    self._release(name)
        else:
            self._play_afar(names, level)
        self.selector.screen()

    def _play_afar(self, names: list[Hashable], level: float) -> None:
        entries, common = self.selector.entries, (self.goal, self.options, level, self.first)
        tasks = [
            Task(self.recipes[name], _restart, self.recipes[name], entries[name], *common)
            for name in names
        ]
        for name, (entry, faithful, habits) in zip(
            names, run_all(tasks, self.executor), strict=True
        ):
            self.repeated += entries[name].report.n
            entries[name], self.habits = entry, self.habits | habits
            if not faithful:
                self.erratic.add(name)

    def _release(self, name: Hashable) -> None:
        if runner := self.runners.pop(name, None):
            self.habits |= runner.stream.habits.found
            runner.close()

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
        return replace(
            self.selector.result(), repeated=self.repeated, notes=notes + in_words(self.habits)
        )


def _restart(
    recipe: Recipe, entry: Entry, goal: Goal, options: Mapping[str, Any], level: float, first: int
) -> tuple[Entry, bool, frozenset[Habit]]:
    """A worker's part of a round, and whether the model repeated itself faithfully."""
    with closing(Runner(recipe, goal, options)) as runner:
        before = entry.report
        # Workers' processors may round differently.
        faithful = not before.n or (
            (mean := runner.look_at(before.n).mean) is not None
            and abs(mean - before.mean) <= 1e-3 * (before.standard_error or abs(mean))
        )
        entry = runner.advance(entry, level, first)
        return entry, faithful or recipe.deadline.passed, runner.stream.habits.found
