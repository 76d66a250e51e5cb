"""A user's model as a seeded stream of checked observations."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Self

import numpy as np

from steadystream._clock import Deadline
from steadystream._errors import InputError
from steadystream._types import Floats
from steadystream.engine import read_block

Model = Callable[[np.random.Generator], Iterable[Any]]
Seed = int | np.random.SeedSequence | None
_NUMBER = (float, int, np.generic)
_PIECE = 2**16
_NO_DEADLINE = Deadline(None)


class ModelError(RuntimeError):
    """A model raised an exception, which is this one's cause, or its worker died."""

    def __init__(self, message: str, name: Any = None) -> None:
        super().__init__(message)
        self.name = name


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
    """All that it takes to start one stream, anywhere and as often as need be."""

    model: Model
    name: Any
    label: str  # as in messages: "alternative 'a'"
    root: np.random.SeedSequence
    key: tuple[int, ...]
    skip_invalid: bool = False
    deadline: Deadline = _NO_DEADLINE

    def __post_init__(self) -> None:
        if not callable(self.model):
            raise InputError(
                f"the model of {self.label} must be a function that takes a random generator and "
                f"yields observations, not {self.model!r:.60}"
                + "; pass the generator function without calling it"
                * isinstance(self.model, Iterator)
            )

    def child(self, index: int) -> Self:
        return replace(self, key=(*self.key, index))

    def generator(self) -> np.random.Generator:
        # What `root.spawn` would give, but without its memory of earlier calls.
        key = (*self.root.spawn_key, *self.key)
        seed = np.random.SeedSequence(
            self.root.entropy, spawn_key=key, pool_size=self.root.pool_size
        )
        return np.random.default_rng(seed)


class Stream:
    """Hands out exactly as many observations as are asked for, however the model groups them."""

    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe
        self.n = self.skipped = 0
        self.ended = False
        self._items: Iterator[Any] | None = None
        self._held: Any = ()  # what is left of the latest block

    def until(self, n: int) -> Iterator[Floats]:
        """Pieces of bounded size, up to a total of `n` or the end. Each is valid until the next."""
        deadline = self.recipe.deadline
        while self.n < n and not (self.ended or deadline.passed):
            # Under a deadline, a slow model must not go long between looks at the clock.
            piece = _PIECE if deadline.seconds == np.inf else min(_PIECE, 1 + self.n // 32)
            block = read_block(
                self._draw(min(n - self.n, piece)),
                None,
                names=("x",),
                selected=False,
                index=self.n + self.skipped,
                last_time=None,
                skip=self.recipe.skip_invalid,
                where=f" of {self.recipe.label}",
            )
            if block is not None:
                values = block.rows[~np.isnan(block.rows)] if block.gaps else block.rows[:, 0]
                self.n += len(values)
                self.skipped += len(block.rows) - len(values)
                if len(values):
                    yield values

    def close(self) -> None:
        """Let a generator run its `finally` blocks now."""
        items, self._items, self._held, self.ended = self._items, None, (), True
        try:
            getattr(items, "close", lambda: None)()
        except Exception as error:
            raise self._blame(error) from error

    def _draw(self, most: int) -> Any:
        if len(self._held):
            piece, self._held = self._held[:most], self._held[most:]
            return piece
        items = self._items = self._start() if self._items is None else self._items
        numbers: list[Any] = []
        try:
            for item in items:
                if not isinstance(item, _NUMBER):
                    break
                numbers.append(item)
                if len(numbers) == most:
                    return numbers
            else:
                self.ended = True
                return numbers
        except Exception as error:
            raise self._blame(error) from error
        self._held = self._as_block(item)
        return numbers

    def _start(self) -> Iterator[Any]:
        try:
            output = self.recipe.model(self.recipe.generator())
            if isinstance(output, np.ndarray) and output.ndim == 1:
                return iter([output])
            if isinstance(output, Iterable) and not isinstance(output, str | bytes | Mapping):
                return iter(output)
        except Exception as error:
            raise self._blame(error) from error
        raise InputError(
            f"the model of {self.recipe.label} must yield its observations, but it returned "
            f"{output!r:.60}"
        )

    def _as_block(self, item: Any) -> Any:
        if isinstance(item, list | tuple):
            if all(np.ndim(value) == 0 for value in item):
                return item
        elif not isinstance(item, Mapping) and np.ndim(item) <= 1:
            return np.asanyarray(item) if np.ndim(item) else [item]
        raise InputError(
            f"the model of {self.recipe.label} must yield numbers or 1-D blocks of them, but it "
            f"yielded {item!r:.60}"
        )

    def _blame(self, error: Exception) -> ModelError:
        message = f"the model of {self.recipe.label} raised {type(error).__name__}: {error}"
        return ModelError(message, self.recipe.name)
