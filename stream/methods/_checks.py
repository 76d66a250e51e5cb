"""Checks of the data and settings that the methods share."""

import math
from collections.abc import Collection
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from steadystream._errors import InputError
from steadystream._types import Floats


def as_array(x: ArrayLike, name: str, ndim: int) -> Floats:
    """``x`` as finite floats with ``ndim`` axes."""
    if np.ma.is_masked(x):
        raise InputError(f"{name} has masked values; fill or remove them")
    try:
        given = np.asarray(x)
        if given.dtype.kind not in "biufO":
            raise TypeError(f"got values of type {given.dtype.name}")
        values = given.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from error
    if values.ndim != ndim:
        raise InputError(f"{name} must be {ndim}-D, got shape {values.shape}")
    finite = np.isfinite(values)
    if not finite.all():
        index = np.argwhere(~finite)[0].tolist()
        raise InputError(f"{name}{index} is {given[tuple(index)]}; every value must be finite")
    return values


def as_series(x: ArrayLike, least: int, purpose: str, name: str = "x") -> Floats:
    """``x`` as a series of at least ``least`` finite floats."""
    values = as_array(x, name, 1)
    if values.size < least:
        raise InputError(f"{purpose} needs at least {least} values, got {values.size}")
    return values


def check_count(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, got {value!r}")


def check_between(name: str, value: object, low: float, high: float) -> None:
    if not isinstance(value, Real) or not low < float(value) < high:
        raise InputError(f"{name} must lie strictly between {low:g} and {high:g}, got {value!r}")


def check_positive(name: str, value: object) -> None:
    if not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a positive, finite number, got {value!r}")


def check_finite(name: str, value: object) -> None:
    if not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, got {value!r}")


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}")
