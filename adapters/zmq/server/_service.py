"""Saves what has changed, and only then makes it known. It has no socket or clock of its own."""

import json
from collections.abc import Callable
from typing import Any

from steadystream.adapters.zmq.protocol._limits import Refusal
from steadystream.adapters.zmq.protocol._messages import Header, encode
from steadystream.adapters.zmq.server.messages._control import obey
from steadystream.adapters.zmq.server.messages._plain import feed
from steadystream.adapters.zmq.server.messages._receiver import Receiver
from steadystream.adapters.zmq.server.runs._absence import review_chains
from steadystream.adapters.zmq.server.runs._registry import Runs
from steadystream.adapters.zmq.server.runs._run import Run, despite_output_errors
from steadystream.adapters.zmq.server.state._folder import StateFolder
from steadystream.adapters.zmq.server.state._schedule import SaveSchedule

SELECTION_TOPIC = "selection"
# How long `once` waits for publishers to hear of the stop, and for late subscribers.
_FAREWELL, _LATE_JOINERS = 5.0, 1.0


class Service:
    """Events gather in `broadcasts`. `is_operator` judges a client's key, where there are keys."""

    def __init__(
        self,
        runs: Runs,
        store: StateFolder | None,
        once: bool = False,
        is_operator: Callable[[bytes | None], bool] = lambda key: True,
    ) -> None:
        self.runs, self.receiver = runs, Receiver(runs, durable=store is not None)
        self.broadcasts: list[list[bytes]] = []
        self.first: Run | None = None  # with `once`, the run whose report is kept for last
        self._schedule, self.once, self._is_operator = SaveSchedule(runs, store), once, is_operator
        self._concluded: float | None = None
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
        self.runs.free_dropped()
        self.runs.notice_silence()
        self.runs.notice_deadlines()
        for run in self.runs:
            review_chains(self.runs, run)
        self._schedule.tidy()
        self.receiver.forget_the_departed()
        while self._unheeding:
            self._broadcast_stop(self._unheeding.pop())

    def settle(self) -> None:
        """Save what is due, and then pass on what has happened."""
        runs = self.runs
        self._settle_touched()
        while self.receiver.orders:
            self._obey(*self.receiver.orders.pop(0))
        while self.receiver.returned:
            self._conclude_with(self.receiver.returned.pop())
        for run in self._schedule.routine():
            self.receiver.tell(run, news=False)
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
        for run in self._schedule.everything():
            self.receiver.tell(run, news=False)
        return not any(run.trouble for run in self.runs)

    def _obey(self, peer: bytes, order: Header, key: bytes | None) -> None:
        try:
            if not self._is_operator(key):
                raise Refusal("forbidden", "this key is not an operator's; see `keys --operator`")
            run, done = obey(self.runs, order)
        except Exception as error:  # whatever one message does, the other runs go on
            self.receiver.refuse(peer, error)
            return
        self.runs.note(f"Control{f' by the key {key.decode()}' if key else ''}: {done}")
        self._settle_touched()
        self.receiver.outbox.append((peer, encode("done", message=done, trouble=run.trouble)))

    def _conclude_with(self, run: Run) -> bool:
        if concludes := self.once and self.first is None and self.runs.selection is None:
            self.first, self._concluded = run, self.runs.now
        return concludes

    def _settle_touched(self) -> None:
        touched, self.runs.touched = self.runs.touched, {}
        for run in touched:
            self._settle(run)

    def _settle(self, run: Run) -> None:
        stop = None if run.announced else run.result
        due = self._schedule.attend(run, stopping=stop is not None)
        for event in run.news:
            self._broadcast(run.name, event.to_dict())
        # Even if the checkpoint failed: the report is sound, and the simulation should not go on.
        if stop:
            run.announced, run.stopped_at = True, self.runs.now
            if not run.replaced:
                self._broadcast_stop(run)
            if run.replaced or run.restored or not self._conclude_with(run):
                with despite_output_errors:
                    self.runs.audience.report(stop, run.name, run.replaced)
        if due or run.news:
            self.receiver.tell(run, news=bool(stop or run.news))
        run.news.clear()

    def _broadcast_stop(self, run: Run) -> None:
        if run.result:
            self._broadcast(run.name, {"event": "stop", **run.result.to_dict()})

    def _broadcast_selection(self) -> None:
        if self.runs.selection:
            event = json.dumps({"event": "selection", **self.runs.selection.to_dict()})
            self.broadcasts.append([SELECTION_TOPIC.encode(), event.encode()])

    def _broadcast(self, name: str, event: dict[str, Any]) -> None:
        self.broadcasts.append([name.encode(), json.dumps({**event, "run": name}).encode()])
