"""Learns what kind each model is, and draws the replications of those that terminate."""

import inspect
import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from typing import Any

import numpy as np

from steadystream._clock import Stopwatch
from steadystream._errors import InputError
from steadystream.experiments._habits import Habit, Habits, is_untouched
from steadystream.experiments._outputs import (
    Rows,
    as_columns,
    checked,
    is_one_observation,
    named,
    stacked,
)
from steadystream.experiments._recipes import Recipe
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
    unknown = [each for each in recipes if not inspect.isgeneratorfunction(each.model)]
    firsts = yield [Task(each, _first, each, not afar) for each in unknown]
    terminating = [each for each, first in zip(unknown, firsts, strict=True) if first]
    if 0 < len(terminating) < len(recipes):
        raise InputError(
            f"the model of {terminating[0].label} returns one result, but another yields a series; "
            "they must all be terminating, or all steady-state"
        )
    return Replicator(recipes, firsts, afar) if terminating else None


def _first(recipe: Recipe, keep: bool) -> Batch | None:
    rng, watch = recipe.generator(), Stopwatch()
    output = named(recipe.call(rng))
    if not is_one_observation(output):
        if keep:
            recipe.opened.append(output)
        return None
    seconds, rows = watch.seconds, _rows([output], recipe, 0)
    unseeded = is_untouched(rng, recipe.generator())
    if unseeded:
        # It may have copied the generator, or read its seed.
        again = [_rows([named(recipe.replication(run).call())], recipe, run) for run in range(4)]
        same = [np.array_equal(each.values, rows.values, equal_nan=True) for each in again]
        unseeded = not same[0] or all(same)
    return Batch(rows, seconds, unseeded=unseeded)


def _replications(recipe: Recipe, start: int, stop: int) -> Batch:
    outputs, watch = [], Stopwatch()
    with closing(Habits()) as habits, habits.watching():
        for run in range(start, stop):
            if recipe.deadline.passed:
                break
            outputs.append(named(recipe.replication(run).call()))
    return Batch(_rows(outputs, recipe, start), watch.seconds, habits.found)


def _rows(outputs: list[Any], recipe: Recipe, start: int) -> Rows:
    whole = replace(recipe, owner=recipe.owner or "the replications")
    return checked(as_columns(outputs, whole), whole, start)
