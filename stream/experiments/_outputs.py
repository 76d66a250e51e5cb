"""What a model returns or yields, as checked rows."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from steadystream._blocks import as_array, is_frame, read_block
from steadystream._errors import InputError, listing
from steadystream._types import Floats
from steadystream.experiments._recipes import Recipe
from steadystream.luck._tap import LuckRows

NUMBER = (float, int, np.generic)


@dataclass(frozen=True)
class Rows:
    """NaN stands for a value that is to be skipped. With no rows there may be no names.

    If it `has_arrays`, each row is a day, and each value a number or an array of its customers.
    """

    names: tuple[str, ...]
    values: Floats  # observations × names
    luck: LuckRows | None = None  # of replications; that of a steady-state run stays in its stream

    @property
    def has_arrays(self) -> bool:
        return self.values.dtype == object

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice) -> "Rows":
        return Rows(self.names, self.values[rows], self.luck and self.luck[rows])

    def in_order(self, names: tuple[str, ...], recipe: Recipe) -> "Rows":
        if self.names == names or not len(self):
            return self
        if not self.names:
            return replace(no_customers(len(self), names), luck=self.luck)
        if set(self.names) != set(names):
            raise InputError(
                f"the outputs of {recipe.label} are {listing(self.names)}, not {listing(names)}"
            )
        return Rows(names, self.values[:, [self.names.index(name) for name in names]], self.luck)

    def refuse_arrays(self, recipe: Recipe) -> None:
        if self.has_arrays:
            raise InputError(
                f"the model of {recipe.label} returned only numbers at first, and an array later; "
                "return an array from every replication, even an empty one"
            )

    def only(self, label: str) -> Floats:
        if len(self.names) > 1:
            raise InputError(
                f"the outputs of {label} are {listing(self.names)}; choose one with metric="
            )
        return (
            self if self.names or not len(self) else no_customers(len(self), ("x",))
        ).values.reshape(-1)


NO_ROWS = Rows((), np.empty((0, 0)))


def no_customers(days: int, names: tuple[str, ...]) -> Rows:
    values = np.empty((days, len(names)), dtype=object)
    values.fill(np.empty(0))
    return Rows(names, values)


def stacked(parts: list[Rows], recipe: Recipe) -> Rows:
    if not (parts := list(filter(len, parts))):
        return NO_ROWS
    names = next((each.names for each in parts if each.names), ())
    values = np.concatenate([each.in_order(names, recipe).values for each in parts])
    lucks = [each.luck for each in parts if each.luck]
    return Rows(names, values, LuckRows.stacked(lucks) if lucks else None)


def named(output: Any, whole: bool = False) -> Any:
    """A named tuple, a data frame or a row of one, as a dict; anything else as it is.

    A dict is copied, since the model may fill it again. A frame's labels are left out, and its
    only row gives numbers, unless its columns are to stay `whole`.
    """
    if isinstance(output, Mapping):
        return {
            k: x[()] if isinstance(x, np.ndarray) and not x.ndim else x for k, x in output.items()
        }
    if isinstance(output, np.ndarray):
        return output if output.ndim else output[()]
    if hasattr(output, "_asdict"):
        return output._asdict()
    if is_frame(output):
        columns = {name: x for name, x in _columns_of(output).items() if not _is_label(x)}
        return columns if whole or len(output) != 1 else {k: x[0] for k, x in columns.items()}
    is_row = hasattr(output, "to_dict") and getattr(output, "ndim", 0) == 1 and len(output)
    if is_row and all(isinstance(key, str) for key in output.index):
        return {name: x for name, x in output.to_dict().items() if not isinstance(x, str)}
    return output


def by_entry(output: Any, vectors: frozenset[str]) -> Any:
    """With an output for each entry of those arrays, which would else be taken for series."""
    if isinstance(output, np.ndarray) and "x" in vectors:
        output = {"x": output}
    if not (vectors and isinstance(output, Mapping)):
        return output
    entries: dict[str, Any] = {}
    for name, value in output.items():
        if name in vectors and np.ndim(value):
            columns = np.moveaxis(np.array(value), -1, 0)
            entries |= {f"{name}[{i}]": each for i, each in enumerate(columns)}
        else:
            entries[name] = value
    return entries


def _columns_of(frame: Any) -> dict[str, np.ndarray]:
    labels = frame.column_names if hasattr(type(frame), "column_names") else frame.columns
    return {str(label): as_array(frame[label]) for label in labels}


def _is_label(column: np.ndarray) -> bool:
    """Text or dates. One stray word among numbers is an invalid value instead."""
    if column.dtype.kind != "O":
        return column.dtype.kind in "MSUT"
    return any(isinstance(each, str | date) for each in column) and not any(
        isinstance(each, Real | Decimal) and each == each for each in column
    )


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
