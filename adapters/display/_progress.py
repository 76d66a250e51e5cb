"""The live view for Python programs."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TextIO

from steadystream.adapters.display._board import Shown, Watched
from steadystream.adapters.display._live import Live
from steadystream.engine import Event, Status
from steadystream.experiments._results import Result
from steadystream.experiments.selection._result import Selection

_ENDED = (Status.CONVERGED, Status.EXHAUSTED)


@contextmanager
def live_view(monitor: Watched) -> Iterator[Callable[[], None]]:
    """Show a monitor on standard error, as `progress=True` does.

    Gives a function to call after each update, from the same thread. It nearly always returns at
    once, and redraws only as often as is cheap.

    >>> import steadystream as ss
    >>> monitor = ss.Monitor()
    >>> with live_view(monitor) as refresh:
    ...     for x in 1.0, 2.0, 3.0:
    ...         _ = monitor.update(x)
    ...         refresh()
    """
    live = Live(sys.stderr)
    live.board.watch(monitor, None)

    def tell(event: Event) -> None:
        live.event(event, None)

    monitor.subscribe(tell)
    with _on_show(live):
        try:
            yield live.refresh
        finally:
            monitor.unsubscribe(tell)
            live.clear()
            # If a user's own rule has raised, it must not do so again over that error.
            with suppress(Exception):
                live.board.end(monitor.result or monitor.report(), None)


@contextmanager
def experiment_view() -> Iterator[Callable[[Result], None]]:
    """Gives a function to call with the standing after each round."""
    live, began = Live(sys.stderr), time.monotonic()

    def show(standing: Result) -> None:
        seconds, board = time.monotonic() - began, live.board
        board.selection = standing if isinstance(standing, Selection) else None
        board.runs = {
            key: Shown(key, each, each.n, each.status in _ENDED, each.n / seconds or None)
            for name, each in standing._runs().items()
            for key in [None if name is None else str(name)]
        }
        live.refresh()

    with _on_show(live):
        yield show


@contextmanager
def _on_show(live: Live) -> Iterator[None]:
    with ExitStack() as stack:
        for name in ("stdout", "stderr"):
            if live.redraws and (stream := getattr(sys, name)) and stream.isatty():
                stack.enter_context(_making_way(name, live))
        try:
            yield
        finally:
            live.leave()


class _Courteous:
    """A stream that takes the view off the screen before it writes."""

    def __init__(self, stream: TextIO, live: Live) -> None:
        self._stream, self._live = stream, live

    def write(self, text: str) -> int:
        self._live.clear()
        return self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def _making_way(name: str, live: Live) -> Iterator[None]:
    stream = getattr(sys, name)
    setattr(sys, name, wrapper := _Courteous(stream, live))
    try:
        yield
    finally:
        if getattr(sys, name) is wrapper:
            setattr(sys, name, stream)
