"""The form of a message: one frame, with a line of JSON and then any raw float64 values."""

import json
from collections.abc import Sequence
from typing import Any, TypeVar

from steadystream.adapters.zmq.protocol._limits import Refusal
from steadystream.engine import Use, options_for

VERSION = 1
# The options that a publisher may set for its run.
RUN_OPTIONS = (*options_for(Use.WIRE), "max_seconds")
Header = dict[str, Any]
_T = TypeVar("_T")
_KINDS = {int: "a count", str: "a string", bool: "true or false", list: "a list", dict: "an object"}


def encode(kind: str, payload: bytes | memoryview = b"", /, **fields: Any) -> bytes:
    line = json.dumps({"v": VERSION, "type": kind, **fields}).encode()
    if not payload:
        return line
    # Padded, so that the values are aligned where they lie.
    return b"".join((line, b" " * (-(len(line) + 1) % 8), b"\n", payload))


def decode(frames: Sequence[bytes]) -> tuple[Header, memoryview]:
    if len(frames) != 1:
        raise Refusal("malformed", f"a message is one frame, not {len(frames):,}")
    frame = frames[0]
    end = frame.find(b"\n") % (len(frame) + 1)
    try:
        header = json.loads(frame[:end].decode())
    except (ValueError, RecursionError):
        header = None
    if not isinstance(header, dict):
        raise Refusal("malformed", f"a message starts with a JSON object, not {frame[:40]!r}")
    if (version := field(header, "v", int)) != VERSION:
        raise Refusal("version", f"this side speaks protocol version {VERSION}, not {version}")
    field(header, "type", str)
    return header, memoryview(frame)[end + 1 :]


def field(header: Header, name: str, kind: type[_T], default: _T | None = None) -> _T:
    value = header.get(name)
    value = default if value is None else value
    if not isinstance(value, kind) or type(value) is not kind or _out_of_range(value):
        raise Refusal("malformed", f"{name!r} must be {_KINDS[kind]}, not {value!r:.60}")
    return value


def _out_of_range(value: object) -> bool:
    return isinstance(value, int) and not 0 <= value < 2**63
