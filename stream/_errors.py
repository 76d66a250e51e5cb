"""The exceptions that steadystream raises for a caller's mistakes, and what words them."""

import math
from collections.abc import Sequence
from numbers import Real


class InputError(ValueError):
    """Data or a setting that cannot be used. The message names the cause."""


class InvalidObservation(InputError):
    """An observation is not a usable number. `index` counts from 0 within its chain."""

    # With defaults, because pickle and SimPy rebuild an exception from its message alone.
    def __init__(
        self, message: str, metric: str = "", index: int = -1, value: object = None
    ) -> None:
        super().__init__(message)
        self.metric, self.index, self.value = metric, index, value


def listing(names: Sequence[object], most: int = 8) -> str:
    shown = ", ".join(repr(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def whole_number(option: str, value: float, least: int) -> int:
    if not (is_number(value) and value == int(value) and value >= least):
        raise InputError(f"{option} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def positive(option: str, value: float) -> float:
    if not (is_number(value) and value > 0):
        raise InputError(f"{option} must be a positive number, not {value!r}")
    return float(value)
