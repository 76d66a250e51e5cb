"""The state folder: a file for each run, named by its serial number and never by its name."""

import io
import json
import re
import sys
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from steadystream._errors import InputError
from steadystream.adapters._storage import sync_folder, write_atomically
from steadystream.adapters.zmq.protocol._limits import Refusal
from steadystream.adapters.zmq.server._run import Run, Seat
from steadystream.adapters.zmq.server._runs import Runs
from steadystream.adapters.zmq.server._selection import SelectionRuns
from steadystream.engine import Monitor
from steadystream.experiments.selection._result import Selection
from steadystream.experiments.selection._screening import Selector

_VERSION = 1
_RUN_FILE = re.compile(r"run-(\d+)\.npz", re.ASCII)
_RUN_FIELDS = ("name", "plain", "names", "timed", "cuts", "waiting_for", "closed")
_SEAT_FIELDS = ("chain", "publisher", "received", "ended", "left")


class Checkpoints:
    """Opening a folder restores what it holds into `runs`."""

    def __init__(self, folder: Path, runs: Runs) -> None:
        self._folder, self._runs = folder, runs
        self._selection_path = folder / "selection.npz"
        self._saved_selection: Selection | None = None
        folder.mkdir(parents=True, exist_ok=True)
        sync_folder(folder.resolve().parent)
        self._lock = (folder / "lock").open("ab")
        try:
            self._claim()
            self._restore()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._lock.close()

    def save(self, run: Run) -> None:
        # First, so that the selection on disk is never behind a run on disk.
        runs = self._runs
        if isinstance(runs, SelectionRuns) and runs.selection is not self._saved_selection:
            fields = {"selector": runs.selector.to_dict()}
            write_atomically(self._selection_path, _with_entry(b"", "selection", fields))
            self._saved_selection = runs.selection
        fields = {name: getattr(run, name) for name in _RUN_FIELDS}
        budget = {"max_seconds": run.max_seconds, "seconds": runs.now - run.opened}
        seats = [{name: getattr(s, name) for name in _SEAT_FIELDS} for s in run.seats.values()]
        data = _with_entry(run.monitor.to_bytes(), "run", {**fields, **budget, "seats": seats})
        write_atomically(self._folder / f"run-{run.serial:06d}.npz", data)

    def _claim(self) -> None:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"another server is using {self._folder}") from None
        for pattern in (".run-*.npz.*.tmp", ".selection.npz.*.tmp"):
            for draft in self._folder.glob(pattern):
                draft.unlink()

    def _restore(self) -> None:
        runs, matches = self._runs, (_RUN_FILE.fullmatch(p.name) for p in self._folder.iterdir())
        files = sorted((int(match[1]), self._folder / match[0]) for match in matches if match)
        self._restore_selection(has_runs=bool(files))
        for serial, path in files:
            # A damaged file keeps its number too, and so is never written over.
            runs.last_serial = serial
            try:
                run = _read_run(serial, path.read_bytes(), runs.now)
            except Exception as error:
                runs.note(f"Cannot restore {path}, which is left as it is: {_cause(error)}")
                continue
            with suppress(Refusal):  # lower limits turn away new runs, not saved ones
                runs.make_room(run, run.memory)
            runs.add(run)
            runs.touched[run] = None
            if not run.closed:
                runs.note(f"Restored run {run.name!r} with {run.monitor.n:,} observations.")

    def _restore_selection(self, has_runs: bool) -> None:
        runs, path = self._runs, self._selection_path
        if not path.exists():
            if has_runs and isinstance(runs, SelectionRuns):
                raise InputError(f"{self._folder} holds runs that are not part of a selection")
            return
        try:
            saved = Selector.from_dict(_entry(path.read_bytes(), "selection")["selector"])
        except Exception as error:
            raise InputError(f"cannot restore {path}: {_cause(error)}") from error
        goal = saved.goal
        if not isinstance(runs, SelectionRuns) or runs.selector.goal != goal:
            budget = f" --max-samples {goal.max_samples}" if goal.max_samples else ""
            raise InputError(
                f"{self._folder} holds a selection that needs --select {goal.k} --indifference "
                f"{goal.indifference} --confidence {goal.confidence}"
                f"{' --minimize' * goal.minimize}{budget}"
            )
        runs.resume(saved)


def _read_run(serial: int, data: bytes, now: float) -> Run:
    saved = _entry(data, "run")
    fields = {name: saved[name] for name in _RUN_FIELDS}
    fields["names"] = tuple(fields["names"])
    run = Run(serial, monitor=Monitor.from_bytes(data), heard=now, **fields)
    run.max_seconds, run.opened = saved.get("max_seconds"), now - saved.get("seconds", 0.0)
    run.announced = run.silent = run.closed
    for each in saved["seats"]:
        seat = Seat(run, heard=now, silent=run.closed, **{key: each[key] for key in _SEAT_FIELDS})
        run.seats[seat.chain] = seat
    run.mark_safe()
    return run


def _with_entry(archive: bytes, name: str, fields: dict[str, Any]) -> bytes:
    """One more array, holding JSON. A saved monitor with it is still a saved monitor."""
    text = json.dumps({"kind": f"steadystream {name}", "version": _VERSION, **fields})
    stored = io.BytesIO(archive)
    with zipfile.ZipFile(stored, "a") as opened, opened.open(f"{name}.npy", "w") as entry:
        np.save(entry, np.frombuffer(text.encode(), np.uint8))
    return stored.getvalue()


def _entry(archive: bytes, name: str) -> dict[str, Any]:
    with zipfile.ZipFile(io.BytesIO(archive)) as opened:
        if opened.getinfo(f"{name}.npy").compress_type != zipfile.ZIP_STORED:
            raise ValueError("compressed entry")
        array = np.load(io.BytesIO(opened.read(f"{name}.npy")), allow_pickle=False)
    fields: dict[str, Any] = json.loads(array.tobytes())
    if fields["version"] > _VERSION:
        raise InputError(f"checkpoint format {fields['version']} needs a newer steadystream")
    return fields


def _cause(error: Exception) -> str:
    return str(error) if isinstance(error, InputError | OSError) else f"it is damaged ({error!r})"
