"""The state folder. A run's file is named by its serial number, and never by its name."""

import os
import re
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from steadystream._errors import InputError
from steadystream.adapters._storage import sync_folder, write_atomically
from steadystream.adapters.zmq.protocol._limits import Refusal
from steadystream.adapters.zmq.server.runs._registry import Runs
from steadystream.adapters.zmq.server.runs._run import Run
from steadystream.adapters.zmq.server.runs._selection import SelectionRuns
from steadystream.adapters.zmq.server.state._journal import Dated, Journal
from steadystream.adapters.zmq.server.state._lock import FolderLock
from steadystream.adapters.zmq.server.state._report_log import Finished, ReportLog
from steadystream.adapters.zmq.server.state._run_format import (
    catch_up,
    cause,
    read_entry,
    read_run,
    with_entry,
    write_run,
)
from steadystream.experiments.selection._result import Selection
from steadystream.experiments.selection._screening import Selector

_RUN_FILE = re.compile(r"run-(\d+)\.npz", re.ASCII)
_STATE_FILES = ("run-*", "journal-*", "reports.jsonl", "selection.npz")
_DRAFTS = (".run-*.npz.*.tmp", ".selection.npz.*.tmp")
_LATEST = 10  # finished runs that are read at the start; the rest wait until they are asked for


