"""The view that redraws itself in place."""

import os
from typing import TextIO

from rich.console import Console
from rich.text import Text

from steadystream.adapters.display._board import Board
from steadystream.adapters.display.terminal._frame import frame

_DOWN, _SAVE, _RESTORE = "\x1bD", "\x1b7", "\x1b8"
_ERASE_RIGHT, _ERASE_BELOW = "\x1b[K", "\x1b[J"


class TerminalView:
    """Draws below the cursor, and puts the cursor back.

    The simulation often shares the terminal. Rich's `Live` moves up to redraw, and so would erase
    whatever another process had printed since; this way nothing above the cursor is touched, and
    a killed process leaves the terminal as it found it.
    """

    wants_reports = True

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._console = Console(file=stream, force_terminal=True, force_jupyter=False)
        self._drawn = ""

    def draw(self, board: Board) -> None:
        text = self._render(board)
        if text != self._drawn:
            self._replace(text)

    def clear(self) -> None:
        if self._drawn:
            self._replace("")

    def leave(self, board: Board) -> None:
        """Print a last frame that stays."""
        self.clear()
        self._write(self._render(board) + "\n")

    def _replace(self, text: str) -> None:
        # Scrolling first keeps the saved position true.
        lines = text.count("\n") + 1
        room = f"{_DOWN * lines}\x1b[{lines}A"
        # In two steps, since tmux copies the screen to its history if it is erased from the top.
        erase = f"{_ERASE_RIGHT}\r\n{_ERASE_BELOW}"
        self._drawn = text
        self._write(f"{room}{_SAVE}{erase}{text}{_RESTORE}")

    def _render(self, board: Board) -> str:
        width, height = os.get_terminal_size(self._stream.fileno())
        # A character in the last column would leave the cursor in doubt.
        lines = frame(board, self._console, (width or 80) - 1, max((height or 24) - 2, 1))
        with self._console.capture() as capture:
            self._console.print(Text("\n").join(lines), end="", soft_wrap=True)
        return capture.get()

    def _write(self, text: str) -> None:
        self._stream.write(text)
        self._stream.flush()
