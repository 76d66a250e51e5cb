"""Learns what kind each model is, and draws the replications of those that terminate."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from inspect import isgeneratorfunction
from itertools import islice, pairwise
from typing import Any

import numpy as np

from steadystream._clock import Stopwatch
from steadystream._errors import InputError
from steadystream._types import Floats
from steadystream.experiments._customers import day_rows, gathered, has_arrays
from steadystream.experiments._habits import Habit, Habits, is_untouched
from steadystream.experiments._luck import LuckByReplication
from steadystream.experiments._outputs import (
    Rows,
    as_columns,
    by_entry,
    checked,
    is_a_series,
    is_one_observation,
    named,
    stacked,
)
from steadystream.experiments._recipes import Call, Recipe
from steadystream.experiments._workers import Study, Task

# A task should take at least this many seconds, and a round should divide evenly among the workers.
_WORTH_SENDING, _SHARES = 0.1, 4
_LARGEST_BATCH = 2**14


@dataclass(frozen=True)
class Batch:
    rows: Rows
    seconds: float
    habits: frozenset[Habit] = frozenset()
    unseeded: bool = False


class Replicator:
    """The replications of some terminating models, in step. The rows do not depend on batching."""

    def __init__(self, recipes: Sequence[Recipe], firsts: Sequence[Batch], afar: bool) -> None:
        self.recipes, self._afar = recipes, afar
        self.unseeded = [i for i, first in enumerate(firsts) if first.unseeded]
        self.has_arrays = any(first.rows.has_arrays for first in firsts)
        self.habits: set[Habit] = set()
        self.drawn = [1] * len(recipes)
        self._waiting = [first.rows for first in firsts]
        self._names = [first.rows.names for first in firsts]
        self._costs = [first.seconds for first in firsts]  # of one replication

    @property
    def cheap_count(self) -> int:
        """How many replications of every model make a round worth sending."""
        return int(_SHARES * _WORTH_SENDING / (sum(self._costs) + 1e-9))

    def draw(self, which: Sequence[int], count: int) -> Study[list[Rows]]:
        """The next `count` of each of those models; fewer of all if time runs out."""
        spans = {i: self._spans(i, count - len(self._waiting[i])) for i in which}
        batches = iter(
            (
                yield [
                    Task(self.recipes[i], _replications, self.recipes[i], *span)
                    for i in which
                    for span in spans[i]
                ]
            )
        )
        for i in which:
            own: list[Batch] = list(islice(batches, len(spans[i])))
            parts = [self._waiting[i]]
            for batch, (start, _) in zip(own, spans[i], strict=True):
                if start == self.drawn[i] and len(batch.rows):  # no gap may come before it
                    self._names[i] = self._names[i] or batch.rows.names
                    parts.append(batch.rows.in_order(self._names[i], self.recipes[i]))
                    self.drawn[i] += len(batch.rows)
                    self._costs[i] = batch.seconds / len(batch.rows)
                    self.habits |= batch.habits
            self._waiting[i] = stacked(parts, self.recipes[i])
        count = min(count, *(len(self._waiting[i]) for i in which))
        taken = [self._waiting[i][:count] for i in which]
        for i in which:
            self._waiting[i] = self._waiting[i][count:]
        return taken

    def _spans(self, model: int, count: int) -> list[tuple[int, int]]:
        tasks = math.ceil(count / _LARGEST_BATCH)
        if self._afar:
            worth = count * self._costs[model] / _WORTH_SENDING
            tasks = max(tasks, _SHARES * max(1, round(worth / _SHARES)))
        edges = np.linspace(0, max(count, 0), max(0, min(tasks, count)) + 1).round().astype(int)
        return list(pairwise((self.drawn[model] + edges).tolist()))


def replicator_of(recipes: Sequence[Recipe], afar: bool) -> Study[Replicator | None]:
    """None for steady-state models. Unless it is a generator function, each must be called."""
    unknown = [each for each in recipes if each.terminating or not isgeneratorfunction(each.model)]
    firsts = yield [Task(each, _first, each, not afar) for each in unknown]
    terminating = [each for each, first in zip(unknown, firsts, strict=True) if first]
    if 0 < len(terminating) < len(recipes):
        raise InputError(
            f"the model of {terminating[0].label} returns one result, but another yields a series; "
            "they must all be terminating, or all steady-state"
        )
    return Replicator(recipes, firsts, afar) if terminating else None


def _first(recipe: Recipe, keep: bool) -> Batch | None:
    with Habits(recipe.experiment).watching():
        luck = LuckByReplication()
        rng, watch = recipe.generator(luck.watcher), Stopwatch()
        output, seconds = _outcome(recipe, rng), watch.seconds
    if not (recipe.terminating or is_one_observation(output)):
        if keep:
            recipe.opened.append(Call(output, luck.watcher))
        return None
    _refuse_what_is_no_number(output, recipe)
    luck.end_one()
    rows = _with_luck(_rows([output], recipe, 0), luck, recipe)
    unseeded = is_untouched(rng, recipe.generator())
    if unseeded:
        # It may have copied the generator, or read its seed.
        again = [_rows([_outcome(recipe.replication(run))], recipe, run) for run in range(4)]
        same = [np.array_equal(_flat(each), _flat(rows), equal_nan=True) for each in again]
        unseeded = not same[0] or all(same)
    return Batch(rows, seconds, unseeded=unseeded)


def _replications(recipe: Recipe, start: int, stop: int) -> Batch:
    outputs, watch, luck = [], Stopwatch(), LuckByReplication()
    habits = Habits(recipe.experiment)
    with habits.watching():
        for run in range(start, stop):
            if recipe.deadline.passed:
                break
            own = recipe.replication(run)
            outputs.append(_outcome(own, own.generator(luck.watcher)))
            luck.end_one()
    rows = _with_luck(_rows(outputs, recipe, start), luck, recipe)
    return Batch(rows, watch.seconds, habits.found)


def _with_luck(rows: Rows, luck: LuckByReplication, recipe: Recipe) -> Rows:
    return replace(rows, luck=luck.rows()) if recipe.watched and len(rows) else rows


def _outcome(recipe: Recipe, rng: np.random.Generator | None = None) -> Any:
    output = by_entry(recipe.call(rng), recipe.vectors)
    return gathered(output, recipe) if recipe.terminating else named(output)


def _refuse_what_is_no_number(output: Any, recipe: Recipe) -> None:
    """In a first replication that is the model's design, and no invalid value."""
    for name, value in output.items() if isinstance(output, Mapping) else ():
        if name not in (recipe.metrics or output) or recipe.skip_invalid:
            continue
        if isinstance(value, str):
            raise InputError(
                f"the output {name!r} of {recipe.label} is the text {value!r:.40}; leave it out, "
                "or name the outputs to judge with metrics= or metric="
            )
        if is_a_series(value) and not recipe.terminating:
            raise InputError(
                f"the output {name!r} of {recipe.label} is an array, and another is a number; "
                "pass terminating=True to pool its values over the replications"
            )


def _flat(rows: Rows) -> Floats:
    return np.hstack([np.empty(0), *rows.values.flat])


def _rows(outputs: list[Any], recipe: Recipe, start: int) -> Rows:
    """The one place where what replications give becomes rows."""
    if recipe.terminating and any(map(has_arrays, outputs)):
        return day_rows(outputs, recipe, start)
    whole = replace(recipe, owner=recipe.owner or "the replications")
    return checked(as_columns(outputs, whole), whole, start)
