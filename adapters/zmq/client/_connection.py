"""A client's socket."""

import os
import time
from contextlib import suppress
from typing import Any

import zmq

from steadystream._errors import InputError
from steadystream.adapters.zmq.client._sender import ServiceError
from steadystream.adapters.zmq.protocol._addresses import full_address
from steadystream.adapters.zmq.protocol._allocator import expect_large_frames
from steadystream.adapters.zmq.protocol._dialer import Dialer, keep_alive
from steadystream.adapters.zmq.protocol._keys import read_key
from steadystream.adapters.zmq.protocol._messages import decode, encode

_EVENTS, _READABLE, _WRITABLE = int(zmq.EVENTS), int(zmq.POLLIN), int(zmq.POLLOUT)
_TEND_EVERY = 0.05  # seconds


class Connection:
    """It never blocks unasked, and never queues for a server that is not there."""

    def __init__(self, address: str, key: str | os.PathLike[str] | None) -> None:
        self.address = full_address(address)
        keys = None if key is None else read_key(key, client=True)
        expect_large_frames()
        # Its own context: one shared with the program would hang that program's `term`.
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._socket = socket = self._context.socket(zmq.DEALER)
        socket.linger, socket.ipv6 = 0, "[" in self.address
        keep_alive(socket, heartbeats=True)
        if keys and keys.server:
            socket.curve_publickey, socket.curve_secretkey = keys.public, keys.secret
            socket.curve_serverkey = keys.server
        self._dialer, self._tended = Dialer(socket), 0.0
        try:
            self._dialer.connect(self.address)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(f"cannot connect to {self.address}: {error}") from error

    @property
    def writable(self) -> bool:
        return bool(int(self._socket.get(_EVENTS)) & _WRITABLE)

    @property
    def absence(self) -> str:
        if self._dialer.mismatched:
            return (
                f"the handshake with {self.address} failed: the keys do not match, only one side "
                "has keys, or that is not a --bind socket"
            )
        return f"no server answers at {self.address}"

    def send(self, frame: bytes) -> None:
        with suppress(zmq.Again):  # the protocol makes good a lost message
            self._socket.send(frame, zmq.NOBLOCK)

    def receive(self) -> list[bytes] | None:
        if int(self._socket.get(_EVENTS)) & _READABLE:
            self._dialer.mismatched = False
            return self._socket.recv_multipart()
        return None

    def wait(self, seconds: float, to_write: bool = False) -> None:
        self._socket.poll(round(seconds * 1000), _READABLE | _WRITABLE * to_write)

    def tend(self) -> ServiceError | None:
        """Gives the error, if the server has turned this key away."""
        if (now := time.monotonic()) - self._tended > _TEND_EVERY:
            self._tended = now
            self._dialer.tend()
        if self._dialer.denied:
            return ServiceError(f"the server at {self.address} does not allow this key", "key")
        return None

    def close(self) -> None:
        self._dialer.close()
        self._socket.close(linger=200)
        self._context.term()


def ask_status(address: str, key: str | os.PathLike[str] | None, timeout: float) -> dict[str, Any]:
    return ask(address, key, timeout, "status")


def ask(
    address: str, key: str | os.PathLike[str] | None, timeout: float, kind: str, **fields: Any
) -> dict[str, Any]:
    """Send one message, and give the fields of the reply."""
    link, message = Connection(address, key), encode(kind, **fields)
    try:
        asked, deadline = False, time.monotonic() + timeout
        while (frames := link.receive()) in (None, [message]):
            asked &= frames is None  # an echo is from a socket that has met itself
            if error := link.tend():
                raise error
            if time.monotonic() > deadline:
                raise ServiceError(link.absence)
            if not asked and (asked := link.writable):
                link.send(message)
            link.wait(0.05, to_write=not asked)
    finally:
        link.close()
    header = decode(frames or [])[0]
    if header["type"] == "error":
        raise ServiceError(f"the server refused: {header.get('message')}", str(header.get("code")))
    return {name: value for name, value in header.items() if name not in ("v", "type")}
