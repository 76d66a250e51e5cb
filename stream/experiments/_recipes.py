"""A user's model, with the seed and the name under which it runs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any, NamedTuple, Self

import numpy as np

from steadystream._clock import Deadline
from steadystream._errors import InputError
from steadystream.luck._ledger import Ledger, Watcher

Model = Callable[[np.random.Generator], Any]
Seed = int | np.random.SeedSequence | None

_NO_DEADLINE = Deadline(None)
_APART = 2**32 - 1


class ModelError(RuntimeError):
    """A model raised an exception, which is this one's cause, or its worker was lost."""

    def __init__(self, message: str, name: Any = None) -> None:
        super().__init__(message)
        self.name = name


class Call(NamedTuple):
    output: Any
    watcher: Watcher


def root_seed(seed: Seed) -> np.random.SeedSequence:
    if isinstance(seed, np.random.SeedSequence):
        return seed
    if seed is not None and not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(
            f"seed must be a whole number of at least 0, a SeedSequence or None, not {seed!r:.60}"
        )
    return np.random.SeedSequence(None if seed is None else int(seed))


def seed_number(root: np.random.SeedSequence) -> int | None:
    """The number that gives this root again, if there is one."""
    return root.entropy if isinstance(root.entropy, int) and not root.spawn_key else None


@dataclass(frozen=True)
class Recipe:
    """All that it takes to start one run, anywhere and as often as need be.

    Its seed is the root's child number `key`. Each further replication's is `stride` on, so that
    none is a seed that a model spawns for itself.
    """

    model: Model
    root: np.random.SeedSequence
    key: tuple[int, ...] = (0,)
    stride: int = 1
    name: Any = None
    owner: str | None = None  # as in messages: "alternative 'a'"
    run: int | None = None
    metrics: tuple[str, ...] | None = None  # the outputs to watch
    vectors: frozenset[str] = frozenset()  # outputs whose arrays are the points of a curve
    skip_invalid: bool = False
    terminating: bool = False  # whatever it gives is one replication
    watched: bool = False  # its generator adds up its luck
    deadline: Deadline = _NO_DEADLINE
    experiment: str = ""  # a token that all the runs of one call share
    # The call that was made to learn the model's kind, for the first run to take.
    opened: list[Call] = field(default_factory=list, compare=False)

    def __post_init__(self) -> None:
        if not callable(self.model):
            raise InputError(
                f"the model{f' of {self.owner}' * bool(self.owner)} must be a function that takes "
                f"a random generator, not {self.model!r:.60}"
                + "; pass the generator function without calling it"
                * isinstance(self.model, Iterator)
            )

    @property
    def label(self) -> str:
        run = None if self.owner and self.run is None else f"run {self.run or 0}"
        return ", ".join(filter(None, (self.owner, run)))

    def replication(self, run: int) -> Self:
        key = (self.key[0] + run * self.stride, *self.key[1:])
        name = self.name if self.owner else run
        return replace(self, key=key, name=name, run=run, opened=[] if run else self.opened)

    def apart(self) -> Self:
        """With seeds that none of its replications has, nor anything that they spawn."""
        return replace(self, key=(*self.key, _APART), opened=[])

    def only(self, output: str) -> Self:
        return replace(self, metrics=(output,))

    def child(self, index: int) -> Self:
        return replace(self, key=(*self.key, index), opened=[])

    def generator(self, watcher: Watcher | None = None) -> np.random.Generator:
        """Its luck goes to the `watcher`, if the recipe is `watched`."""
        # What `root.spawn` would give, but without its memory of earlier calls.
        key = (*self.root.spawn_key, *self.key)
        seed = np.random.SeedSequence(
            self.root.entropy, spawn_key=key, pool_size=self.root.pool_size
        )
        if not (watcher and self.watched):
            return np.random.default_rng(seed)
        from steadystream.luck._numpy_generator import Generator

        rng = Generator(seed)
        rng._watcher = watcher
        return rng

    def start(self) -> Call:
        if self.opened:
            return self.opened.pop()
        watcher = Watcher(Ledger())
        return Call(self.call(self.generator(watcher)), watcher)

    def call(self, rng: np.random.Generator | None = None) -> Any:
        try:
            return self.model(rng or self.generator())
        except Exception as error:
            raise self.blame(error) from error

    def blame(self, error: Exception) -> ModelError:
        message = f"the model of {self.label} raised {type(error).__name__}: {error}"
        return ModelError(message, self.name)
