"""When runs are saved and their news goes out. It has no socket or clock of its own."""

import json
from collections.abc import Callable
from typing import Any

from steadystream.adapters.zmq.server._plain import feed
from steadystream.adapters.zmq.server._receiver import Receiver
from steadystream.adapters.zmq.server._run import Run, despite_output_errors
from steadystream.adapters.zmq.server._runs import Runs

SELECTION_TOPIC = "selection"
# Seconds: the age of a change that is saved unasked, the least time between two such
# checkpoints, and the pause after a failed one.
_SAVE_AFTER, _SPACING, _RETRY_AFTER = 2.0, 0.05, 1.0
# How long `once` waits for publishers to hear of the stop, and for late subscribers.
_FAREWELL, _LATE_JOINERS = 5.0, 1.0


class Service:
    """`save` makes a run durable or raises OSError. Events gather in `broadcasts`."""

    def __init__(self, runs: Runs, save: Callable[[Run], None] | None, once: bool = False) -> None:
        self.runs, self.receiver = runs, Receiver(runs, durable=save is not None)
        self.broadcasts: list[list[bytes]] = []
        self.first: Run | None = None  # with `once`, the run whose report is kept for last
        self._save, self.once = save, once
        self._concluded: float | None = None
        self._retry_at = self._routine_at = 0.0
        self._unsaved: dict[Run, None] = {}  # oldest change first
        self._unheeding: set[Run] = set()

    def finished(self, subscribers: bool) -> bool:
        """With `once`: all that had to be decided is, and everyone has had time to hear."""
        if self._concluded is None:
            return False
        waited = self.runs.now - self._concluded
        concerned = [self.first] if self.first else list(self.runs)
        told = all(run.plain or run.over for run in concerned)
        latecomers = subscribers or self.runs.decided
        return waited > _FAREWELL or (told and waited >= _LATE_JOINERS * latecomers)

    def plain(self, frames: list[bytes], dtype: str | None) -> None:
        if (run := feed(self.runs, frames, dtype)) and run.announced:
            self._unheeding.add(run)

    def subscribed(self, prefix: bytes) -> None:
        for run in self.runs.named.values():
            if run.announced and run.name.encode().startswith(prefix):
                self._broadcast_stop(run)
        if self.runs.decided and SELECTION_TOPIC.encode().startswith(prefix):
            self._broadcast_selection()

    def sweep(self) -> None:
        """The chores that a few times a second is often enough for."""
        self.runs.notice_silence()
        self.runs.notice_deadlines()
        self.receiver.forget_the_departed()
        while self._unheeding:
            self._broadcast_stop(self._unheeding.pop())

    def settle(self) -> None:
        """Save what is due, and then pass on what has happened."""
        runs = self.runs
        touched, runs.touched = runs.touched, {}
        for run in touched:
            self._settle(run)
        # Routine checkpoints are spaced out, so that hundreds of runs do not crowd out their data.
        if oldest := next(iter(self._unsaved), None):
            due = oldest.urgent or runs.now - (oldest.unsaved_since or 0) >= _SAVE_AFTER
            if due and runs.now >= max(self._retry_at, self._routine_at):
                self._routine_at = runs.now + _SPACING
                self._checkpoint(oldest)
                self.receiver.tell(oldest, news=False)
        if runs.selection and runs.selection.done and not runs.decided:
            runs.decided = True
            self._broadcast_selection()
            for run in runs:
                self.receiver.tell(run, news=True)
            if self.once:
                self._concluded = runs.now
            else:
                with despite_output_errors:
                    runs.audience.selection(runs.selection, final=True)

    def shut_down(self) -> bool:
        """Save everything; False if something could not be."""
        self.settle()
        for run in self.runs:
            if run.unsaved_since is not None or run.closed != run.announced:
                run.closed = run.announced
                self._checkpoint(run)
                self.receiver.tell(run, news=False)
        return not any(run.trouble for run in self.runs)

    def _settle(self, run: Run) -> None:
        stop = None if run.announced else run.result
        due = stop is not None or (run.urgent and self.runs.now >= self._retry_at)
        if due or self._save is None:
            self._checkpoint(run)
        elif run.unsaved_since is not None:
            self._unsaved[run] = None
        for event in run.news:
            self._broadcast(run.name, event.to_dict())
        # Even if the checkpoint failed: the report is sound, and the simulation should not go on.
        if stop:
            run.announced = True
            self._broadcast_stop(run)
            if self.once and self.first is None and self.runs.selection is None:
                self.first, self._concluded = run, self.runs.now
            else:
                with despite_output_errors:
                    self.runs.audience.report(stop, run.name)
        if due or run.news:
            self.receiver.tell(run, news=bool(stop or run.news))
        run.news.clear()

    def _checkpoint(self, run: Run) -> None:
        self._unsaved.pop(run, None)
        try:
            if self._save:
                self._save(run)
        except OSError as error:
            if run.trouble is None:
                self.runs.note(f"Cannot save run {run.name!r}, and will try again: {error}")
            run.trouble = f"the server cannot save its checkpoint: {error.strerror or error}"
            self._unsaved[run] = None
            self._retry_at = self.runs.now + _RETRY_AFTER
            return
        if run.trouble:
            self.runs.note(f"Run {run.name!r} is being saved again.")
        run.mark_safe()

    def _broadcast_stop(self, run: Run) -> None:
        if run.result:
            self._broadcast(run.name, {"event": "stop", **run.result.to_dict()})

    def _broadcast_selection(self) -> None:
        if self.runs.selection:
            event = json.dumps({"event": "selection", **self.runs.selection.to_dict()})
            self.broadcasts.append([SELECTION_TOPIC.encode(), event.encode()])

    def _broadcast(self, name: str, event: dict[str, Any]) -> None:
        self.broadcasts.append([name.encode(), json.dumps({**event, "run": name}).encode()])
