"""When runs are saved, in what way, and when their checkpoints are deleted."""

import time
from collections.abc import Callable, Sequence

from steadystream.adapters.zmq.server.runs._registry import Runs
from steadystream.adapters.zmq.server.runs._run import Run
from steadystream.adapters.zmq.server.state._folder import StateFolder
from steadystream.adapters.zmq.server.state._report_log import Finished

# Seconds: the age of a change that is saved unasked, the least time between two checkpoints that
# nobody asked for, and the pause after a failure.
_SAVE_AFTER, _SPACING, _RETRY_AFTER = 4.0, 0.05, 1.0
_WORTH_A_CHECKPOINT = 1 / 8  # of its size, in new data, when a publisher asks
_PRUNED_AT_ONCE = 50


class SaveSchedule:
    """Without a `store`, everything counts as saved at once."""

    def __init__(self, runs: Runs, store: StateFolder | None) -> None:
        self._runs, self._store = runs, store
        self._retry_at = self._routine_at = 0.0
        self._unsaved: dict[Run, None] = {}  # oldest change first
        self.finished: dict[int, Finished] = store.finished if store else {}

    def attend(self, run: Run, stopping: bool) -> bool:
        """Save a run that has changed, if that cannot wait. Gives whether it was tried."""
        if stopping or (run.urgent and self._runs.now >= self._retry_at):
            new = run.journal_bytes + run.entry_bytes
            small = not stopping and new < _WORTH_A_CHECKPOINT * run.checkpoint_bytes
            self._save([run], whole=not (small and run.entries is not None))
            return True
        if self._store is None:
            self._save([run], whole=True)
        elif run.unsaved_since is not None:
            self._unsaved[run] = None
        return False

    def routine(self) -> list[Run]:
        """Save what has aged. Checkpoints are spaced out, lest they crowd out the data."""
        now, oldest = self._runs.now, next(iter(self._unsaved), None)
        if oldest is None or now < max(self._retry_at, self._routine_at):
            return []
        if not (oldest.urgent or now - (oldest.unsaved_since or 0) >= _SAVE_AFTER):
            return []
        self._routine_at, whole = now + _SPACING, oldest.entries is None
        due = [oldest] if whole else [run for run in self._unsaved if run.entries is not None]
        self._save(due, whole)
        return due

    def everything(self) -> list[Run]:
        """Leave whole checkpoints, and no journal."""
        if self._store:
            self._store.reclaim()
        behind = self._store.journal.overdue if self._store else set()
        runs = [
            run
            for run in dict.fromkeys([*self._runs, *self._unsaved])
            if run.unsaved_since is not None or run.journal_bytes or run.serial in behind
        ]
        for run in runs:
            self._save([run], whole=True)
        if self._store:
            self._try(self._store.delete_journal)
        return runs

    def tidy(self) -> None:
        """Prune finished runs, and bring on the checkpoints that let an old journal go."""
        runs, store, limits = self._runs, self._store, self._runs.limits
        held = {run.serial: run for run in runs}
        if store and runs.now >= self._retry_at:
            store.reclaim()
            self._try(store.list_one)
            for serial in store.journal.overdue & held.keys():
                runs.touch(held[serial])
        excess = 0 if limits.keep_runs is None else len(self.finished) - limits.keep_runs
        before = -1.0 if limits.keep_days is None else time.time() - 86_400 * limits.keep_days
        pruned = 0
        for serial, each in list(self.finished.items()) if excess > 0 or before > 0 else ():
            if (pruned >= excess and each.time >= before) or pruned == _PRUNED_AT_ONCE:
                break
            run = held.get(serial)
            if run is None or (run.over and runs.may_drop(run)):
                pruned += 1
                self._delete(serial, run)
        if not store:
            self.finished = {
                serial: each for serial, each in self.finished.items() if serial in held
            }

    def _delete(self, serial: int, run: Run | None) -> None:
        if run:
            self._unsaved.pop(run, None)
            self._runs.touched.pop(run, None)
            self._runs.drop(run)
        if store := self._store:
            self._try(lambda: store.delete(serial))
        else:
            self.finished.pop(serial, None)

    def _try(self, chore: Callable[[], None]) -> None:
        try:
            chore()
        except OSError as error:
            self._retry_at = self._runs.now + _RETRY_AFTER
            self._runs.complain("to tidy the state folder", error)

    def _save(self, runs: Sequence[Run], whole: bool) -> None:
        for run in runs:
            self._unsaved.pop(run, None)
        try:
            if self._store:
                self._store.save(runs[0]) if whole else self._store.append(runs)
            elif runs[0].result:
                self.finished.setdefault(runs[0].serial, Finished(runs[0].name, time.time()))
        except OSError as error:
            for run in runs:
                if run.trouble is None:
                    self._runs.note(f"Cannot save run {run.name!r}, and will try again: {error}")
                run.trouble = f"the server cannot save its checkpoint: {error.strerror or error}"
                self._unsaved[run], run.urgent = None, True
            self._retry_at = self._runs.now + _RETRY_AFTER
            return
        for run in runs:
            if run.trouble:
                self._runs.note(f"Run {run.name!r} is being saved again.")
            run.mark_safe()
            if run.forgotten:
                for serial in [s for s, each in self.finished.items() if each.name == run.name]:
                    self._delete(serial, None)
