"""Turns whatever a caller passes into checked float64 arrays, changing nothing else."""

import math
import struct
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from steadystream._errors import InputError, InvalidObservation, listing
from steadystream._types import Bools, Floats
from steadystream.accumulators._base import LARGEST, LOG_OF_ZERO
from steadystream.accumulators._moments import LONGEST_LEAF

LONGEST_GAP = 1000  # periods between one time and the next
UNUSABLE = (LookupError, OverflowError, TypeError, ValueError, struct.error)
_SCALARS = (float, int, np.floating, np.integer, np.bool_)
# NumPy counts it as an integer, so `float` may give its ticks in place of seconds.
_DURATION: type = np.timedelta64
_ROWS_AT_ONCE = 1024


@dataclass(slots=True)
class Block:
    names: tuple[str, ...]
    rows: Floats  # observations × metrics
    times: Floats | None
    gaps: bool  # it has NaN for values that are to be skipped


def quick_values(
    x: Any, names: tuple[str, ...], pick: Callable[[Any], Any], selected: bool
) -> Sequence[float] | None:
    """One sound observation in a common form; None leaves it for `read_block` to judge.

    `pick` is `itemgetter(*names)`. The caller must copy the values before it keeps them.
    """
    values: Sequence[float]
    try:
        if isinstance(x, _SCALARS) and type(x) is not _DURATION:
            values = (float(x),)
        elif type(x) is dict and (selected or len(x) == len(names)):
            values = pick(x) if len(names) > 1 else (pick(x),)
        elif type(x) is np.ndarray and x.ndim == 1 and x.dtype.kind in "biuf":
            values = x.tolist()
            return values if len(values) == len(names) and math.hypot(*values) < LARGEST else None
        elif type(x) in (list, tuple):
            values = x
        else:
            return None
        for value in values:
            if type(value) is _DURATION:
                return None
        return values if len(values) == len(names) and math.hypot(*values) < LARGEST else None
    except UNUSABLE:
        return None


Shapes = dict[Any, tuple[int, ...]]  # of the entries of a dict


def array_shapes(x: Any, names: tuple[str, ...]) -> Shapes:
    """Of a dict with arrays in it, whose values in order are those `names`; otherwise empty."""
    if type(x) is not dict or not any(type(each) is np.ndarray for each in x.values()):
        return {}
    in_order = tuple(_labels(_by_element(as_block(x)))) == names
    return {name: np.shape(each) for name, each in x.items()} if in_order else {}


def flat_values(x: Any, shapes: Shapes) -> Sequence[float] | None:
    """As `quick_values`, for a dict with those shapes. Naming every element would be slow."""
    if type(x) is not dict or x.keys() != shapes.keys():
        return None
    entries = [x[name] for name in shapes]
    for each, shape in zip(entries, shapes.values(), strict=True):
        plain = isinstance(each, float) or (type(each) is np.ndarray and each.dtype.kind in "biuf")
        if not plain or np.shape(each) != shape:
            return None
    values = np.concatenate(entries, axis=None, dtype=np.float64)
    return values.tolist() if (np.abs(values) < LARGEST).all() else None


def as_block(x: Any) -> Any:
    """One observation, as a block that holds only it."""
    if _is_named(x):
        _refuse_ticks(x)
        return {name: _one_entry(x[name]) for name in list(x.keys())}
    if isinstance(x, list | tuple):
        return [x]
    if np.ndim(x) > 1:
        raise InputError(
            f"an observation is a number, a vector or a dict, but this has shape {np.shape(x)}; "
            "pass a block of observations to update_many, or use chunks=True"
        )
    return np.asanyarray(x)[None] if np.ndim(x) else _one_value(x)


def is_frame(xs: Any) -> bool:
    """A table of pandas, polars or Arrow. Iterating over one does not give its rows."""
    return hasattr(type(xs), "columns") and hasattr(xs, "shape")


def rows_of(frame: Any) -> Iterator[dict[str, Any]]:
    """Each row of a data frame, as {name: value}, with any durations in seconds."""
    labels = _labels(frame)
    columns = [as_array(frame[label]) for label in labels.values()]
    columns = [_floats(each) if each.dtype.kind == "m" else each for each in columns]
    for start in range(0, len(frame), _ROWS_AT_ONCE):
        parts = (each[start : start + _ROWS_AT_ONCE] for each in columns)
        # `tolist` is quick, but would turn a date into a count of nanoseconds.
        lists = [list(part) if part.dtype.kind == "M" else part.tolist() for part in parts]
        for row in zip(*lists, strict=True):
            yield dict(zip(labels, row, strict=True))


