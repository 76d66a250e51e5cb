"""What a model does that its author should hear of."""

import random
from collections import deque
from collections.abc import Iterable, Iterator, Sized
from contextlib import contextmanager
from enum import StrEnum
from typing import ClassVar, NamedTuple

import numpy as np

_WORDS, _FEW_TWISTS = 624, 256  # the Mersenne Twister renews that many words in one twist


class Habit(StrEnum):
    TUPLES = (
        "The model gives tuples, each of which is taken as successive observations of one output. "
        'For several outputs give a dict, such as {"wait": wait, "queue": queue}.'
    )
    RETURNED_ARRAY = (
        "The model returns an array, which was read as one steady-state run, and had its warm-up "
        "cut. If it holds the customers of a day, or of any run with a start and an end, pass "
        "terminating=True."
    )
    SHARED_STATE = (
        "The model draws from a global generator that other runs use meanwhile, so this result "
        "depends on the executor and cannot be repeated. Draw from rng alone, or give each run a "
        "process to itself."
    )


class Habits:
    """Of one run, or one batch of replications."""

    _latest_turn: ClassVar[object] = None  # that any run in this process has begun
    # A run that seeds as the last one did leaves no trace, so its experiment is remembered.
    _global_experiments: ClassVar[deque[str]] = deque(maxlen=64)

    def __init__(self, experiment: str) -> None:
        self._experiment = experiment
        self._found: set[Habit] = set()
        self._global = self._shared = False
        self._turn: object = None
        self._watches = 4  # each costs more than a cheap observation

    @property
    def found(self) -> frozenset[Habit]:
        return frozenset(
            self._found | ({Habit.SHARED_STATE} if self._global & self._shared else set())
        )

    @property
    def draws_globally(self) -> bool:
        return self._global or self._experiment in self._global_experiments

    def see(self, item: object) -> None:
        if type(item) is tuple and len(item) > 1:
            self._found.add(Habit.TUPLES)

    def see_returned(self, output: object) -> None:
        self.see(output)
        if isinstance(output, Sized) and Habit.TUPLES not in self._found:
            self._found.add(Habit.RETURNED_ARRAY)

    @contextmanager
    def watching(self) -> Iterator[None]:
        # Another run has had a turn since this one's last, or takes one during this.
        self._shared |= self._turn not in (None, Habits._latest_turn)
        self._turn = Habits._latest_turn = object()
        before = _Globals.now() if self._watches else None
        yield
        self._shared |= self._turn is not Habits._latest_turn
        if before:
            self._watches -= 1
            self._global |= before.were_used()
            if self._global and self._experiment not in self._global_experiments:
                self._global_experiments.append(self._experiment)


def in_words(habits: Iterable[Habit]) -> tuple[str, ...]:
    return tuple(sorted(map(str, habits)))


def is_untouched(rng: np.random.Generator, fresh: np.random.Generator) -> bool:
    spawned = getattr(rng.bit_generator.seed_seq, "n_children_spawned", 0)
    return not spawned and rng.bit_generator.state == fresh.bit_generator.state


class _Globals(NamedTuple):
    """The states of the generators that `random` and `np.random` keep."""

    python: tuple[int, ...]
    numpy: list[bytes]

    @classmethod
    def now(cls) -> "_Globals":
        state = np.random.get_state(legacy=False)["state"]  # noqa: NPY002 (it is what is watched)
        arrays = [np.asarray(each).tobytes() for each in state.values()]
        return cls(random.getstate()[1][:_WORDS], arrays)

    def were_used(self) -> bool:
        """Other threads, Dask's among them, draw a little from `random`. They do not seed it."""
        now = self.now()
        if now.numpy != self.numpy:
            return True
        if now.python == self.python:
            return False
        return _last_words(now.python, 1)[0] not in _last_words(self.python, _FEW_TWISTS)


def _last_words(key: tuple[int, ...], twists: int) -> np.ndarray:
    """The last output of that state, and of each of those that follow it."""
    twister = np.random.MT19937(0)
    twister.state = {
        "bit_generator": "MT19937",
        "state": {"key": np.array(key, dtype=np.uint32), "pos": 0},
    }
    return twister.random_raw(_WORDS * twists)[_WORDS - 1 :: _WORDS]