class StateFolder:
    """Opening a folder restores what it holds into `runs`.

    `finished` has the runs that have stopped and still have a checkpoint, the oldest first.
    """

    def __init__(self, folder: Path, runs: Runs) -> None:
        self._folder, self._runs = folder, runs
        self._selection_path = folder / "selection.npz"
        self._saved_selection: Selection | None = None
        self.finished: dict[int, Finished] = {}
        self._unlisted: set[int] = set()  # finished, but with no line among the reports yet
        self._unsound: set[int] = set()  # whose file is damaged, and no use as a spare
        folder.mkdir(parents=True, exist_ok=True)
        sync_folder(folder.resolve().parent)
        try:
            self._lock = FolderLock(folder)
        except BlockingIOError:
            raise InputError(f"another server is using {folder}") from None
        try:
            for draft in self._matching(_DRAFTS):
                draft.unlink()
            self.journal, self._reports = Journal(folder), ReportLog(folder)
            self._restore()
        except BaseException:
            self.close()
            raise
        runs.unshelve = self._unshelve

    def close(self) -> None:
        self._lock.close()

    def reclaim(self) -> None:
        """If the folder has been emptied or made anew, and no other server has used it, take it.

        The runs in memory are then due to be saved whole, since their checkpoints may be gone.
        """
        if self._lock.is_held:
            return
        try:
            if self._lock.still_excludes_others:
                self._lock.renew()
            elif self._matching(_STATE_FILES):
                return
            else:
                lost, self._lock = self._lock, FolderLock(self._folder)
                lost.close()
        except OSError:
            return  # each write says so
        self._saved_selection = None
        for serial in [each for each in self.finished if not self._paths(each)[0].exists()]:
            del self.finished[serial]
        for run in self._runs:
            self._runs.touch(run, urgent=True)
        self._runs.note(f"Files were deleted from {self._folder}, so every run is saved again.")

    def save(self, run: Run) -> None:
        """A whole checkpoint. The one before it is kept, in case this one is damaged."""
        with self._writing():
            self._save(run)

    def _save(self, run: Run) -> None:
        # First, so that the selection on disk is never behind a run on disk.
        runs, (path, spare) = self._runs, self._paths(run.serial)
        if isinstance(runs, SelectionRuns) and runs.selection is not self._saved_selection:
            fields = {"selector": runs.selector.to_dict()}
            write_atomically(self._selection_path, with_entry(b"", "selection", fields))
            self._saved_selection = runs.selection
        if run.checkpoint_bytes and run.serial not in self._unsound:
            with suppress(OSError):  # not every file system has links
                spare.unlink(missing_ok=True)
                os.link(path, spare)
        write_atomically(path, data := write_run(run, runs.now))
        run.checkpoint_bytes, run.journal_bytes = len(data), 0
        self._unsound.discard(run.serial)
        self.journal.release(run.serial)
        if run.result and run.serial not in self.finished:
            finished = Finished(run.name, time.time())
            self._reports.append(run.serial, finished, run.result)
            self.finished[run.serial] = finished

    def append(self, runs: Sequence[Run]) -> None:
        """Save only what these have taken since they were saved."""
        now = self._runs.now
        with self._writing():
            self.journal.append(
                (run.serial, (entry, now - run.opened))
                for run in runs
                for entry in run.entries or ()
            )
        for run in runs:
            run.journal_bytes += run.entry_bytes

    def delete(self, serial: int) -> None:
        """A finished run's checkpoints. Its report stays."""
        with self._writing():
            self._list(serial)
            for path in reversed(self._paths(serial)):
                path.unlink(missing_ok=True)
        self.finished.pop(serial, None)

    def list_one(self) -> None:
        """Add the report of a run that an earlier release finished."""
        if self._unlisted:
            with self._writing():
                self._list(min(self._unlisted))

    def delete_journal(self) -> None:
        """At the end, unless some run's checkpoint is still behind it."""
        with self._writing():
            self.journal.release(0, closing=True)

    def _matching(self, patterns: Sequence[str]) -> list[Path]:
        return [path for pattern in patterns for path in self._folder.glob(pattern)]

    def _list(self, serial: int) -> None:
        if serial in self._unlisted and (run := self._read(serial)) and run.result:
            self._reports.append(serial, self.finished[serial], run.result)
        self._unlisted.discard(serial)

    def _paths(self, serial: int) -> tuple[Path, Path]:
        return self._folder / f"run-{serial:06d}.npz", self._folder / f"run-{serial:06d}.before"

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """A write to a folder that is no longer ours is not safe, and may overwrite another's."""
        self._check_lock()
        yield
        self._check_lock()

    def _check_lock(self) -> None:
        if not self._lock.is_held:
            raise OSError(
                f"{self._folder} has been deleted or replaced, perhaps by another server; "
                "an empty folder there would be used"
            )

    def _restore(self) -> None:
        runs, matches = self._runs, map(_RUN_FILE.fullmatch, os.listdir(self._folder))
        serials = sorted(int(match[1]) for match in matches if match)
        self._restore_selection(has_runs=bool(serials))
        listed, entries = self._reports.read(set(serials)), self.journal.read(runs.note)
        for serial in serials:
            if finished := listed.get(serial) or self._finished_before(serial):
                self.finished[serial] = finished
        shelved = set() if runs.selection else set(list(self.finished)[:-_LATEST])
        # A damaged or deleted file keeps its number too, and so is never written over.
        runs.last_serial = max(self._reports.last_serial, *serials, *entries, 0)
        for serial in (each for each in serials if each not in shelved):
            if run := self._read(serial, entries.get(serial, ())):
                with suppress(Refusal):  # lower limits turn away new runs, not saved ones
                    runs.make_room(run, run.memory)
                runs.add(run, shown=not run.announced)
                runs.touched[run] = None
                if not run.result:
                    entries.pop(serial, None)
                    runs.note(f"Restored run {run.name!r} with {run.monitor.n:,} observations.")
        for serial in 0, *entries:
            self.journal.release(serial)

    def _finished_before(self, serial: int) -> Finished | None:
        path = self._paths(serial)[0]
        with suppress(Exception):  # any damage is told when the whole file is read
            if (saved := read_entry(path, "run"))["closed"]:
                self._unlisted.add(serial)
                return Finished(saved["name"], path.stat().st_mtime)
        return None

    def _unshelve(self, name: str) -> Run | None:
        serials = [serial for serial, each in self.finished.items() if each.name == name]
        return self._read(max(serials)) if serials and self._lock.is_held else None

    def _read(self, serial: int, entries: Sequence[Dated] = ()) -> Run | None:
        runs, (path, spare), fault = self._runs, self._paths(serial), None
        for each in path, spare:
            try:
                run = read_run(serial, each.read_bytes(), runs.now)
                stranded = catch_up(run, entries, runs.now)
                break
            except Exception as error:
                fault = fault or cause(error)
        else:
            runs.note(f"Cannot restore {path}, which is left as it is: {fault}")
            return None
        run.mark_safe()
        if serial in self.finished and (run.result or runs.selection):
            run.announced = run.silent = True
        elif serial in self.finished:
            return None  # the spare is from before its stop, which has been reported
        if fault:
            self._unsound.add(serial)
            runs.note(f"Cannot restore {path}, so the checkpoint before it is used: {fault}")
        if fault or stranded:
            held = "; ".join(f"chain {c} from index {s.received:,}" for c, s in run.seats.items())
            runs.note(
                f"Run {run.name!r} is back at {run.monitor.n:,} observations. Any that it had "
                f"beyond those are lost, unless they are sent again{f' ({held})' * bool(held)}."
            )
        return run

    def _restore_selection(self, has_runs: bool) -> None:
        runs, path = self._runs, self._selection_path
        if not path.exists():
            if has_runs and isinstance(runs, SelectionRuns):
                raise InputError(f"{self._folder} holds runs that are not part of a selection")
            return
        try:
            saved = Selector.from_dict(read_entry(path, "selection")["selector"])
        except Exception as error:
            raise InputError(f"cannot restore {path}: {cause(error)}") from error
        goal = saved.goal
        if not isinstance(runs, SelectionRuns) or runs.selector.goal != goal:
            budget = f" --max-samples {goal.max_samples}" if goal.max_samples else ""
            raise InputError(
                f"{self._folder} holds a selection that needs --select {goal.k} --indifference "
                f"{goal.indifference} --confidence {goal.confidence}"
                f"{' --minimize' * goal.minimize}{budget}"
            )
        runs.resume(saved)
