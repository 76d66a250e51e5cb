"""Opening the server's sockets, safely."""

import socket as unix
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import zmq

from steadystream._errors import InputError
from steadystream.adapters.zmq._addresses import full_address, is_local
from steadystream.adapters.zmq._limits import MAX_MESSAGE

Socket = zmq.Socket[bytes]
_KINDS = {"pull": zmq.PULL, "sub": zmq.SUB, "events": zmq.XPUB}


@dataclass(frozen=True)
class Endpoints:
    """The addresses for each role, and who may use them. Making one opens nothing."""

    addresses: dict[str, tuple[str, ...]]
    insecure: bool = False

    def __post_init__(self) -> None:
        for role, addresses in self.addresses.items():
            for address in addresses:
                if not (is_local(address) or self.insecure):
                    raise InputError(
                        f"--{role} {address} is not a loopback address, so it needs --insecure"
                    )


class Sockets:
    def __init__(self, endpoints: Endpoints) -> None:
        self.by_role: dict[str, Socket] = {}
        self.opened: list[tuple[str, str]] = []  # role and address, with the real port
        self._context: zmq.Context[Socket] = zmq.Context()
        try:
            for role, addresses in endpoints.addresses.items():
                for address in addresses:
                    self._open(role, full_address(address))
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        for socket in self.by_role.values():
            socket.close(linger=500)
        self._context.term()

    def _open(self, role: str, address: str) -> None:
        if role not in self.by_role:
            self.by_role[role] = self._socket(role)
        socket = self.by_role[role]
        socket.ipv6 = "[" in address
        try:
            if role == "sub":
                socket.connect(address)
            else:
                _check_vacant(address)
                socket.bind(address)
        except zmq.ZMQError as error:
            raise InputError(f"cannot use --{role} {address}: {error}") from error
        self.opened.append((role, socket.getsockopt_string(zmq.LAST_ENDPOINT)))

    def _socket(self, role: str) -> Socket:
        socket = self._context.socket(_KINDS[role])
        # libzmq cuts off a larger frame without a word, so leave room to refuse in words.
        socket.maxmsgsize = 4 * MAX_MESSAGE
        if role == "sub":
            socket.subscribe(b"")
        elif role == "events":
            # To a subscriber this is a PUB socket, but it also shows us each one that joins.
            socket.xpub_verbose = 1
            socket.sndhwm = 10_000
        return socket


def waiting(socket: Socket, most: int) -> Iterator[list[bytes]]:
    """The messages that have arrived already."""
    for _ in range(most):
        try:
            yield socket.recv_multipart(zmq.NOBLOCK)
        except zmq.Again:
            return


def _check_vacant(address: str) -> None:
    """libzmq deletes whatever is at an ipc path, be it a file or a live server's socket."""
    path = Path(address.removeprefix("ipc://"))
    if not (address.startswith("ipc://") and path.exists()):
        return
    with unix.socket(unix.AF_UNIX) as probe:
        if not path.is_socket() or probe.connect_ex(str(path)) == 0:
            raise InputError(f"cannot use {address}: the path is already in use")
