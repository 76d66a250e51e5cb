"""A user's model as a seeded stream of checked observations."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from steadystream._errors import InputError
from steadystream._types import Floats
from steadystream.experiments._habits import Habits
from steadystream.experiments._outputs import (
    NUMBER,
    Rows,
    as_columns,
    by_entry,
    checked,
    is_a_series,
    is_one_observation,
    named,
    stacked,
)
from steadystream.experiments._recipes import ModelError, Recipe
from steadystream.luck._ledger import Ledger
from steadystream.luck._tap import Tap

PIECE = 2**16


class Stream:
    """Hands out exactly as many observations as are asked for, however the model groups them.

    Those of a terminating model are its replications.
    """

    def __init__(self, recipe: Recipe) -> None:
        self.recipe, self.habits = recipe, Habits(recipe.experiment)
        self.n = self.skipped = 0  # with some valid value, and with none
        self.ended = False
        self._names: tuple[str, ...] = ()
        self._items: Iterator[Any] | None = None
        self._held: Any = ()  # what is left of the latest block
        self.tap = Tap(Ledger())  # the luck of the rows, if the recipe is watched

    @property
    def over(self) -> bool:
        return self.ended or self.recipe.deadline.passed

    def take(self, count: int) -> Rows:
        """The next rows, invalid ones included; fewer only if it is `over`."""
        parts, timed = [], self.recipe.deadline.seconds < np.inf
        with self.habits.watching():
            while count and not self.over:
                # Under a deadline, a slow model must not go long between looks at the clock.
                block = self._draw(min(count, 1 + self.n // 32) if timed else count)
                rows = checked(block, self.recipe, self.n + self.skipped, self._names)
                blank = np.isnan(rows.values).all(axis=1).sum() if self.recipe.skip_invalid else 0
                self.n, self.skipped = self.n + len(rows) - int(blank), self.skipped + int(blank)
                self._names, count = self._names or rows.names, count - len(rows)
                parts.append(Rows(rows.names, rows.values.copy()))  # a model may reuse its array
        return stacked(parts, self.recipe)

    def until(self, n: int) -> Iterator[Floats]:
        """The valid values of the only output, in pieces, up to a total of `n` or the end."""
        while self.n < n and not self.over:
            values = self.take(min(n - self.n, PIECE)).only(self.recipe.label)
            if len(values := values[~np.isnan(values)] if self.skipped else values):
                yield values

    def close(self) -> None:
        """Let a generator run its `finally` blocks now."""
        items, self._items, self._held, self.ended = self._items, None, (), True
        try:
            getattr(items, "close", lambda: None)()
        except Exception as error:
            raise self.recipe.blame(error) from error

    def _draw(self, most: int) -> Any:
        if isinstance(held := self._held, Mapping):
            rest = {name: each[most:] for name, each in held.items()}
            self._held = rest if any(map(len, rest.values())) else ()
            return {name: each[:most] for name, each in held.items()}
        if len(held):
            piece, self._held = held[:most], held[most:]
            return piece
        items = self._items = self._start() if self._items is None else self._items
        singles: list[Any] = []
        watched = self.recipe.watched
        try:
            for item in items:
                if not isinstance(item, NUMBER):
                    item = by_entry(named(item), self.recipe.vectors)
                    if not is_one_observation(item):
                        break
                singles.append(item)
                if watched:
                    self.tap.mark()
                if len(singles) == most:
                    return as_columns(singles, self.recipe)
            else:
                self.ended = True
                return as_columns(singles, self.recipe)
        except (ModelError, InputError):
            raise
        except Exception as error:
            raise self.recipe.blame(error) from error
        self._held = block = self._as_block(item)
        if watched:
            columns = block.values() if isinstance(block, Mapping) else [block]
            length = max(map(len, columns), default=0)
            self.tap.cover(self.n + self.skipped + len(singles) + length)
        return as_columns(singles, self.recipe)

    def _start(self) -> Iterator[Any]:
        recipe = self.recipe
        output, watcher = recipe.start()
        output, self.tap.ledger = by_entry(named(output), recipe.vectors), watcher.ledger
        if is_one_observation(output):
            recipes = map(recipe.replication, itertools.count(1))
            later = (each.call(each.generator(watcher)) for each in recipes)
            return itertools.chain([output], later)
        if not is_a_series(output):
            raise InputError(
                f"the model of {recipe.label} must yield its observations, or return a number or "
                f"a dict of them, but it returned {output!r:.60}"
            )
        self.habits.see_returned(output)
        whole = isinstance(output, Mapping) or (isinstance(output, np.ndarray) and output.ndim == 1)
        return iter([output] if whole else output)

    def _as_block(self, item: Any) -> Any:
        self.habits.see(item)
        if isinstance(item, Mapping):
            wanted = [name for name in item if name in (self.recipe.metrics or item)] or list(item)
            if all(np.ndim(item[name]) == 1 for name in wanted):
                return {name: np.asanyarray(item[name]) for name in wanted}
        elif isinstance(item, list | tuple):
            if all(np.ndim(value) == 0 for value in item):
                return item
        elif np.ndim(item) <= 1:
            return np.asanyarray(item) if np.ndim(item) else [item]
        raise InputError(
            f"the model of {self.recipe.label} must yield numbers, 1-D blocks of them or dicts of "
            f"either, but it yielded {item!r:.60}"
        )
