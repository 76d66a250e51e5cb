"""Progress as plain lines, for a pipe, a log, a notebook or a dumb terminal."""

import textwrap
import time
from collections.abc import Callable
from typing import TextIO

from steadystream._wording import position, printable
from steadystream.adapters.display import _phrases as phrases
from steadystream.adapters.display._board import Board, Shown
from steadystream.engine import Continue, Event, Shift, Truncation, all_notes

_WIDTH = 80
_MOST_AT_ONCE = 8
# Seconds between bulletins: often at first, and then rarely enough for a week's log.
_FIRST_GAP, _LONGEST_GAP = 2.0, 300.0


class Lines:
    """A line for each event and, since checks grow rare, a bulletin from time to time."""

    def __init__(self, stream: TextIO, stamp: Callable[[], str] = str) -> None:
        self._stream, self._stamp = stream, stamp
        self._gap, self._due = _FIRST_GAP, time.monotonic() + _FIRST_GAP
        self._told: dict[str | None, int] = {}  # each run's length at its last bulletin
        self._check: tuple[str | None, int] = (None, -1)
        self._said = 0  # lines about that check's metrics

    @property
    def wants_reports(self) -> bool:
        return time.monotonic() >= self._due

    def event(self, event: Event, run: str | None) -> None:
        if isinstance(event, Continue):
            self._say(run, event.n, event.reason)
        elif isinstance(event, Truncation | Shift):
            self._said = self._said + 1 if self._check == (run, event.n) else 1
            self._check = run, event.n
            if self._said <= _MOST_AT_ONCE:
                self._say(run, event.n, _sentence(event))
            elif self._said == _MOST_AT_ONCE + 1:
                self._say(run, event.n, "... and likewise for more metrics.")

    def draw(self, board: Board) -> None:
        self._gap = min(2 * self._gap, _LONGEST_GAP)
        self._due = time.monotonic() + self._gap
        for run in board.shown():
            if not run.ended and run.report.n != self._told.get(run.name, 0):
                self._bulletin(run)
        self._told = {name: run.report.n for name, run in board.runs.items()}

    def leave(self, board: Board) -> None:
        for run in board.shown():
            self._bulletin(run)
            for text in run.report.reason, *all_notes(run.report):
                self._say(run.name, run.report.n, text)

    def _bulletin(self, run: Shown) -> None:
        report = run.report
        parts = [phrases.status(run).text, *phrases.facts(run)[1:]]
        if (name := phrases.opening_metric(report)) is not None:
            parts.insert(1, phrases.caption(report, name))
        self._say(run.name, report.n, ", ".join(parts))

    def _say(self, run: str | None, n: int, text: str) -> None:
        line = printable(f"{self._stamp()}{'' if run is None else run + ' '}[{n:,}] {text}")
        line = textwrap.fill(line, _WIDTH, subsequent_indent="    ", break_on_hyphens=False)
        print(encodable(line, self._stream), file=self._stream, flush=True)


def encodable(text: str, stream: TextIO) -> str:
    encoding = getattr(stream, "encoding", None) or "utf-8"
    if not "±".encode(encoding, "ignore"):
        text = text.replace("±", "+-")
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _sentence(event: Truncation | Shift) -> str:
    if isinstance(event, Shift):
        return f"The level of '{event.metric}' moved near {position(event.at)}."
    if not event.truncation:
        return f"'{event.metric}' has no warm-up to cut."
    return f"The warm-up of '{event.metric}' ends at {position(event.truncation)}."
