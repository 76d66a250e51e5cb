"""The server's loop: the only place where its sockets, clock and state meet."""

import json
import time
from typing import Any

import zmq

from steadystream.adapters.zmq._plain import feed
from steadystream.adapters.zmq._run import Run
from steadystream.adapters.zmq._runs import Runs
from steadystream.adapters.zmq._sockets import Sockets, waiting

_TURN = 0.005  # the longest that one socket is read before the others have their turn
_IDLE_MS = 50
_REPEAT = 0.25


class Server:
    def __init__(self, runs: Runs, sockets: Sockets, dtype: str | None = None) -> None:
        self.runs, self.first = runs, None
        self._dtype = dtype
        self._roles = {socket: role for role, socket in sockets.by_role.items()}
        self._events = sockets.by_role.get("events")
        self._poller = zmq.Poller()
        for socket in self._roles:
            self._poller.register(socket, zmq.POLLIN)
        self._unheeding: set[Run] = set()
        self._swept = self._first_at = self._origin = 0.0
        self._origin = time.monotonic()
        self.once = False

    def finished(self) -> bool:
        return self.first is not None and self.runs.now - self._first_at > (
            1 if self._events else 0
        )

    def turn(self) -> None:
        for socket, _ in self._poller.poll(_IDLE_MS):
            until = self._tick() + _TURN
            for frames in waiting(socket, 10_000):
                self._receive(self._roles[socket], frames)
                if self._tick() > until:
                    break
        if self._tick() - self._swept > _REPEAT:
            self._swept = self.runs.now
            self.runs.notice_silence()
            while self._unheeding:
                self._repeat_stop(self._unheeding.pop())
        while self.runs.touched:
            self._settle(self.runs.touched.popitem()[0])
        self.runs.audience.refresh()

    def _tick(self) -> float:
        self.runs.now = time.monotonic() - self._origin
        return self.runs.now

    def _receive(self, role: str, frames: list[bytes]) -> None:
        if role == "events":
            for run in self.runs.named.values():
                if (b"\1" + run.name.encode()).startswith(frames[0]):
                    self._repeat_stop(run)
        elif (fed := feed(self.runs, frames, self._dtype)) and fed.announced:
            self._unheeding.add(fed)

    def _settle(self, run: Run) -> None:
        run.unsaved_since = None
        for event in run.news:
            self._broadcast(run.name, event)
        run.news.clear()
        if run.monitor.result and not run.announced:
            run.announced = True
            if self.once and self.first is None:
                self.first, self._first_at = run, self.runs.now
            else:
                self.runs.audience.report(run.monitor.result, run.name)

    def _repeat_stop(self, run: Run) -> None:
        if run.announced and run.monitor.result:
            self._broadcast(run.name, {"event": "stop", **run.monitor.result.to_dict()})

    def _broadcast(self, name: str, event: dict[str, Any]) -> None:
        if self._events is not None:
            self._events.send_multipart(
                [name.encode(), json.dumps({**event, "run": name}).encode()]
            )
