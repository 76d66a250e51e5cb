"""What a terminating model returns for one day, when its outputs may be arrays of customers."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from steadystream._blocks import as_array
from steadystream._errors import InputError, listing
from steadystream.accumulators._base import LARGEST
from steadystream.experiments._outputs import (
    Rows,
    as_columns,
    checked,
    is_a_series,
    named,
    no_customers,
)
from steadystream.experiments._recipes import Recipe

_MOST_CUSTOMERS = 10_000_000  # that one replication may yield; it may be that it never ends


def gathered(output: Any, recipe: Recipe) -> Any:
    """A number, an array, or a dict of either; from those, or from a record for each customer."""
    output = named(output, whole=True)
    if isinstance(output, Mapping):
        return {name: _entry(each, recipe) for name, each in output.items()}
    if isinstance(output, Iterator):
        output = _drained(output, recipe)
    if not (isinstance(output, list | tuple) and output):
        return _entry(output, recipe)
    items = [named(each, whole=True) for each in output]
    if not all(isinstance(each, Mapping) for each in items):
        return _joined(items)
    names = dict.fromkeys(name for each in items for name in each)
    return {name: _joined([each[name] for each in items if name in each]) for name in names}


def day_rows(outputs: list[Any], recipe: Recipe, start: int) -> Rows:
    """A row for each of the `gathered` outputs, the first of which is replication `start`."""
    days = [_day(each, recipe, start + i) for i, each in enumerate(outputs)]
    names = next((tuple(each) for each in days if each), recipe.metrics or ())
    rows = no_customers(len(days), names)
    for i, day in enumerate(days):
        if day and day.keys() != set(names):
            raise InputError(
                f"the model of {recipe.replication(start + i).label} must always name the same "
                f"outputs, but gave {listing(list(day))} after {listing(names)}"
            )
        for name, entry in day.items():
            rows.values[i, names.index(name)] = entry
    return rows


def has_arrays(output: Any) -> bool:
    entries = output.values() if isinstance(output, Mapping) else [output]
    return any(isinstance(each, np.ndarray) for each in entries)


def _day(output: Any, recipe: Recipe, run: int) -> dict[str, Any]:
    """Empty for a day with no customers that does not name its outputs."""
    if not isinstance(output, Mapping):
        if isinstance(output, np.ndarray) and not len(output):
            return {}
        output = {"x": output}
    output = {str(name): each for name, each in output.items()}
    if missing := [name for name in recipe.metrics or () if output and name not in output]:
        raise InputError(
            f"the model of {recipe.replication(run).label} has no {listing(missing)}; its outputs "
            f"are {listing(list(output))}"
        )
    day = {}
    for name in (recipe.metrics or output) if output else ():
        entry = output[name]
        if isinstance(entry, np.ndarray) and entry.ndim > 1:
            raise InputError(
                f"{name!r} of {recipe.replication(run).label} must be a number, or have one value "
                f"for each customer, but its shape is {entry.shape}"
            )
        if getattr(entry, "dtype", None) == np.float64 and (np.abs(entry) < LARGEST).all():
            day[name] = entry
            continue
        alone = recipe.replication(run).only(name)
        if isinstance(entry, np.ndarray):
            day[name] = checked({name: entry}, alone, 0).values.reshape(-1)
        else:
            day[name] = checked(as_columns([{name: entry}], alone), alone, 0).values[0, 0]
    return day


def _entry(entry: Any, recipe: Recipe) -> Any:
    """A copy, since the model may fill its array again."""
    if not is_a_series(entry) or isinstance(entry, Mapping):
        return entry
    if isinstance(entry, Iterator):
        entry = _drained(entry, recipe)
    return as_array(entry if hasattr(entry, "shape") else list(entry)).copy()


def _joined(items: list[Any]) -> np.ndarray:
    if not any(map(is_a_series, items)):
        return as_array(items)
    return np.concatenate([as_array(each if is_a_series(each) else [each]) for each in items])


def _drained(items: Iterable[Any], recipe: Recipe) -> list[Any]:
    taken, count = [], 0
    try:
        for item in items:
            item = named(item, whole=True)
            entries = item.values() if isinstance(item, dict) else [item]
            count += max((getattr(each, "size", 1) for each in entries), default=1)
            if count > _MOST_CUSTOMERS:
                break
            taken.append(item.copy() if isinstance(item, np.ndarray) else item)
    except Exception as error:
        raise recipe.blame(error) from error
    if count > _MOST_CUSTOMERS:
        raise InputError(
            f"the model of {recipe.label} has yielded {_MOST_CUSTOMERS:,} values without ending; "
            "leave out terminating=True for a steady-state model"
        )
    return taken
