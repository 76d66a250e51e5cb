"""Keeps a connecting socket connected, in the cases where libzmq does not."""

import os
import socket as native
import struct
import time
from contextlib import suppress

import zmq
from zmq.utils.monitor import parse_monitor_message

_DENIED = zmq.EVENT_HANDSHAKE_FAILED_AUTH
_MISMATCHED = zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
_TRYING = zmq.EVENT_CONNECTED | zmq.EVENT_CONNECT_RETRIED
_GIVEN_UP_AFTER = 0.5  # seconds from a lost connection without a new attempt


def keep_alive(socket: zmq.Socket[bytes], heartbeats: bool) -> None:
    """So that a peer that vanishes without closing is noticed.

    A heartbeat cannot be read behind a full queue, so it would cut off a sender that is being held
    back. Where that loses data, TCP's own probes must do.
    """
    socket.tcp_keepalive, socket.tcp_keepalive_idle = 1, 30
    socket.tcp_keepalive_intvl, socket.tcp_keepalive_cnt = 10, 3
    if heartbeats:
        socket.heartbeat_ivl, socket.heartbeat_timeout = 3000, 15_000


class Dialer:
    """libzmq gives up for good after a failed handshake or an oversized frame. And by trying a
    vacant local port again and again, it can connect to itself and take that port.
    """

    def __init__(self, socket: zmq.Socket[bytes]) -> None:
        # With a queue that outlives its connection, a missed heartbeat can abort libzmq 4.3.
        socket.immediate = 1
        self._socket, self._addresses = socket, list[str]()
        self._lost: dict[str, float] = {}
        self.denied = self.mismatched = False
        socket.monitor(
            at := f"inproc://dialer-{id(self)}",
            _DENIED | _MISMATCHED | _TRYING | zmq.EVENT_DISCONNECTED,
        )
        self._events = socket.context.socket(zmq.PAIR)
        self._events.rcvhwm = 0  # a full one would block libzmq's own thread
        self._events.connect(at)

    def connect(self, address: str) -> None:
        self._socket.connect(address)
        self._addresses.append(address)

    def tend(self) -> None:
        """Call it a few times a second."""
        now = time.monotonic()
        while self._events.poll(0):
            message = parse_monitor_message(self._events.recv_multipart())
            event, endpoint = message["event"], message["endpoint"].decode()
            self.denied |= event == _DENIED
            self.mismatched |= bool(event & _MISMATCHED)
            if event == zmq.EVENT_CONNECTED and _let_go_if_itself(message["value"]):
                self._redial(endpoint)
            elif event & _TRYING:
                self._lost.pop(endpoint, None)
            else:
                self._lost[endpoint] = now
        for endpoint in [each for each, at in self._lost.items() if now - at > _GIVEN_UP_AFTER]:
            del self._lost[endpoint]
            self._redial(endpoint)

    def close(self) -> None:
        self._socket.monitor(None, 0)
        self._events.close(linger=0)

    def _redial(self, endpoint: str) -> None:
        """Events give a host by number, so a name may match none."""
        for address in [endpoint] if endpoint in self._addresses else self._addresses:
            with suppress(zmq.ZMQError):
                self._socket.disconnect(address)
            self._socket.connect(address)


def _let_go_if_itself(descriptor: int) -> bool:
    with suppress(OSError):
        copy = os.dup(descriptor)
        try:
            link = native.socket(fileno=copy)
        except OSError:  # it has closed, and its number is another file's
            os.close(copy)
            return False
        with link:
            if (
                link.family in (native.AF_INET, native.AF_INET6)
                and link.getsockname() == link.getpeername()
            ):
                # A reset, since an orderly close would hold the port for a minute more.
                link.setsockopt(native.SOL_SOCKET, native.SO_LINGER, struct.pack("ii", 1, 0))
                return True
    return False
