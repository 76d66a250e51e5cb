"""Socket addresses, and which of them only this machine can reach."""

import ipaddress
import re

from steadystream._errors import InputError

DEFAULT_ADDRESS = "tcp://127.0.0.1:5555"
_TCP = re.compile(r"(?:tcp://)?(?:([^/\s]+):)?(\d{1,5}|\*)", re.ASCII)


def full_address(address: str) -> str:
    """ZeroMQ's form of an address; a bare port is on loopback."""
    address = str(address)
    if address.startswith("ipc://") and address != "ipc://":
        return address
    match = _TCP.fullmatch(address)
    if not match or (match[2] != "*" and int(match[2]) > 65535):
        raise InputError(f"{address!r} is not an address such as {DEFAULT_ADDRESS} or ipc://PATH")
    return f"tcp://{'127.0.0.1' if match[1] in (None, 'localhost') else match[1]}:{match[2]}"


def is_local(address: str) -> bool:
    """Names are not looked up: what they point to can change."""
    scheme, _, rest = full_address(address).partition("://")
    try:
        return (
            scheme == "ipc" or ipaddress.ip_address(rest.rpartition(":")[0].strip("[]")).is_loopback
        )
    except ValueError:
        return False
