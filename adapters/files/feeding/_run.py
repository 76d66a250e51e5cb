"""Several sources as the chains of one run: which one is read next, and when to start again."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from steadystream._clock import Deadline
from steadystream._errors import InputError, InvalidObservation
from steadystream.adapters._landmarks import Landmarks, in_own_steps
from steadystream.adapters.files._reader import Reader
from steadystream.adapters.files._settings import EACH_FILE
from steadystream.adapters.files._settings import Settings as ReaderSettings
from steadystream.adapters.files._splitter import Block
from steadystream.adapters.files.continuity._restarts import Superseded
from steadystream.adapters.files.feeding._feeder import Feeder, Place
from steadystream.adapters.files.feeding._file import File
from steadystream.adapters.files.feeding._sequels import find_prequels, first_step
from steadystream.adapters.files.feeding._series_by_group import groups_of
from steadystream.adapters.files.feeding._vectors import with_curves
from steadystream.adapters.files.source._growing import Rewritten
from steadystream.adapters.files.source._sources import Source
from steadystream.adapters.files.table._account import REPEATED
from steadystream.adapters.files.table._names import Label, find
from steadystream.adapters.files.table._notes import listing
from steadystream.engine import (
    BY_ROW,
    Monitor,
    Report,
    Settings,
    StopLoop,
    last_word,
    loop_of,
    names_in_curve,
    notes_of,
    settings_of,
    time_out,
)


class FileRun:
    """Feeds a monitor, and replaces it when what it was given turns out to be superseded.

    `on_monitor` is given whatever is to be shown from then on.
    """

    def __init__(
        self,
        sources: Sequence[Source],
        settings: ReaderSettings,
        options: dict[str, Any],
        note: Callable[[str], None],
        on_monitor: Callable[[Monitor | StopLoop], None] = lambda monitor: None,
    ) -> None:
        self._options, self._note, self._on_monitor = dict(options), note, on_monitor
        # The reader finds the column of weights, and the monitor is told of it then.
        weights = {name: self._options.pop(name, None) for name in ("weights", "log_weights")}
        controls = tuple(self._options.get("controls") or ()) if settings.columns else ()
        curves = (self._options.get("curves") or {}).items()
        used = tuple(sorted(name for each in curves for name in names_in_curve(*each)))
        self._settings = replace(
            settings, **weights, columns=settings.columns + controls, for_curves=used
        )
        self._files = [File(source, self._settings) for source in sources]
        self._deadline = Deadline(self._options.pop("max_seconds", None))
        self._said: set[str] = set()
        self._timed_out = False
        self._prequels: dict[File, File] = {}
        self._unlinked = False  # some file has begun a table since the prequels were found
        self.objection: Callable[[Reader], str | None] = lambda reader: None
        self._start(None)

    @property
    def n(self) -> int:
        """The observations so far, in all groups."""
        return self.monitor.n or loop_of(self.monitor).n

    @property
    def over(self) -> bool:
        """A job with stages is read on after the stop, until it is known where the job is now."""
        if self._timed_out or all(file.ended for file in self._files):
            return True
        return self.monitor.stopped and not any(map(self._holds, self._files))

    def _holds(self, file: File) -> bool:
        if file.ended or file.reader is None or not file.reader.dialect.staged:
            return False
        if file.caught_up and (objection := self.objection(file.reader)):
            self._say(f"{file.source.name}: the run could stop, but is left to go on: {objection}")
            return True
        return not file.caught_up

    @property
    def readers(self) -> list[Reader]:
        """Of the files that a program may still be writing."""
        done = self._prequels.values()
        return [file.reader for file in self._files if file.reader and file not in done]

    @property
    def silent(self) -> list[str]:
        """The sources that have given no row yet."""
        return [c.source.name for c in self._files if c.reader and not (c.first or c.ended)]

    def report(self) -> Report:
        """At the stop, or else a fresh one; with the cuts in the files' own steps too."""
        report = last_word(self.monitor)
        clocks = {file.reader.counter for file in self._files if file.reader and file.fed}
        if len(clocks) != 1 or (clock := clocks.pop()) is None or report.time_weighted:
            return report
        feeders = [file.feeder for file in self._files if file.feeder]
        return _located(report, clock, [x for each in feeders for x in each.places.values()])

    def close(self) -> None:
        """Say that nothing more will be written. What is there already is still read."""
        for file in self._files:
            file.closing = True

    def step(self) -> bool:
        """Advance the chain that is furthest behind and has something new. False if none has."""
        if self._deadline.passed:
            time_out(self.monitor, self._deadline.seconds)
            self._timed_out = True
            return True
        gathering = self._awaits_first_rows()
        for file in sorted(self._files, key=lambda each: each.fed):
            if file.ended or (file.block is not None and (gathering or self._awaits_prequel(file))):
                continue
            try:
                busy = file.fill()
            except (Rewritten, Superseded) as error:
                self._read_again(file, error)
                return True
            finally:
                self._pass_on_notes(file)
            if file.block is not None:
                self._take(file, file.block)
            elif file.reader is None:
                self._say(f"waiting for {file.source.name} to appear")
            elif file.ended:
                self._end(file)
            if busy:
                return True
        return gathering and not self._awaits_first_rows()

    def _awaits_first_rows(self) -> bool:
        """Those of every file say how the files are related, so come before any is fed."""
        return self._unlinked and any(
            each.first is None and not (each.ended or each.caught_up) for each in self._files
        )

    def _awaits_prequel(self, file: File) -> bool:
        prequel = None if self._unlinked else self._prequels.get(file)
        return prequel is not None and not prequel.ended

    def _take(self, file: File, block: Block) -> None:
        if file.first is None or file.first.table != block.table:
            if file.first is not None:
                self._start_again(file)
            file.first, self._unlinked = block[:1], True
        if self._unlinked and not self._awaits_first_rows():
            self._link()
        if not (self._unlinked or self._awaits_prequel(file)) and file.block is not None:
            self._feed(file, block)

    def _link(self) -> None:
        prequels = find_prequels(self._files)
        changed, self._prequels, self._unlinked = prequels != self._prequels, prequels, False
        for prequel in prequels.values():
            prequel.closing = True
        if changed and any(file.fed for file in self._files):
            self._start_again(None)

    def _read_again(self, file: File, error: Rewritten | Superseded) -> None:
        name = file.source.name
        how = f"restarted ({error})" if isinstance(error, Superseded) else error
        if not file.source.can_rewind:
            raise InputError(f"{name} was {how}; keep-last needs a file") from None
        self._note(
            f"{name} was {how}: following it from its start, and forgetting what was read before"
        )
        self._said.clear()
        if (
            isinstance(error, Rewritten)
            and file.first
            and file.reader
            and file.reader.unit == "line"
        ):
            file.source.keep_header(int(file.first.lines[0]) - 1)
        file.rewind()
        self._start_again(file)

    def _end(self, file: File) -> None:
        if file.feeder is not None:
            file.feeder.pass_on_remarks()
        if all(each.ended for each in self._files) and (groups := groups_of(self.monitor)):
            groups.check_all_used()

    def _start(self, first: Block | None, reader: Reader | None = None) -> None:
        """A monitor for the columns of this block."""
        label: Label = reader.dialect.label if reader else str
        recipe = self._recipe = reader.recipe if reader else None
        options, grouped = dict(self._options), first is not None and first.group.label is not None
        names = () if first is None or grouped else first.names
        options = recipe.added_to(options) if recipe else options
        if first and reader and reader.table and reader.dialect.has_vectors:
            columns = dict(zip(first.names, first.values.T, strict=True))
            options = with_curves(options, reader.dialect, reader.table.names, columns)
        added = Settings.of_rows(options)
        options |= {"stats": added.stats, "require": added.require}
        rows = added.rows(names) if names else ()
        for option in BY_ROW:
            if names and isinstance(targets := options.get(option), dict):
                options[option] = {
                    rows[i]: x for name, x in targets.items() for i in _targeted(name, rows, label)
                }
        if names and (stop_on := options.get("stop_on")):
            found = (rows[i] for name in stop_on for i in _targeted(name, rows, label, "--stop-on"))
            options["stop_on"] = list(dict.fromkeys(found))
        self._names = None if first is None else names
        self._heads = [file for file in self._files if file not in self._prequels]
        self.monitor = Monitor(chains=len(self._heads), metrics=names or None, **options)
        if recipe:
            notes_of(self.monitor).labels |= recipe.labels
        self._on_monitor(loop_of(self.monitor) if grouped else self.monitor)

    def _start_again(self, cause: File | None) -> None:
        """A monitor cannot forget one chain, so the others are read again into a new one."""
        for file in self._files:
            if file is not cause and file.fed:
                if not file.source.can_rewind:
                    raise InputError(
                        f"{cause.source.name if cause else 'the run'} starts afresh, and "
                        f"{file.source.name} cannot be read again; if it has several tables, "
                        "pick one with --table N"
                    )
                file.rewind()
            file.fed, file.feeder = 0, None
        self._start(None)

    def _feed(self, file: File, block: Block) -> None:
        assert file.reader is not None
        if self.monitor.stopped:
            file.block = None
            return
        if self._names is None:
            self._start(block, file.reader)
        take = self._turn(file) if len(self._heads) > 1 else len(block)
        file.block = block[take:] if take < len(block) else None
        block = block[:take]
        self._check_names(block, file)
        try:
            feeder = file.feeder = file.feeder or self._feeder(file, file.reader)
            if len(kept := self._without_overlap(file, feeder, block)):
                self._update(feeder, kept, file.reader)
        except InputError as error:
            raise file.error(file.reader.unknown_layout() or str(error)) from None
        file.fed += len(block)

    def _feeder(self, file: File, reader: Reader) -> Feeder:
        head = file
        while head in self._prequels:
            head = self._prequels[head]
        prequel = self._prequels.get(file)
        if prequel is None or prequel.feeder is None or prequel.reader is None:
            for later, earlier in self._prequels.items():
                notes_of(self.monitor).remarks["sequel", later] = (
                    f"The steps of {later.source.name} carry on from {earlier.source.name}, so "
                    f"they were read as one run. For a chain of each, pass --chain {EACH_FILE}."
                )
            return Feeder(self.monitor, self._heads.index(head), reader)
        prequel.reader.notes.account.failure = None  # the job was restarted, and went on
        return Feeder(self.monitor, self._heads.index(head), reader, prequel.feeder.places)

    def _without_overlap(self, file: File, feeder: Feeder, block: Block) -> Block:
        """Less the steps that a file shares with the one before it or, for keep-last, after it."""
        policy, steps = self._settings.restart, block.steps
        if not self._prequels or steps is None or policy == "keep-all" or file.reader is None:
            return block
        if policy == "keep-last":
            sequels = [later for later, earlier in self._prequels.items() if earlier is file]
            repeated = steps >= (first_step(sequels[0]) if sequels else float("inf"))
        else:
            repeated = steps <= feeder.place(block).inherited_step
        if repeated.any():
            lines = block.lines[repeated]
            file.reader.notes.account.leave_out(REPEATED, lines[0], len(lines))
        return block[~repeated]

    def _update(self, feeder: Feeder, block: Block, reader: Reader) -> None:
        try:
            feeder.feed(block, self._values(block))
        except InvalidObservation as error:
            # The rows before it are good, and may be enough for the stop.
            good = block[: error.index - feeder.place(block).offered]
            feeder.feed(good, self._values(good))
            if not self.monitor.stopped:
                value = str(error.value).replace("nan", "empty, text or NaN")
                if error.metric == settings_of(self.monitor).weights and value.startswith("-"):
                    value += ": no weight can be negative, so for logarithms use --log-weights"
                raise InputError(
                    f"{reader.unit} {block.lines[len(good)]}: {error.metric!r} is not a usable "
                    f"number ({value}); --on-invalid skip leaves out each such value"
                ) from None

    def _values(self, block: Block) -> Any:
        in_order = block.names == self._names
        return block.values if in_order else dict(zip(block.names, block.values.T, strict=True))

    def _turn(self, file: File) -> int:
        """Short turns keep the chains level at every check, and share a budget among them."""
        rows = max(16, file.fed // 32)
        if budget := self._options.get("max_samples"):
            rows = min(rows, max(1, int(budget) // len(self._heads) - file.fed))
        return rows

    def _check_names(self, block: Block, file: File) -> None:
        own = file.reader.recipe if file.reader else None
        if own and self._recipe and own.stats != self._recipe.stats:
            raise file.error(
                "several files are chains of one run, but this one differs from the first. "
                f"{own.remark} Analyze each by itself, or settle the difference with --given"
            )
        if block.names == self._names or (block.group.label is not None and not self._names):
            return
        if odd := sorted(set(block.names) ^ set(self._names or ())):
            raise file.error(
                f"several files are chains of one run, but only some have {listing(odd, 8)}; "
                "name the columns that they share with --column"
            )

    def _pass_on_notes(self, file: File) -> None:
        for note in file.reader.notes.take() if file.reader else []:
            if note.warning:
                self._say(f"warning: {file.source.name}: {note.text}")
            else:  # chains of one run would all say the same
                self._say(f"{file.source.name}: {note.text}", key=note.text)

    def _say(self, text: str, key: str | None = None) -> None:
        if (key or text) not in self._said:
            self._said.add(key or text)
            self._note(text)


def _targeted(name: str, names: tuple[str, ...], label: Label, what: str = "a target") -> list[int]:
    try:
        return find(name, names, label)
    except InputError as error:
        raise InputError(f"{what} must name a watched column, but {error}") from None


def _located(report: Report, clock: str, places: list[Place]) -> Report:
    by_series: dict[int, dict[int, Place]] = {}
    for place in places:
        by_series.setdefault(id(place.intake), {})[place.chain] = place
    metrics = dict(report.metrics)
    for chains in by_series.values():
        landmarks = [
            chains[i].landmarks if i in chains else Landmarks() for i in range(report.chains)
        ]
        if (rows := next(iter(chains.values())).rows) is None:
            return in_own_steps(report, clock, landmarks)
        own = {
            name: metrics[name]
            for name in rows
            if name in metrics and not metrics[name].time_weighted
        }
        metrics |= in_own_steps(
            replace(report, metrics=own, lengths=(0,)), clock, landmarks
        ).metrics
    return replace(report, metrics=metrics, clock=clock)
