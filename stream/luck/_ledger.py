"""Each line's luck so far: the sum of its draws, less their known means."""

import inspect
import itertools
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from types import CodeType, FrameType
from typing import Any

import numpy as np

from steadystream._types import Floats

MOST_SITES = 256  # any further ones pass unwatched
_UNWATCHED = -1
_LIBRARIES = ("numpy", "scipy", "random")
_RESUMED = inspect.CO_GENERATOR | inspect.CO_COROUTINE | inspect.CO_ASYNC_GENERATOR
# The entries of so short an array are taken to be different things, each with its own luck.
_SHORT_ARRAY = 16
_LONGEST_KEPT = 2**20
_MOST_CACHED = 2**14
# Whatever the arguments of a draw are, watching it must not break the model.
_NO_MEAN = (ArithmeticError, AttributeError, TypeError, ValueError)


class Ledger:
    """A site is a place in the model that draws. A generator and its children share a ledger."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.sums: list[float] = []
        # Each draw's luck, for a site whose latest call gave one long array.
        self.arrays: dict[int, Floats] = {}
        self.numbers: dict[str, int] = {}

    def site(self, name: str) -> int:
        if name not in self.numbers:
            if len(self.names) == MOST_SITES:
                return _UNWATCHED
            self.numbers[name] = len(self.names)
            self.names.append(name)
            self.sums.append(0.0)
        return self.numbers[name]


class Watcher:
    """One generator's way into a ledger. `stream` tells a child's sites from its parent's."""

    def __init__(self, ledger: Ledger, stream: str = "") -> None:
        self.ledger, self.stream, self.sums = ledger, stream, ledger.sums
        # By the address of a call; or, in a helper, by that and the address of its caller's.
        self.sites: dict[int | tuple[int, int], int] = {}
        self._alive: list[CodeType] = []  # or another code object could come to have its address

    def __reduce__(self) -> tuple[Any, ...]:
        return Watcher, (self.ledger, self.stream)

    def add(self, frame: FrameType, kind: str, luck: float) -> None:
        """The slow way, for a site that is not known yet."""
        site, caller = self.ledger.site(self._name(frame, kind)), frame.f_back or frame
        call = id(frame.f_code) + frame.f_lasti
        # A library's line is the same for all its callers.
        if len(self.sites) < _MOST_CACHED and not _is_a_library(frame):
            self._alive += [frame.f_code, caller.f_code]
            if frame.f_code.co_flags & _RESUMED:
                self.sites[call] = site
            else:
                self.sites[call, id(caller.f_code) + caller.f_lasti] = site
        if site != _UNWATCHED:
            self.sums[site] += luck

    def add_array(self, frame: FrameType, kind: str, luck: Floats) -> None:
        if not (luck.size and np.isfinite(total := float(luck.sum()))):
            return
        name, ledger = self._name(frame, kind), self.ledger
        if luck.size > 1 and 1 < luck.shape[-1] <= _SHORT_ARRAY:
            columns = luck.reshape(-1, luck.shape[-1]).T
            parts = [(f"{name}, entry {i}", x, float(x.sum())) for i, x in enumerate(columns)]
        else:
            parts = [(name, luck, total)]
        for name, draws, total in parts:
            if (site := ledger.site(name)) >= 0:
                self.sums[site] += total
                if draws.ndim == 1 and 1 < len(draws) <= _LONGEST_KEPT:
                    ledger.arrays[site] = draws

    def _name(self, frame: FrameType, kind: str) -> str:
        while _is_a_library(frame) and frame.f_back:
            frame = frame.f_back
        name = f"{kind} at {_place(frame)}"
        # A helper that draws for several callers has a site for each.
        caller = frame.f_back
        if caller and not frame.f_code.co_flags & _RESUMED and _is_the_models(caller):
            name += f", called from {_place(caller)}"
        return name + self.stream


def watched(
    draw: Callable[..., Any],
    mean: Callable[..., Any],
    by_twin: bool = False,
    as_given: bool = False,
) -> Callable[..., Any]:
    """A method that gives what `draw` gives. `mean` takes the same arguments, less the generator.

    It gives NaN where the variance is infinite. With `by_twin`, its `_twin` does the drawing.
    For an array of draws, `mean` gets its sequences as arrays, unless it wants them `as_given`.
    """
    kind, caller_of = draw.__name__, sys._getframe

    @wraps(draw)
    def method(self: Any, *args: Any, **keywords: Any) -> Any:
        frame, watcher, source = caller_of(1), self._watcher, self._twin if by_twin else self
        value = draw(source, *args, **keywords) if keywords else draw(source, *args)
        if type(value) is float or type(value) is int or isinstance(value, np.number):
            try:
                luck = float(value - (mean(*args, **keywords) if keywords else mean(*args)))
            except _NO_MEAN:
                return value
            if luck - luck == 0:  # it is finite
                call = id(frame.f_code) + frame.f_lasti
                if (site := watcher.sites.get(call)) is None:
                    caller = frame.f_back or frame
                    site = watcher.sites.get((call, id(caller.f_code) + caller.f_lasti))
                if site is None:
                    watcher.add(frame, kind, luck)
                elif site >= 0:
                    watcher.sums[site] += luck
        elif isinstance(value, np.ndarray | list):
            with np.errstate(all="ignore"), suppress(*_NO_MEAN):
                if not as_given:
                    args = tuple(map(_numeric, args))
                    keywords = {name: _numeric(each) for name, each in keywords.items()}
                centre = mean(*args, **keywords)
                watcher.add_array(frame, kind, np.subtract(value, centre, dtype=float))
        return value

    return method


def _numeric(argument: Any) -> Any:
    is_array = hasattr(argument, "__len__") and not isinstance(argument, str | type | np.dtype)
    return np.asarray(argument, float) if is_array else argument


def _package(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__", "")).partition(".")[0]


def _is_a_library(frame: FrameType) -> bool:
    """One watched method may draw through another, so this module counts as one too."""
    return _package(frame) in _LIBRARIES or frame.f_globals is globals()


def _is_the_models(frame: FrameType) -> bool:
    return _package(frame) != "steadystream"


def _place(frame: FrameType) -> str:
    """The file, line and column of the call that a frame is making."""
    positions = itertools.islice(frame.f_code.co_positions(), frame.f_lasti // 2, None)
    column = next(positions, (None,) * 4)[2]
    file = re.split(r"[\\/]", frame.f_code.co_filename)[-1]
    return f"{file}:{frame.f_lineno}" + ("" if column is None else f":{column + 1}")
