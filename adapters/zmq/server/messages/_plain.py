"""Messages from a simulation that knows nothing of the protocol. No I/O."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from steadystream._blocks import as_block, read_block
from steadystream._errors import InputError
from steadystream.adapters.zmq.protocol._limits import check_size
from steadystream.adapters.zmq.server.runs._registry import Runs
from steadystream.adapters.zmq.server.runs._run import Entry, Run, despite_output_errors

DEFAULT_RUN = "default"


def parse(frames: Sequence[bytes], dtype: str | None) -> tuple[str, Any, bool]:
    """The run's name, the data, and whether that is a block rather than one observation."""
    check_size(frames)
    if len(frames) > 2:
        raise InputError(f"a message is [data] or [run, data], not {len(frames):,} frames")
    name, payload = frames[0] if len(frames) == 2 else b"", frames[-1]
    if dtype is not None:
        kind = np.dtype(dtype).newbyteorder("<")
        if len(payload) % kind.itemsize:
            raise InputError(f"{len(payload):,} bytes are not a whole number of {dtype} values")
        return _name(name), np.frombuffer(payload, kind), True
    # C programs often send the terminating zero.
    payload = payload.rstrip(b"\0")
    try:
        data = _json(payload)
    except InputError:
        words = payload.split(None, 1)
        if len(frames) == 2 or len(words) < 2 or words[0].startswith((b"[", b"{")):
            raise
        name, data = words[0], _json(words[1])
    if isinstance(data, dict):
        return _name(name), data, isinstance(next(iter(data.values()), None), list)
    return _name(name), data, isinstance(data, list)


def feed(runs: Runs, frames: Sequence[bytes], dtype: str | None) -> Run | None:
    """Pass one message to its run, which is returned. A bad message changes nothing."""
    try:
        name, data, is_block = parse(frames, dtype)
        run = runs.find(name) or _open(runs, name, data if is_block else as_block(data))
        if run is None:
            return None
        if not run.plain:
            raise InputError(f"run {name!r} belongs to publishers on the lossless socket")
        runs.hear(run)
        if not run.result:
            _add(run, data, is_block)
            if run.keeps(len(frames[-1])):
                run.note_entry(Entry(dtype is not None, run.messages - 1, frames[-1]))
            runs.review(run)
    except Exception as error:  # whatever one message does, the other runs go on
        runs.complain("a malformed message", error)
        return None
    return run


def replay(run: Run, entry: Entry) -> None:
    """An entry's chain is 1 for raw values."""
    _add(run, *parse([entry.data], "float64" if entry.chain else None)[1:])


def _add(run: Run, data: Any, is_block: bool) -> None:
    if run.divergence_flag:
        block = data if is_block else as_block(data)
        data, is_block = run.without_divergences(block, 0, run.monitor.n), True
    with despite_output_errors:
        (run.monitor.update_many if is_block else run.monitor.update)(data)
    run.messages += 1


def _open(runs: Runs, name: str, data: Any) -> Run | None:
    skip = runs.defaults.get("on_invalid") == "skip"
    block = read_block(
        data, None, names=None, selected=False, index=0, last_time=None, skip=skip, where=""
    )
    if block is None or not len(block.rows):
        return None
    run = runs.open(name, {}, block.names, 1)
    run.plain = True
    return run


def _json(text: bytes) -> Any:
    try:
        return json.loads(text.decode())
    except (ValueError, RecursionError):
        raise InputError(f"{text[:40]!r} is not JSON (raw numbers need --dtype)") from None


def _name(frame: bytes) -> str:
    try:
        return frame.rstrip(b"\0").decode() or DEFAULT_RUN
    except UnicodeDecodeError:
        raise InputError(f"the run's name {frame[:40]!r} is not UTF-8") from None
