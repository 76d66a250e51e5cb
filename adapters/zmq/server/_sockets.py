"""Opening the server's sockets, safely."""

import socket as unix
import sys
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import zmq
from zmq.auth.thread import ThreadAuthenticator

from steadystream._errors import InputError
from steadystream.adapters.zmq.protocol._addresses import full_address, is_local
from steadystream.adapters.zmq.protocol._dialer import Dialer, keep_alive
from steadystream.adapters.zmq.protocol._keys import (
    ALLOWED_FILE,
    SERVER_FILE,
    allowed_clients,
    read_key,
)
from steadystream.adapters.zmq.protocol._limits import MAX_MESSAGE, Limits

Socket = zmq.Socket[bytes]
_KINDS = {"bind": zmq.ROUTER, "pull": zmq.PULL, "sub": zmq.SUB, "events": zmq.XPUB}


@dataclass(frozen=True)
class Endpoints:
    """The addresses for each role, and who may use them. Making one opens nothing."""

    addresses: dict[str, tuple[str, ...]]
    keys: Path | None = None
    insecure: bool = False

    def __post_init__(self) -> None:
        for role, addresses in self.addresses.items():
            for address in addresses:
                if is_local(address) or self.insecure or (self.keys and role != "sub"):
                    continue
                keys = "--keys (see `steadystream keys`) or " * (role != "sub")
                raise InputError(
                    f"--{role} {address} is not a loopback address, so it needs {keys}--insecure"
                )


class _Doorkeeper:
    """Asked from the authenticator's thread. CURVE alone would admit any key at all."""

    def __init__(self, folder: Path, turned_away: deque[str]) -> None:
        self._folder, self._turned_away = folder, turned_away
        if not allowed_clients(folder):
            raise InputError(f"{folder / ALLOWED_FILE} lists no client's key")

    def callback(self, domain: str, key: bytes) -> bool:
        # Read each time, so that the list can change while the server runs.
        with suppress(OSError):
            if key in allowed_clients(self._folder):
                return True
        self._turned_away.append(key.decode())
        return False


class Sockets:
    def __init__(self, endpoints: Endpoints, memory: int = Limits.memory) -> None:
        self._keys, self._memory = endpoints.keys, memory
        self.dialer: Dialer | None = None
        self.by_role: dict[str, Socket] = {}
        self.opened: list[tuple[str, str]] = []  # role and address, with the real port
        self.turned_away: deque[str] = deque(maxlen=100)  # public keys that are not allowed
        self._context: zmq.Context[Socket] = zmq.Context()
        self._authenticator: ThreadAuthenticator | None = None
        self._key = None
        try:
            if endpoints.keys:
                self._key = read_key(endpoints.keys / SERVER_FILE, client=False)
                doorkeeper = _Doorkeeper(endpoints.keys, self.turned_away)
                self._authenticator = ThreadAuthenticator(self._context)
                self._authenticator.start()
                self._authenticator.configure_curve_callback("*", doorkeeper)
            for role, addresses in endpoints.addresses.items():
                for address in addresses:
                    self._open(role, full_address(address))
        except BaseException:
            self.close()
            raise

    @property
    def keyed(self) -> bool:
        return self._keys is not None

    def is_operator(self, key: bytes | None) -> bool:
        return self._keys is None or key in allowed_clients(self._keys, operators=True)

    def close(self) -> None:
        if self.dialer:
            self.dialer.close()
        for socket in self.by_role.values():
            socket.close(linger=500)
        if self._authenticator:
            self._authenticator.stop()
        self._context.term()

    def _open(self, role: str, address: str) -> None:
        if role not in self.by_role:
            self.by_role[role] = self._socket(role)
        socket = self.by_role[role]
        socket.ipv6 = "[" in address
        try:
            if role == "sub":
                self.dialer = self.dialer or Dialer(socket)
                self.dialer.connect(address)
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
        if self._key and role != "sub":
            socket.curve_secretkey, socket.curve_server = self._key.secret, True
        keep_alive(socket, heartbeats=role != "pull")
        if role in ("pull", "sub"):
            # libzmq counts messages, not bytes: at their largest, a sender's fill a quarter.
            socket.rcvhwm = min(max(self._memory // (16 * MAX_MESSAGE), 1), 1000)
        if role == "bind":
            socket.router_mandatory = 1
            socket.rcvhwm, socket.backlog = 64, 1024
        elif role == "sub":
            socket.subscribe(b"")
        elif role == "events":
            # To a subscriber this is a PUB socket, but it also shows us each one that joins.
            socket.xpub_verbose = 1
            socket.sndhwm = 10_000
        return socket


def waiting(socket: Socket, keyed: bool) -> Iterator[tuple[list[bytes], bytes | None]]:
    """The messages that have arrived already, each with its sender's public key if `keyed`."""
    with suppress(zmq.Again):
        while not keyed:
            yield socket.recv_multipart(zmq.NOBLOCK), None
        while True:
            frames = socket.recv_multipart(zmq.NOBLOCK, copy=False)
            yield [each.bytes for each in frames], str(frames[-1].get("User-Id")).encode()


def most_connections() -> int:
    """Raise the limit on open files as far as it goes. Some are kept for the checkpoints."""
    if sys.platform == "win32":
        return Limits.connections
    import resource

    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    for wanted in hard, 2**16, 10_240:  # some systems refuse their own "unlimited"
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
            break
    soft = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return Limits.connections if soft < 0 else max(1, soft - max(48, soft // 16))


def _check_vacant(address: str) -> None:
    """libzmq deletes whatever is at an ipc path, be it a file or a live server's socket."""
    path = Path(address.removeprefix("ipc://"))
    if not (address.startswith("ipc://") and path.exists()):
        return
    with unix.socket(unix.AF_UNIX) as probe:
        if not path.is_socket() or probe.connect_ex(str(path)) == 0:
            raise InputError(f"cannot use {address}: the path is already in use")
