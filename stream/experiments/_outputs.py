"""What a model returns or yields, as checked rows."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from steadystream._errors import InputError, listing
from steadystream._types import Floats
from steadystream.engine import read_block
from steadystream.experiments._recipes import Recipe

NUMBER = (float, int, np.generic)


@dataclass(frozen=True)
class Rows:
    """NaN stands for a value that is to be skipped. With no rows there may be no names."""

    names: tuple[str, ...]
    values: Floats  # observations × names

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice) -> "Rows":
        return Rows(self.names, self.values[rows])

    def in_order(self, names: tuple[str, ...], recipe: Recipe) -> "Rows":
        if self.names == names or not len(self):
            return self
        if set(self.names) != set(names):
            raise InputError(
                f"the outputs of {recipe.label} are {listing(self.names)}, not {listing(names)}"
            )
        return Rows(names, self.values[:, [self.names.index(name) for name in names]])

    def only(self, label: str) -> Floats:
        if len(self.names) > 1:
            raise InputError(
                f"the outputs of {label} are {listing(self.names)}; choose one with metric="
            )
        return self.values.reshape(-1)


NO_ROWS = Rows((), np.empty((0, 0)))


def stacked(parts: list[Rows], recipe: Recipe) -> Rows:
    if not (parts := list(filter(len, parts))):
        return NO_ROWS
    names = parts[0].names
    return Rows(names, np.concatenate([each.in_order(names, recipe).values for each in parts]))


def named(output: Any) -> Any:
    """A named tuple, or a labelled row of pandas, as a dict; anything else as it is.

    A dict is copied, since the model may fill it again.
    """
    if isinstance(output, Mapping):
        return {
            k: x[()] if isinstance(x, np.ndarray) and not x.ndim else x for k, x in output.items()
        }
    if isinstance(output, np.ndarray):
        return output if output.ndim else output[()]
    if hasattr(output, "_asdict"):
        return output._asdict()
    if hasattr(output, "to_dict") and getattr(output, "ndim", 0) == 1:
        return output.to_dict() if all(isinstance(key, str) for key in output.index) else output
    return output


def is_one_observation(output: Any) -> bool:
    if isinstance(output, Mapping):
        return any(map(is_one_observation, output.values()))
    return isinstance(output, Real | Decimal | np.generic) or getattr(output, "shape", None) == ()


def is_a_series(output: Any) -> bool:
    return isinstance(output, Iterable) and not (
        isinstance(output, str | bytes) or is_one_observation(output)
    )


def as_columns(observations: list[Any], recipe: Recipe) -> Any:
    """Numbers stay a list, and dicts become {name: list}."""
    if not (observations and isinstance(first := observations[0], Mapping)):
        return observations
    for each in observations:
        if not (isinstance(each, Mapping) and (recipe.metrics or each.keys() == first.keys())):
            raise InputError(
                f"the model of {recipe.label} must always name the same outputs, but gave "
                f"{each!r:.60} after {first!r:.60}"
            )
    return {name: _objects([each.get(name) for each in observations]) for name in first}


def checked(block: Any, recipe: Recipe, index: int, names: tuple[str, ...] = ()) -> Rows:
    """`index` is that of the block's first observation, and `names` those that came before."""
    if (
        recipe.metrics
        and recipe.metrics != ("x",)
        and len(block)
        and not isinstance(block, Mapping)
    ):
        raise InputError(
            f"the model of {recipe.label} names no outputs, so it has no {listing(recipe.metrics)}"
        )
    read = read_block(
        block,
        None,
        names=recipe.metrics or names or (None if isinstance(block, Mapping) else ("x",)),
        selected=bool(recipe.metrics),
        index=index,
        last_time=None,
        skip=recipe.skip_invalid,
        where=f" of {recipe.label}",
    )
    return NO_ROWS if read is None else Rows(read.names, read.rows)


def _objects(values: list[Any]) -> Any:
    """One entry for each, even if they are arrays, which are then refused as values."""
    if all(isinstance(each, NUMBER) for each in values):
        return values
    return np.fromiter(values, object, len(values))
