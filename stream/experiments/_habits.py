"""What a model does that its author should hear of."""

import random
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from enum import StrEnum

import numpy as np


class Habit(StrEnum):
    TUPLES = (
        "The model gives tuples, each of which is taken as successive observations of one output. "
        'For several outputs give a dict, such as {"wait": wait, "queue": queue}.'
    )
    SHARED_STATE = (
        "The model draws from a global generator that other runs use meanwhile, so this result "
        "depends on the executor and cannot be repeated. Draw from rng alone, or give each run a "
        "process to itself."
    )


class Habits:
    """Of one run, or one batch of replications, from its first call until `close`."""

    _open: "set[Habits]" = set()  # noqa: RUF012 (all those of this process)

    def __init__(self) -> None:
        self._found: set[Habit] = set()
        self._global = self._shared = False
        self._watches = 4  # each costs more than a cheap observation

    @property
    def found(self) -> frozenset[Habit]:
        return frozenset(
            self._found | ({Habit.SHARED_STATE} if self._global & self._shared else set())
        )

    def see(self, item: object) -> None:
        if type(item) is tuple and len(item) > 1:
            self._found.add(Habit.TUPLES)

    @contextmanager
    def watching(self) -> Iterator[None]:
        if self not in self._open:
            self._open.add(self)
            for other in self._open - {self}:
                self._shared = other._shared = True
        before = _global_state() if self._watches else None
        yield
        if before:
            self._watches -= 1
            self._global |= before != _global_state()

    def close(self) -> None:
        self._open.discard(self)


def in_words(habits: Iterable[Habit]) -> tuple[str, ...]:
    return tuple(sorted(map(str, habits)))


def is_untouched(rng: np.random.Generator, fresh: np.random.Generator) -> bool:
    spawned = getattr(rng.bit_generator.seed_seq, "n_children_spawned", 0)
    return not spawned and rng.bit_generator.state == fresh.bit_generator.state


def _global_state() -> tuple[object, ...]:
    state = np.random.get_state(legacy=False)["state"]  # noqa: NPY002 (it is what is watched)
    return random.getstate(), [np.asarray(each).tobytes() for each in state.values()]
