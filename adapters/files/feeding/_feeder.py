"""Hands a file's blocks to a monitor, with what the file knows beyond its numbers."""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

from steadystream._errors import InputError, listing
from steadystream._types import Floats
from steadystream.adapters._landmarks import Landmarks
from steadystream.adapters.files._reader import Reader
from steadystream.adapters.files._splitter import Block
from steadystream.adapters.files.feeding._sampler_signs import note_sampler_signs
from steadystream.adapters.files.feeding._series_by_group import series_by_group
from steadystream.adapters.files.feeding._weighing import settle_weight
from steadystream.adapters.files.layout._groups import Group
from steadystream.adapters.files.layout._roles import Layout
from steadystream.adapters.files.table._notes import ABOUT_WEIGHTS
from steadystream.adapters.files.table._rows import MANY_CHAINS
from steadystream.engine import Event, Intake, Monitor, configure, notes_of, settings_of


@dataclass
class Place:
    """Where one of a file's series goes, and how far it has come."""

    intake: Intake[Event]
    chain: int
    rows: tuple[str, ...] | None = None  # of the report, if the series is one of several
    offered: int = 0
    landmarks: Landmarks = field(default_factory=Landmarks)
    last_step: float = -math.inf
    inherited_step: float = -math.inf  # the last of the file from which this one carries on


class Feeder:
    """For one file. Its first chain is the monitor's `chain`, and any others are added.

    A file that carries on from another takes over the `places` of that one's feeder.
    """

    def __init__(
        self,
        monitor: Monitor,
        chain: int,
        reader: Reader,
        places: dict[tuple[str | None, int], Place] | None = None,
    ) -> None:
        assert reader.layout is not None and reader.table is not None
        self.places = {} if places is None else places
        self._monitor, self._chain, self._reader = monitor, chain, reader
        self._notes, self._remarked = notes_of(monitor), set[Hashable]()
        self._described: set[Group] = set()
        self._notes.accounts[chain, id(reader)] = reader.notes.account.left_out
        self._weight = settle_weight(monitor, reader)
        self._notes.has_burn_in |= reader.dialect.has_burn_in or reader.table.has_burn_in
        if reader.layout.posterior and not monitor.n:
            configure(monitor, posterior=True)
        self._groups = None if reader.layout.group is None else series_by_group(monitor, reader)
        # Chains that have been made ready for series that are still to come, by their group.
        self._awaited: defaultdict[str | None, list[Place]] = defaultdict(list)
        for place in self.places.values():
            place.inherited_step = place.last_step
        if places is None:
            self._make_ready()

    def place(self, block: Block) -> Place:
        if (key := (block.group.label, block.chain)) not in self.places:
            if len(self.places) == MANY_CHAINS:
                self._reader.survey()  # which refuses too many, before they have filled the memory
            awaited = self._awaited[block.group.label]
            self.places[key] = awaited.pop(0) if awaited else self._new_place(block.group)
        return self.places[key]

    def feed(self, block: Block, values: Floats | Mapping[str, Floats]) -> list[Event]:
        """`values` are the block's, perhaps in another order or as a user has changed them."""
        self._describe(block.group, block.layout)
        place, weight = self.place(block), self._weight
        self._name_the_file(place.chain)
        self.pass_on_remarks()
        if block.diverging is not None and self._groups is None:
            self._notes.divergences[place.chain].add(block.diverging)
            note_sampler_signs(self._monitor, place.chain, block, self._reader.dialect.deepest_tree)
        if weight is not None:
            if not isinstance(values, Mapping):
                values = dict(zip(block.names, values.T, strict=True))
            values = {**values, weight.name: weight.of(block.rows.values)}
        if self._groups is None:
            events = place.intake.update_many(values, place.chain, block.times)
        else:
            events = self._groups.update(
                self._chain, place.intake, place.chain, values, block.times
            )
        if (steps := block.steps) is not None and len(steps):
            place.landmarks.add(place.offered, steps)
            place.last_step = float(steps[-1])
        place.offered += len(block)
        return events

    def pass_on_remarks(self) -> None:
        """Chains would all say the same, so the first file to raise a subject speaks for them."""
        own, remarks = self._reader.remarks(), self._notes.remarks
        for subject in self._remarked - own.keys():
            self._remarked.remove(subject)
            del remarks[subject]
        for subject, remark in own.items():
            void = settings_of(self._monitor).weight_name and subject.startswith(ABOUT_WEIGHTS)
            if not void and (subject in self._remarked or subject not in remarks):
                self._remarked.add(subject)
                remarks[subject] = remark

    def _name_the_file(self, chain: int) -> None:
        name = self._reader.notes.account.source
        if name and name not in (files := self._notes.files.setdefault(chain, [])):
            files.append(name)

    def _make_ready(self) -> None:
        """Or a live run would stop on the first of the series that are stacked in the file."""
        reader, monitor = self._reader, self._monitor
        if self._groups is None:
            self._awaited[None].append(Place(monitor, self._chain))
        if settings_of(monitor).auto_stop and reader.may_have_several_series:
            for group, chains in reader.survey().chains.items():
                awaited = self._awaited[group.label]
                awaited += [self._new_place(group) for _ in range(len(awaited), chains)]

    def _new_place(self, group: Group) -> Place:
        if self._groups is None:
            return Place(self._monitor, self._monitor.add_chain())
        return Place(*self._groups.add_chain(group))

    def _describe(self, group: Group, layout: Layout) -> None:
        if group in self._described:
            return
        self._described.add(group)
        format, monitor = self._reader.dialect, self._monitor
        for i, name in zip(group.columns, group.names, strict=True):
            if format.label(name) != name:
                self._notes.labels[name] = format.label(name)
            if not self._reader.settings.columns and format.is_minor(layout.columns[i].name):
                self._notes.minor.add(name)
        if self._groups is not None:
            if layout.diverging is not None:
                self._notes.remarks["divergences"] = "Divergences are not counted within groups."
        elif angles := {
            name: span for name, span in format.angles().items() if name in group.names
        }:
            settings = settings_of(monitor)
            if settings.period:
                raise InputError(
                    f"period serves only plain means, but {listing(list(angles))} wraps around; "
                    "name the other columns with --column"
                )
            if not monitor.n:
                configure(monitor, angles={**angles, **(settings.angles or {})})


class Columns(dict[str, Floats]):
    """A block from `read`. `chain` counts from 0 where a file, or its `group`, holds several."""

    def __init__(
        self, block: Block, reader: Reader, feeders: dict[tuple[int, int], Feeder]
    ) -> None:
        """`feeders` is shared by the blocks of one reading."""
        super().__init__(zip(block.names, block.values.T, strict=True))
        self.chain, self.group = block.chain, block.group.label
        self._block, self._reader, self._feeders = block, reader, feeders
        if (weight := block.layout.weight) is not None:
            self[weight.name] = weight.of(block.rows.values)
        if block.group.time is not None:
            self[block.rows.table.names[block.group.time]] = block.rows.values[:, block.group.time]
        # The feeder passes these on by itself, and they are no metrics.
        self._extra = self.keys() - set(block.names)

    def _feed_to(self, monitor: Monitor, chain: int) -> list[Event]:
        if (key := (id(monitor), chain)) not in self._feeders:
            self._feeders[key] = Feeder(monitor, chain, self._reader)
        values = {name: x for name, x in self.items() if name not in self._extra}
        return self._feeders[key].feed(self._block, values)

    def __reduce__(self) -> Any:
        return dict, (dict(self),)
