"""Hands a file's blocks to a monitor, with what the file knows beyond its numbers."""

from collections.abc import Hashable
from typing import Any

from steadystream._errors import InputError, listing
from steadystream._types import Floats
from steadystream.adapters.files._reader import Reader
from steadystream.engine import Event, Monitor, notes_of, settings_of


class Feeder:
    """For one file. Its first chain is the monitor's `chain`, and any others are added."""

    def __init__(self, monitor: Monitor, chain: int, reader: Reader) -> None:
        self.monitor, self._awaited = monitor, [chain]
        self._numbers: dict[Hashable, int] = {}
        notes, settings = notes_of(monitor), settings_of(monitor)
        notes.accounts[chain] = reader.notes.account.left_out
        if choice := reader.choice:
            notes.labels |= choice.labels
            notes.minor |= choice.minor
            settings.posterior |= choice.posterior and not monitor.n
            if choice.angles and settings.period:
                raise InputError(
                    f"period serves only plain means, but {listing(list(choice.angles))} wraps "
                    "around; name the other columns with --column"
                )
            if choice.angles and not monitor.n:
                settings.angles = {**choice.angles, **(settings.angles or {})}
            # Or the run would stop on the first of the chains that are stacked in the file.
            if settings.auto_stop and reader.may_have_chains:
                self._awaited += [monitor.add_chain() for _ in range(1, reader.chains_in_file())]

    def number(self, key: Hashable, diverging: Floats | None) -> int:
        """The monitor's chain for the block that it is about to be given."""
        if key not in self._numbers:
            self._numbers[key] = self._awaited.pop(0) if self._awaited else self.monitor.add_chain()
        if diverging is not None:
            notes_of(self.monitor).divergences[self._numbers[key]].add(diverging)
        return self._numbers[key]


class Columns(dict[str, Floats]):
    """A block from `read`. `chain` counts from 0 where a file holds several."""

    chain: int
    _diverging: Floats | None
    _reader: Reader
    _feeders: dict[tuple[int, int], Feeder]  # shared by the blocks of one reading

    def _feed_to(self, monitor: Monitor, chain: int) -> list[Event]:
        if (key := (id(monitor), chain)) not in self._feeders:
            self._feeders[key] = Feeder(monitor, chain, self._reader)
        return monitor.update_many(self, self._feeders[key].number(self.chain, self._diverging))

    def __reduce__(self) -> Any:
        return dict, (dict(self),)
