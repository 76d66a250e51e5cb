"""A client's socket."""

import os
import time
from contextlib import suppress
from typing import Any

import zmq
from zmq.utils.monitor import parse_monitor_message

from steadystream._errors import InputError
from steadystream.adapters.zmq.client._sender import ServiceError
from steadystream.adapters.zmq.protocol._addresses import full_address
from steadystream.adapters.zmq.protocol._allocator import expect_large_frames
from steadystream.adapters.zmq.protocol._keys import read_key
from steadystream.adapters.zmq.protocol._messages import decode, encode

_EVENTS, _READABLE, _WRITABLE = int(zmq.EVENTS), int(zmq.POLLIN), int(zmq.POLLOUT)
_DENIED = zmq.EVENT_HANDSHAKE_FAILED_AUTH
_MISMATCHED = zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL


class Connection:
    """It never blocks unasked, and never queues for a server that is not there."""

    def __init__(self, address: str, key: str | os.PathLike[str] | None) -> None:
        self.address = full_address(address)
        keys = None if key is None else read_key(key, client=True)
        expect_large_frames()
        # Its own context: one shared with the program would hang that program's `term`.
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._socket = socket = self._context.socket(zmq.DEALER)
        socket.linger, socket.immediate, socket.ipv6 = 0, 1, "[" in self.address
        if keys and keys.server:
            socket.curve_publickey, socket.curve_secretkey = keys.public, keys.secret
            socket.curve_serverkey = keys.server
        self._failures = socket.get_monitor_socket(_DENIED | _MISMATCHED)
        self._mismatched = False
        try:
            socket.connect(self.address)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(f"cannot connect to {self.address}: {error}") from error

    @property
    def writable(self) -> bool:
        return bool(int(self._socket.get(_EVENTS)) & _WRITABLE)

    @property
    def absence(self) -> str:
        if self._mismatched:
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
            self._mismatched = False
            return self._socket.recv_multipart()
        return None

    def wait(self, seconds: float, to_write: bool = False) -> None:
        self._socket.poll(round(seconds * 1000), _READABLE | _WRITABLE * to_write)

    def denial(self) -> ServiceError | None:
        """The error, if the server has turned this key away."""
        while self._failures.poll(0):
            if parse_monitor_message(self._failures.recv_multipart())["event"] == _DENIED:
                return ServiceError(f"the server at {self.address} does not allow this key", "key")
            self._mismatched = True
        return None

    def close(self) -> None:
        self._socket.disable_monitor()
        self._failures.close(linger=0)
        self._socket.close(linger=200)
        self._context.term()


def ask_status(address: str, key: str | os.PathLike[str] | None, timeout: float) -> dict[str, Any]:
    link = Connection(address, key)
    try:
        asked, deadline = False, time.monotonic() + timeout
        while not (frames := link.receive()):
            if error := link.denial():
                raise error
            if time.monotonic() > deadline:
                raise ServiceError(link.absence)
            if not asked and (asked := link.writable):
                link.send(encode("status"))
            link.wait(0.05, to_write=not asked)
    finally:
        link.close()
    header = decode(frames)[0]
    if header["type"] != "status":
        raise ServiceError(f"the server refused: {header.get('message')}", "malformed")
    return {name: value for name, value in header.items() if name not in ("v", "type")}