def read_block(
    xs: Any,
    times: Any,
    *,
    names: tuple[str, ...] | None,
    selected: bool,
    index: int,
    last_time: float | None,
    skip: bool,
    where: str,
    longest_gap: float = math.inf,
    log_weights: str | None = None,
) -> Block | None:
    """None for an empty block. `index` is that of the first row; `where` names the chain."""
    if hasattr(xs, "columns") or isinstance(xs, Mapping):
        names, rows, given = _from_columns(xs, names, selected, index)
    else:
        names, rows, given = _from_array(xs, names)
    if len(rows) == 0:
        return None
    clock = None if times is None else _times(times, len(rows), index, last_time, longest_gap)
    if surely_usable(rows):
        return Block(names, rows, clock, False)
    if log_weights in names:
        is_zero = np.isneginf(rows) & (np.array(names) == log_weights)
        rows = np.where(is_zero, LOG_OF_ZERO, rows)
    usable: Bools = np.abs(rows) < LARGEST
    if not skip and not usable.all():
        row, column = (int(each) for each in np.argwhere(~usable)[0])
        value = given[column][row]
        value = value.item() if isinstance(value, np.generic) else value
        raise InvalidObservation(
            f"metric {names[column]!r} is {value!r:.60} at index {index + row}{where}; "
            f"observations must be finite numbers of size below {LARGEST:g} "
            "(on_invalid='skip' leaves out each value that is not)",
            names[column],
            index + row,
            value,
        )
    return Block(names, np.where(usable, rows, np.nan), clock, not usable.all())


def _is_named(x: Any) -> bool:
    if isinstance(x, Mapping):
        return True
    # A row of a data frame has names; a plain pandas vector has only positions.
    return hasattr(x, "keys") and all(isinstance(key, str) for key in list(x.keys()))


def _refuse_ticks(x: Any) -> None:
    """A monitor's short cut for a dict of several metrics would take these as bare counts."""
    for name, value in x.items() if type(x) is dict and len(x) > 1 else ():
        if isinstance(value, np.timedelta64) and isinstance(value.item(), int):
            raise InputError(
                f"{name!r} is a {value.dtype}, which cannot be one of several metrics in a dict; "
                "divide it by np.timedelta64(1, 's')"
            )


def _one_entry(x: Any) -> np.ndarray:
    if getattr(x, "ndim", 0) or isinstance(x, list | tuple):
        with suppress(InputError):
            return as_array(x)[None]
    return _one_value(x)


def _by_element(xs: Mapping[Any, Any]) -> Mapping[Any, Any]:
    """An entry that has more axes than the observations' is split, under ArviZ's labels."""
    if not any(getattr(each, "ndim", 0) > 1 for each in xs.values()):
        return xs
    split = {}
    for name, each in xs.items():
        if getattr(each, "ndim", 0) < 2:
            split[name] = each
            continue
        array = as_array(each)
        for place in np.ndindex(array.shape[1:]):
            split[f"{name}[{', '.join(map(str, place))}]"] = array[:, *place]
    return split


def _one_value(x: Any) -> np.ndarray:
    holder = np.empty(1, dtype=object)
    holder[0] = x
    return holder


def _labels(xs: Any) -> dict[str, Any]:
    """The name of each column of a dict or a data frame, and the label that fetches it."""
    if isinstance(xs, Mapping):
        labels = list(xs)
    else:
        labels = list(xs.column_names if hasattr(type(xs), "column_names") else xs.columns)
    by_name = {str(label): label for label in labels}
    if len(by_name) < len(labels):
        raise InputError(f"two metrics have the same name among {listing(labels)}")
    return by_name


def _from_columns(
    xs: Any, names: tuple[str, ...] | None, selected: bool, index: int
) -> tuple[tuple[str, ...], Floats, Any]:
    xs = _by_element(xs) if isinstance(xs, Mapping) else xs
    if not (keys := _labels(xs)):
        return (), np.empty((0, 0)), []
    names = names or tuple(keys)
    if missing := [name for name in names if name not in keys]:
        raise InputError(
            f"{listing(missing)} is missing at index {index}, which has {listing(list(keys))}"
        )
    if not selected and len(keys) > len(names):
        raise InputError(
            f"{listing([name for name in keys if name not in names])} is new at index {index}; "
            "metrics cannot be added in mid-run (metrics=[...] watches some and ignores the rest)"
        )
    given = [as_array(xs[keys[name]]) for name in names]
    for name, column in zip(names, given, strict=True):
        if column.ndim != 1 or column.shape != given[0].shape:
            raise InputError(
                f"in a block, each metric must be 1-D and as long as the others, but {name!r} "
                f"has shape {column.shape}"
            )
    return names, np.array([_floats(column) for column in given]).T, given


