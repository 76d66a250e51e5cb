"""Keeps a steady-state run alive between rounds, wherever that can be done.

A generator cannot be pickled. So a run lives on in the process that started it, and any other
process that is given its next round starts it again from its seed.
"""

from collections.abc import Callable
from typing import Any, Generic, Protocol, TypeVar
from uuid import uuid4
from weakref import WeakValueDictionary, finalize


class Resident(Protocol):
    """A run whose every call says how far to go, so that a new one simply catches up."""

    @property
    def draws_globally(self) -> bool: ...

    def close(self) -> None: ...


Run = TypeVar("Run", bound=Resident)
Result = TypeVar("Result")


class Home(Generic[Run]):
    """`start` makes the run. It is `afar` if its rounds go to an executor."""

    def __init__(self, start: Callable[[], Run], afar: bool) -> None:
        self.token = uuid4().hex
        self.on_close: Callable[[], object] | None = None
        self._start, self._afar = start, afar
        # It is out of the list during a visit, so another thread cannot close it in mid-step.
        self._idle: list[Run] = []
        self._closed = False

    def visit(self, step: Callable[..., Result], *arguments: Any) -> Result:
        """`step(run, *arguments)`."""
        if self._closed and (anchor := _ANCHORS.get(self.token)):
            return anchor.home(self._start).visit(step, *arguments)
        run, keep = self._idle.pop() if self._idle else self._start(), False
        try:
            result = step(run, *arguments)
            # Runs that share a global generator would disturb each other if they took turns.
            keep = not (self._closed or (self._afar and run.draws_globally))
            return result
        finally:
            if keep:
                self._idle.append(run)
            else:
                run.close()

    def close(self) -> None:
        self._closed = True
        if self.on_close:
            self.on_close()
        while self._idle:
            self._idle.pop().close()

    def __getstate__(self) -> dict[str, Any]:
        """A copy keeps nothing, since nobody would close it."""
        return {**vars(self), "_idle": [], "_closed": True, "on_close": None}


class Anchor:
    """Holds a home on a worker for as long as it lives there itself, as a Dask actor does."""

    def __init__(self, token: str) -> None:
        self._home: Home[Any] | None = None
        _ANCHORS[token] = self

    def home(self, start: Callable[[], Run]) -> Home[Run]:
        if self._home is None:
            self._home = Home(start, afar=True)
            finalize(self, self._home.close)
        return self._home


_ANCHORS: "WeakValueDictionary[str, Anchor]" = WeakValueDictionary()
