"""A run as the bytes of a checkpoint, and as the journal brings it up to date."""

import io
import json
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from steadystream._errors import InputError
from steadystream.adapters.zmq.server.messages._plain import replay
from steadystream.adapters.zmq.server.runs._divergences import divergences_of, restore_divergences
from steadystream.adapters.zmq.server.runs._run import Run, Seat
from steadystream.adapters.zmq.server.state._journal import Dated
from steadystream.engine import Monitor

_VERSION = 1
_RUN_FIELDS = ("name", "plain", "names", "timed", "cuts", "waiting_for", "closed")
_SEAT_FIELDS = ("chain", "publisher", "received", "ended", "left")
# A checkpoint from an earlier release may lack these.
_OPTIONAL_RUN_FIELDS = ("max_seconds", "messages", "overridden", "ran_dry", "divergence_flag")
_OPTIONAL_SEAT_FIELDS = ("resumable", "failure")


def write_run(run: Run, now: float) -> bytes:
    fields = {name: getattr(run, name) for name in _RUN_FIELDS + _OPTIONAL_RUN_FIELDS}
    fields["divergences"] = divergences_of(run.monitor)
    seats = [
        {name: getattr(seat, name) for name in _SEAT_FIELDS + _OPTIONAL_SEAT_FIELDS}
        for seat in run.seats.values()
    ]
    return with_entry(
        run.monitor.to_bytes(), "run", {**fields, "seconds": now - run.opened, "seats": seats}
    )


def read_run(serial: int, data: bytes, now: float) -> Run:
    saved = read_entry(io.BytesIO(data), "run")
    fields = {name: saved[name] for name in (*_RUN_FIELDS, *saved.keys() & _OPTIONAL_RUN_FIELDS)}
    fields["names"] = tuple(fields["names"])
    run = Run(serial, monitor=Monitor.from_bytes(data), heard=now, **fields)
    run.opened, run.checkpoint_bytes = now - saved.get("seconds", 0.0), len(data)
    restore_divergences(run.monitor, saved.get("divergences", ()))
    run.announced = run.silent = run.closed
    run.restored = run.result is not None
    for each in saved["seats"]:
        own = {name: each[name] for name in (*_SEAT_FIELDS, *each.keys() & _OPTIONAL_SEAT_FIELDS)}
        run.seats[each["chain"]] = Seat(run, heard=now, silent=run.closed, **own)
    return run


def catch_up(run: Run, entries: Sequence[Dated], now: float) -> int:
    """Take the entries that follow on. Gives the number that lie beyond a gap."""
    row, stranded = 8 * (len(run.names) + run.timed), 0
    pieces: dict[int, list[bytes]] = {chain: [] for chain in run.seats}
    reached = {chain: seat.received for chain, seat in run.seats.items()}
    for entry, seconds in entries if not run.result else ():
        have = run.messages if run.plain else reached.get(entry.chain, -1) if row else -1
        if entry.start > have:
            stranded += 1
        elif not run.plain:
            pieces[entry.chain].append(new := entry.data[(have - entry.start) * row :])
            reached[entry.chain] += len(new) // row
        elif entry.start == have:
            replay(run, entry)
        run.opened = min(run.opened, now - seconds)
    # In turns, since a check would otherwise find one chain far ahead of the rest.
    blocks = {
        c: np.frombuffer(b"".join(p), "<f8").reshape(-1, row // 8)
        for c, p in pieces.items()
        if any(p)
    }
    for turn in zip(*(np.array_split(each, 16) for each in blocks.values()), strict=True):
        for chain, rows in zip(blocks, turn, strict=True):
            (seat := run.seats[chain]).names = run.names
            if len(rows):
                run.take(seat, rows)
            seat.names = ()
    run.news.clear()
    return stranded


def with_entry(archive: bytes, name: str, fields: dict[str, Any]) -> bytes:
    """One more array, holding JSON. A saved monitor with it is still a saved monitor."""
    text = json.dumps({"kind": f"steadystream {name}", "version": _VERSION, **fields})
    stored = io.BytesIO(archive)
    with zipfile.ZipFile(stored, "a") as opened, opened.open(f"{name}.npy", "w") as entry:
        np.save(entry, np.frombuffer(text.encode(), np.uint8))
    return stored.getvalue()


def read_entry(archive: IO[bytes] | Path, name: str) -> dict[str, Any]:
    with zipfile.ZipFile(archive) as opened:
        if opened.getinfo(f"{name}.npy").compress_type != zipfile.ZIP_STORED:
            raise ValueError("compressed entry")
        array = np.load(io.BytesIO(opened.read(f"{name}.npy")), allow_pickle=False)
    fields: dict[str, Any] = json.loads(array.tobytes())
    if fields["version"] > _VERSION:
        raise InputError(f"checkpoint format {fields['version']} needs a newer steadystream")
    return fields


def cause(error: Exception) -> str:
    return str(error) if isinstance(error, InputError | OSError) else f"it is damaged ({error!r})"
