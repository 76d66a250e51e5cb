"""CURVE keys: a folder with the server's key and the list of clients that it admits."""

import json
import os
import re
from dataclasses import dataclass
from pathlib import Path

import zmq
from zmq.utils import z85

from steadystream._errors import InputError

_KIND, _VERSION = "steadystream key", 1
_CLIENT_NAME = re.compile(r"\w[\w.@-]{0,63}")
_OPERATOR = "operator"
SERVER_FILE, ALLOWED_FILE = "server.key", "allowed.txt"


@dataclass(frozen=True, repr=False)
class Key:
    """In Z85. A client's key also holds the public key of its `server`."""

    public: bytes
    secret: bytes
    server: bytes | None


def read_key(path: str | os.PathLike[str], client: bool) -> Key:
    try:
        fields = json.loads(Path(path).read_bytes())
        if fields["kind"] != _KIND or fields["version"] != _VERSION:
            raise ValueError
        server = _z85(fields["server"]) if "server" in fields else None
        key = Key(_z85(fields["public"]), _z85(fields["secret"]), server)
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError(f"{path} is not a key from this version of `steadystream keys`") from None
    if client != (server is not None):
        raise InputError(f"{path} is not a {'client' if client else 'server'}'s key")
    return key


def allowed_clients(folder: Path, operators: bool = False) -> set[bytes]:
    """A line has a key, a name and, for an operator, that word. A comment starts with "# "."""
    lines = map(str.split, (folder / ALLOWED_FILE).read_text("utf-8-sig", "replace").splitlines())
    chosen = (words for words in lines if words and (not operators or words[2:3] == [_OPERATOR]))
    return {words[0].encode() for words in chosen if len(words[0]) == 40}


def make_keys(folder: Path, clients: list[str], operators: bool = False) -> list[Path]:
    """Add the server's key if it is missing, and a key for each client. Overwrites nothing."""
    paths = {name: folder / f"{name}.key" for name in clients}
    for name, path in paths.items():
        if not _CLIENT_NAME.fullmatch(name) or name.lower() == "server":
            raise InputError(f"{name!r} cannot name a client: use letters, digits and . _ - @")
        if path.exists():
            raise InputError(f"{path} exists already; name a new client to add one")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    made = []
    if not (folder / SERVER_FILE).exists():
        _write_key(folder / SERVER_FILE)
        made.append(folder / SERVER_FILE)
    server = read_key(folder / SERVER_FILE, client=False).public.decode()
    with (folder / ALLOWED_FILE).open("a+b") as allowed:
        allowed.seek(0)
        if allowed.read()[-1:] not in (b"", b"\n"):
            allowed.write(b"\n")
        for name, path in paths.items():
            words = [_write_key(path, server=server), name, *[_OPERATOR] * operators]
            allowed.write(f"{' '.join(words)}\n".encode())
    return [*made, *paths.values()]


def _write_key(path: Path, **more: str) -> str:
    public, secret = (key.decode() for key in zmq.curve_keypair())
    fields = {"kind": _KIND, "version": _VERSION, "public": public, "secret": secret, **more}
    with open(path, "x", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(json.dumps(fields, indent=2) + "\n")
    return public


def _z85(text: str) -> bytes:
    if len(text) != 40 or not set(text.encode()) <= set(z85.Z85CHARS):
        raise ValueError
    return text.encode()
