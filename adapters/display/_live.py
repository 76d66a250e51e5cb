"""Ties monitors to the views that show them while they run."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, TextIO

from steadystream.adapters.display._board import Board
from steadystream.adapters.display._pace import DRAWING, Pace
from steadystream.adapters.display.terminal._lines import Lines
from steadystream.engine import Event, Shift

if TYPE_CHECKING:
    from steadystream.adapters.display.page._server import PageServer
    from steadystream.adapters.display.terminal._view import TerminalView

# Losing the terminal, or the reader of a pipe, is no reason to end a long run.
_despite_a_lost_stream = suppress(OSError)


class Live:
    """Shows progress on `stream`, if there is one. Use it in the thread that owns the monitors."""

    def __init__(self, stream: TextIO | None, stamp: Callable[[], str] = str) -> None:
        self.board = Board()
        self.page: PageServer | None = None
        self._lines = None if stream is None else Lines(stream, stamp)
        self._terminal: TerminalView | None = None
        if stream is not None and _can_redraw(stream):
            from steadystream.adapters.display.terminal._view import TerminalView

            self._terminal = TerminalView(stream)
        self._view = self._terminal or self._lines
        self._pace = Pace(DRAWING, shortest_rest=0.125)

    @property
    def redraws(self) -> bool:
        return self._terminal is not None

    def refresh(self) -> None:
        if time.monotonic() >= self._pace.due:
            self._catch_up()

    def event(self, event: Event, run: str | None) -> None:
        # A frame shows where the run stands, but not that it once moved.
        if self._lines and (not self._terminal or isinstance(event, Shift)):
            self.clear()
            with _despite_a_lost_stream:
                self._lines.event(event, run)

    def clear(self) -> None:
        """Make way for other text. The view is back at the next refresh."""
        if self._terminal:
            with _despite_a_lost_stream:
                self._terminal.clear()

    def leave(self) -> None:
        """End with a last state that stays on the screen."""
        if self._view:
            with _despite_a_lost_stream:
                self._view.leave(self.board)

    def _catch_up(self) -> None:
        view = self._view if self._view and self._view.wants_reports else None
        if view or (self.page and self.page.wants_reports):
            self.board.catch_up()
        with self._pace.working(), _despite_a_lost_stream:
            if view:
                view.draw(self.board)


def _can_redraw(stream: TextIO) -> bool:
    if not stream.isatty() or os.environ.get("TERM", "").lower() in ("dumb", "unknown"):
        return False
    from rich.console import Console

    console = Console(file=stream)
    return not (console.legacy_windows or console.is_jupyter or console.options.ascii_only)