def _from_array(xs: Any, names: tuple[str, ...] | None) -> tuple[tuple[str, ...], Floats, Any]:
    given = as_array(xs)
    if given.ndim not in (1, 2):
        raise InputError(
            "a block is 1-D, observations × metrics, or a dict of 1-D arrays, "
            f"not {type(xs).__name__} of shape {given.shape}"
        )
    if given.size == 0:
        return (), np.empty((0, 0)), []
    if given.ndim == 1:
        given = given[:, None]
    width = given.shape[1]
    if names is None:
        names = ("x",) if width == 1 else tuple(f"x{i}" for i in range(width))
    if width != len(names):
        raise InputError(
            f"expected {len(names)} values an observation ({listing(names)}) but got {width}; "
            "an array given as one observation is a vector of metrics, and blocks of "
            "observations need update_many or chunks=True"
        )
    return names, _floats(given), given.T


def as_array(xs: Any) -> np.ndarray:
    """As `np.asarray`, but a masked value is NaN, and no value is converted to match another."""
    if type(xs) is np.ndarray:
        return xs
    if isinstance(xs, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(xs), np.nan, _floats(xs.data))
    try:
        array = np.asarray(xs)
    except ValueError as error:
        raise InputError("the observations in this block differ in length") from error
    if not isinstance(xs, Sequence):
        return array
    nested = array.ndim > 1 and isinstance(xs, list | tuple)
    if array.dtype.kind not in "biuf":
        # NumPy would turn every number into text to match one stray string, or into a duration.
        return np.array([list(as_array(row)) for row in xs] if nested else xs, dtype=object)
    if nested and any(issubclass(kind, np.ma.MaskedArray) for kind in set(map(type, xs))):
        return np.array([as_array(row) for row in xs])
    return array


def _floats(given: np.ndarray) -> Floats:
    """With durations in seconds, and NaN for whatever else is not a real number."""
    if given.dtype.kind in "biuf":
        return given.astype(np.float64, copy=False)
    if given.dtype.kind == "m":
        try:
            return np.asarray(given / np.timedelta64(1, "s"))
        except TypeError:  # months and years have no fixed length
            return np.full(given.shape, np.nan)
    return np.array([_float(value) for value in given.flat]).reshape(given.shape)


def _float(value: Any) -> float:
    if isinstance(value, timedelta):
        return value / timedelta(seconds=1)
    if (
        isinstance(value, np.timedelta64 | np.ndarray)
        and value.dtype.kind == "m"
        and not value.ndim
    ):
        return float(_floats(as_array(value)))
    is_scalar_array = getattr(value, "shape", None) == () and np.asarray(value).dtype.kind in "biuf"
    if not (is_scalar_array or isinstance(value, Real | Decimal)) or value is np.ma.masked:
        return np.nan
    try:
        return float(value)
    except (OverflowError, TypeError, ValueError):
        return np.nan


@np.errstate(all="ignore")
def surely_usable(rows: Floats) -> bool:
    """A sum of squares shows any NaN or inf, several times faster than a look at each value."""
    values = rows.ravel(order="K")
    if len(values) <= LONGEST_LEAF:
        return math.isfinite(values.dot(values))
    whole = len(values) & -LONGEST_LEAF
    body, tail = values[:whole].reshape(-1, LONGEST_LEAF), values[whole:]
    return math.isfinite(sum(np.vecdot(body, body).tolist(), tail.dot(tail)))


def _times(
    times: Any, length: int, index: int, last_time: float | None, longest_gap: float
) -> Floats:
    given = as_array(times)
    if given.shape != (length,):
        raise InputError(f"{length} observations need {length} times, not shape {given.shape}")
    clock = _floats(given)
    if not (usable := np.abs(clock) < LARGEST).all():
        row = int(usable.argmin())
        raise InputError(f"the time at index {index + row} is {given[row]!s:.60}, not a number")
    before = np.concatenate([[clock[0] if last_time is None else last_time], clock[:-1]])
    if (backwards := clock < before).any():
        row = int(backwards.argmax())
        raise InputError(
            f"time goes backwards at index {index + row}: {clock[row]} comes after {before[row]}"
        )
    if (leaps := clock - before > longest_gap).any():
        row = int(leaps.argmax())
        raise InputError(
            f"time leaps from {before[row]} to {clock[row]} at index {index + row}, which is over "
            f"{LONGEST_GAP:,} periods; give period in the units of the times"
        )
    return clock
