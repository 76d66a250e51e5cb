"""The server's loop: the shell of sockets and a clock around the service."""

import os
import time

import zmq

from steadystream.adapters.zmq.protocol._allocator import expect_large_frames
from steadystream.adapters.zmq.server._service import Service
from steadystream.adapters.zmq.server._sockets import Sockets, waiting
from steadystream.adapters.zmq.server.runs._run import despite_output_errors

# Seconds: the longest that one socket is read before anything else is done, and between sweeps.
_TURN, _SWEEP = 0.002, 0.25
_IDLE_MS = 50
_MORE = int(zmq.SNDMORE | zmq.NOBLOCK)


class Server:
    def __init__(self, service: Service, sockets: Sockets, dtype: str | None = None) -> None:
        expect_large_frames()
        self._service, self._runs = service, service.runs
        self._sockets, self._dtype = sockets, dtype
        self._roles = {socket: role for role, socket in sockets.by_role.items()}
        self._poller = zmq.Poller()
        for socket in self._roles:
            self._poller.register(socket, zmq.POLLIN)
        self._origin = time.monotonic() - self._runs.now
        self._swept = self._runs.now

    @property
    def finished(self) -> bool:
        return self._service.finished(subscribers="events" in self._sockets.by_role)

    def turn(self) -> None:
        for socket, _ in self._poller.poll(_IDLE_MS):
            until = self._tick() + _TURN
            role = self._roles[socket]
            for frames, key in waiting(socket, role == "bind" and self._sockets.keyed):
                self._receive(role, frames, key)
                if self._tick() > until:
                    break
        if self._tick() - self._swept > _SWEEP:
            self._swept = self._runs.now
            self._service.sweep()
            if self._sockets.dialer:
                self._sockets.dialer.tend()
            self._check_files()
            while self._sockets.turned_away:
                stranger = self._sockets.turned_away.popleft()
                self._runs.complain("a connection", f"the key {stranger} is not allowed")
        self._service.settle()
        self._send()
        with despite_output_errors:
            self._runs.audience.refresh()

    def shut_down(self) -> bool:
        """False if something could not be saved."""
        saved = self._service.shut_down()
        self._send()
        return saved

    def _check_files(self) -> None:
        """libzmq says nothing when it cannot accept a connection."""
        try:
            os.close(os.open(os.devnull, os.O_RDONLY))
        except OSError as error:
            self._runs.complain("new connections", f"{error.strerror}; raise ulimit -Hn")

    def _tick(self) -> float:
        self._runs.now = time.monotonic() - self._origin
        return self._runs.now

    def _receive(self, role: str, frames: list[bytes], key: bytes | None) -> None:
        if role == "bind":
            self._service.receiver.receive(frames[0], frames[1:], key)
            self._send()
        elif role != "events":
            self._service.plain(frames, self._dtype)
        elif frames[0].startswith(b"\1"):
            self._service.subscribed(frames[0][1:])

    def _send(self) -> None:
        receiver, sockets = self._service.receiver, self._sockets.by_role
        for peer, frame in receiver.outbox:
            try:
                sockets["bind"].send(peer, _MORE)
                sockets["bind"].send(frame, zmq.NOBLOCK)
            except zmq.Again:
                pass  # it is not reading; it will ask again when it does
            except zmq.ZMQError:
                receiver.unreachable(peer)
        receiver.outbox.clear()
        if events := sockets.get("events"):
            for frames in self._service.broadcasts:
                events.send_multipart(frames)
        self._service.broadcasts.clear()
