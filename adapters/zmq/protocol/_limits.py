"""What one server will take on."""

from collections.abc import Sequence
from dataclasses import dataclass

from steadystream._errors import InputError

MIB = 2**20
MAX_MESSAGE = 16 * MIB
MAX_NAME = 200


@dataclass(frozen=True)
class Limits:
    runs: int = 1000
    chains: int = 1000
    metrics: int = 10_000
    memory: int = 4096 * MIB
    silence: float = 10.0  # seconds without a message, after which a sender is reported
    wait: float = 86_400.0  # and after which its job is no longer expected back
    connections: int = 2**31
    keep_runs: int | None = None  # of those that have finished
    keep_days: float | None = None


class Refusal(InputError):
    """A message that the server will not act on. `code` is the protocol's name for the cause."""

    def __init__(self, code: str, message: str, **fields: int) -> None:
        super().__init__(message)
        self.code, self.fields = code, fields


def footprint(metrics: int, chains: int, statistics: int = 0) -> int:
    """The most bytes that a monitor holds: batch means, ring buffer and staging area.

    `statistics` is what each chain holds for those.
    """
    ring = max(min(metrics * MIB // 2, 2 * MIB), 512 * metrics)
    stage = max(min(metrics * MIB // 16, MIB), 256 * metrics)
    return chains * (25_000 * metrics + ring + stage + statistics)


def check_size(frames: Sequence[bytes]) -> None:
    if (size := sum(map(len, frames))) > MAX_MESSAGE:
        raise Refusal("limit", f"a message has at most {MAX_MESSAGE:,} bytes, not {size:,}")


def checked_name(kind: str, name: object) -> str:
    if not (isinstance(name, str) and 0 < len(name) <= MAX_NAME and name.isprintable()):
        raise InputError(
            f"a {kind}'s name is 1 to {MAX_NAME} printable characters, not {name!r:.60}"
        )
    return name
