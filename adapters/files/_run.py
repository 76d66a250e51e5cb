"""Several sources as the chains of one run: which one is read next, and when to start again."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from steadystream._clock import Deadline
from steadystream._errors import InputError, InvalidObservation
from steadystream.adapters._landmarks import Landmarks, in_own_steps
from steadystream.adapters.files._columns import find
from steadystream.adapters.files._feed import Feeder
from steadystream.adapters.files._notes import listing
from steadystream.adapters.files._reader import Block, Reader
from steadystream.adapters.files._restarts import Superseded
from steadystream.adapters.files._settings import Settings as ReaderSettings
from steadystream.adapters.files._sources import Rewritten, Source
from steadystream.engine import TARGETS, Monitor, Report, Settings, last_word, time_out


class _File:
    def __init__(self, source: Source, settings: ReaderSettings) -> None:
        self.source, self._settings = source, settings
        self.closing = False  # the writer has gone: end as soon as there is nothing new
        self.rewind()

    def rewind(self) -> None:
        self.reader: Reader | None = None
        self.block: Block | None = None
        self.table: int | None = None
        self.fed = 0
        self.feeder: Feeder | None = None
        self.ended = self.caught_up = False
        self._steps = self._read()

    def fill(self) -> bool:
        """Read a little, unless a block is waiting. False if there was nothing new."""
        if self.block is not None:
            return True
        try:
            step = next(self._steps, None)
        except InputError as error:
            raise InputError(f"{self.source.name}: {error}") from None
        if isinstance(step, Block):
            self.block = step
        self.ended, self.caught_up = step is None, step is False
        return step is not False

    def _read(self) -> Iterator[Block | bool]:
        while (opened := self.source.open(self._settings)) is None:
            if self.closing:
                raise InputError("no such file was written")
            yield False
        reader, pieces = opened
        self.reader, reader.notes.account.source = reader, self.source.name
        for piece in pieces:
            if piece is not None:
                yield from reader.feed(piece)
            elif self.closing or (reader.finished and self.source.can_rewind):
                break
            yield piece is not None
        yield from reader.finish(whole=self.source.whole)


class FileRun:
    """Feeds a monitor, and replaces it when what it was given turns out to be superseded."""

    def __init__(
        self,
        sources: Sequence[Source],
        settings: ReaderSettings,
        options: dict[str, Any],
        note: Callable[[str], None],
        on_monitor: Callable[[Monitor], None] = lambda monitor: None,
    ) -> None:
        self._files = [_File(source, settings) for source in sources]
        self._options, self._note, self._on_monitor = dict(options), note, on_monitor
        self._deadline = Deadline(self._options.pop("max_seconds", None))
        self._said: set[str] = set()
        self._timed_out = False
        self.objection: Callable[[Reader], str | None] = lambda reader: None
        self._start(())

    @property
    def over(self) -> bool:
        """A job with stages is read on after the stop, until it is known where the job is now."""
        if self._timed_out or all(file.ended for file in self._files):
            return True
        return self.monitor.stopped and not any(map(self._holds, self._files))

    def _holds(self, file: _File) -> bool:
        if file.ended or file.reader is None or not file.reader.dialect.staged:
            return False
        if file.caught_up and (objection := self.objection(file.reader)):
            self._say(f"{file.source.name}: the run could stop, but is left to go on: {objection}")
            return True
        return not file.caught_up

    @property
    def readers(self) -> list[Reader]:
        return [file.reader for file in self._files if file.reader]

    @property
    def silent(self) -> list[str]:
        """The sources that have given no row yet."""
        return [c.source.name for c in self._files if c.reader and not (c.fed or c.ended)]

    def report(self) -> Report:
        """At the stop, or else a fresh one; with the cuts in the files' own steps too."""
        report = last_word(self.monitor)
        clocks = {file.reader.counter for file in self._files if file.reader and file.fed}
        if len(clocks) != 1 or (clock := clocks.pop()) is None or report.time_weighted:
            return report
        return in_own_steps(report, clock, [self._landmarks[i] for i in range(report.chains)])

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
        for number, file in sorted(enumerate(self._files), key=lambda each: each[1].fed):
            if file.ended:
                continue
            try:
                busy = file.fill()
            except (Rewritten, Superseded) as error:
                how = f"restarted ({error})" if isinstance(error, Superseded) else error
                if not file.source.can_rewind:
                    raise InputError(
                        f"{file.source.name} was {how}; keep-last needs a file"
                    ) from None
                self._note(
                    f"{file.source.name} was {how}: following it from its start, "
                    "and forgetting what was read before"
                )
                self._said.clear()
                file.rewind()
                self._start_again(file)
                return True
            finally:
                self._pass_on_notes(file)
            if file.block is not None:
                self._feed(number, file, file.block)
            elif file.reader is None:
                self._say(f"waiting for {file.source.name} to appear")
            if busy:
                return True
        return False

    def _start(self, names: tuple[str, ...]) -> None:
        options = dict(self._options)
        added: dict[str, Any] = {option: options.get(option) for option in ("quantiles", "stats")}
        rows = Settings(**added).rows(names) if names else ()
        for option in TARGETS:
            if names and isinstance(targets := options.get(option), dict):
                options[option] = {
                    rows[i]: x for name, x in targets.items() for i in _targeted(name, rows)
                }
        self._names = names
        self._landmarks: defaultdict[int, Landmarks] = defaultdict(Landmarks)
        self._offered: Counter[int] = Counter()
        self.monitor = Monitor(chains=len(self._files), metrics=names or None, **options)
        self._on_monitor(self.monitor)

    def _start_again(self, cause: _File) -> None:
        """A monitor cannot forget one chain, so the others are read again into a new one."""
        for file in self._files:
            if file is not cause and file.fed:
                if not file.source.can_rewind:
                    raise InputError(
                        f"{cause.source.name} starts afresh, and {file.source.name} cannot be "
                        "read again; if it has several tables, pick one with --table N"
                    )
                file.rewind()
        cause.fed, cause.feeder = 0, None
        self._start(())

    def _feed(self, number: int, file: _File, block: Block) -> None:
        if file.table not in (None, block.table):
            self._start_again(file)
        file.table = block.table
        if self.monitor.stopped:
            file.block = None
            return
        if not self._names:
            self._start(block.names)
        take = self._turn(file) if len(self._files) > 1 else len(block.lines)
        file.block = block[take:] if take < len(block.lines) else None
        block = self._aligned(block[:take], file.source.name)
        assert file.reader is not None
        file.feeder = file.feeder or Feeder(self.monitor, number, file.reader)
        number = file.feeder.number(block.chain, block.diverging)
        if block.steps is not None:
            self._landmarks[number].add(self._offered[number], block.steps)
        try:
            self.monitor.update_many(block.values, number, block.times)
        except InvalidObservation as error:
            # The rows before it are good, and may be enough for the stop.
            good = block[: error.index - self._offered[number]]
            self.monitor.update_many(good.values, number, good.times)
            if not self.monitor.stopped:
                value = str(error.value).replace("nan", "empty, text or NaN")
                raise InputError(
                    f"{file.source.name}: {file.reader.unit} {block.lines[len(good.lines)]}: "
                    f"{error.metric!r} is not a usable number ({value}); "
                    "--on-invalid skip leaves out each such value"
                ) from None
        except InputError as error:
            raise InputError(f"{file.source.name}: {error}") from None
        file.fed += len(block.lines)
        self._offered[number] += len(block.lines)

    def _turn(self, file: _File) -> int:
        """Short turns keep the chains level at every check, and share a budget among them."""
        rows = max(16, file.fed // 32)
        if budget := self._options.get("max_samples"):
            rows = min(rows, max(1, int(budget) // len(self._files) - file.fed))
        return rows

    def _aligned(self, block: Block, source: str) -> Block:
        if block.names == self._names:
            return block
        if odd := sorted(set(block.names) ^ set(self._names)):
            raise InputError(
                f"{source}: several files are chains of one run, but only some have "
                f"{listing(odd, 8)}; name the columns that they share with --column"
            )
        position = {name: i for i, name in enumerate(block.names)}
        values = block.values[:, [position[name] for name in self._names]]
        return replace(block, names=self._names, values=values)

    def _pass_on_notes(self, file: _File) -> None:
        for note in file.reader.notes.take() if file.reader else []:
            if note.warning:
                self._say(f"warning: {file.source.name}: {note.text}")
            else:  # chains of one run would all say the same
                self._say(f"{file.source.name}: {note.text}", key=note.text)

    def _say(self, text: str, key: str | None = None) -> None:
        if (key or text) not in self._said:
            self._said.add(key or text)
            self._note(text)


def _targeted(name: str, names: tuple[str, ...]) -> list[int]:
    try:
        return find(name, names)
    except InputError as error:
        raise InputError(f"a target must name a watched column, but {error}") from None
