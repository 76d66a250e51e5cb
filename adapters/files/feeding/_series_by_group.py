"""Each group of a file as a series of its own, since each has its own count of rows."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

from steadystream._errors import InputError, listing
from steadystream._types import Floats
from steadystream.adapters.files._reader import Reader
from steadystream.adapters.files.layout._groups import Group
from steadystream.adapters.files.table._names import matches
from steadystream.engine import (
    BY_ROW,
    Event,
    Intake,
    Monitor,
    Settings,
    loop_of,
    metrics_in,
    names_in_curve,
    notes_of,
    renamed,
)


class SeriesByGroup:
    """The series take the place of a monitor's own. The files that feed it share them.

    A target, statistic or angle that is given for a column serves it in every group, and one that
    names a group's row serves that row alone.
    """

    def __init__(self, monitor: Monitor, reader: Reader) -> None:
        if monitor.n:
            raise InputError("only some of the files are split into groups; pass --by to all")
        assert reader.table is not None
        self._loop, self._remarks = loop_of(monitor), notes_of(monitor).remarks
        self._format, self._columns = reader.dialect, reader.table.names
        self._series: dict[str | None, tuple[Any, Intake[Event]]] = {}
        self._silent = set(range(monitor.chains))  # the files that have yet to give a row
        settings = self._loop.settings
        targets = (getattr(settings, option) for option in BY_ROW)
        self._unused = {name for each in targets if isinstance(each, dict) for name in each}
        self._unused |= {
            *(settings.stats or ()),
            *(settings.stop_on or ()),
            *(settings.curves or ()),
        }

    def add_chain(self, group: Group) -> tuple[Intake[Event], int, tuple[str, ...]]:
        """Gives the intake of the group's series, the new chain's number, and the series' rows."""
        if group.label in self._series:
            self._series[group.label][0].add_chain()
        else:
            self._add_series(group)
        series, intake = self._series[group.label]
        return intake, series.chain_count - 1, series.rows

    def update(
        self,
        file: int,
        intake: Intake[Event],
        chain: int,
        values: Floats | Mapping[str, Floats],
        times: Floats | None,
    ) -> list[Event]:
        loop, budget = self._loop, self._loop.settings.max_samples
        if budget and loop.result is None:
            room = slice(budget - loop.n)
            times = None if times is None else times[room]
            if isinstance(values, Mapping):
                values = {name: column[room] for name, column in values.items()}
            else:
                values = values[room]
        events = intake.update_many(values, chain, times)
        self._silent.discard(file)
        if not (self._silent or self._unused) or (budget and loop.n >= budget):
            events += loop.publish(loop.advance())
        return events

    def check_all_used(self) -> None:
        """For when no more groups will come."""
        if self._unused:
            rows = [name for series, _ in self._series.values() for name in series.rows]
            raise InputError(
                f"a target or statistic must name watched columns of one group, but "
                f"{listing(sorted(self._unused))} does not; the rows are {listing(rows)}"
            )

    def _add_series(self, group: Group) -> None:
        loop, settings = self._loop, self._settings_for(group)
        series = loop.add(settings)
        series.begin(tuple(settings.metrics or ()), timed=group.time is not None)
        self._series[group.label] = series, Intake(series)
        loop.series[:] = [each for each, _ in self._series.values()]
        shown = [int((~each.hidden).sum()) for each in loop.series]
        for each, rows in zip(loop.series, shown, strict=True):
            each.alone = len(loop.series) == 1
            if settings.simultaneous:  # Bonferroni's share of the risk
                risk = (1 - loop.settings.confidence) * rows / sum(shown)
                each.settings = replace(each.settings, confidence=1 - risk)
        questions = max(1, sum(len(each.targets.requirements) for each in loop.series))
        for each in loop.series if loop.settings.questions else ():
            each.settings = replace(each.settings, questions=questions)
        self._remarks.pop("unused", None)
        if self._unused:
            self._remarks["unused"] = (
                f"No group has the rows for {listing(sorted(self._unused))}, so that target or "
                "statistic was not used."
            )

    def _settings_for(self, group: Group) -> Settings:
        whole = self._loop.settings
        names = dict(zip((self._columns[i] for i in group.columns), group.names, strict=True))
        if whole.metrics is not None:
            chosen = set(whole.metrics)
            names = {old: new for old, new in names.items() if {old, new} & chosen} or names
        labels: dict[str, str] = {}
        stats, curves = (self._served(x, group, names, labels) for x in ("stats", "curves"))
        angles = {**self._format.angles(), **(whole.angles or {})}
        settings = replace(
            whole,
            metrics=list(names.values()),
            stats=stats,
            curves=curves,
            angles={names[name]: span for name, span in angles.items() if name in names},
            chains=1,
            max_samples=None,
            rel_precision=None,
            abs_precision=None,
            min_ess=None,
            stop_on=None,
            require=None,
            controls={names[x]: mean for x, mean in whole.known_means.items() if x in names},
        )
        metrics = list(settings.metrics or ())  # with the column of weights, if there is one
        rows = settings.rows(metrics)
        # Each row's name as it would be without groups: "wait.p95" for "wait[login].p95".
        plain = {new: old for old, new in names.items()} | labels
        stems = [row.rpartition(".p") for row in rows]
        bare = [
            plain.get(row) or plain.get(stem, stem) + dot + level
            for row, (stem, dot, level) in zip(rows, stems, strict=True)
        ]
        targets = {option: self._targets(getattr(whole, option), bare, rows) for option in BY_ROW}
        if whole.stop_on is None:
            return replace(settings, **targets)
        # With none of those rows a group holds nothing up, which only `part` can say.
        stop_on = list(self._targets(dict.fromkeys(whole.stop_on), bare, rows)) or whole.stop_on
        return replace(settings, **targets, metrics=None, stop_on=stop_on).part(metrics)

    def _served(
        self, option: str, group: Group, names: dict[str, str], labels: dict[str, str]
    ) -> dict[str, str]:
        """The statistics or curves that the group can serve. `labels` gets their given names."""
        served = {}
        for label, text in (getattr(self._loop.settings, option) or {}).items():
            used, quoted = set[str](), {name: _quoted(names[name]) for name in names}
            if option == "stats":
                used = metrics_in(label, text)
            else:
                used, quoted = (
                    names_in_curve(label, text) - ({"t"} - names.keys()),
                    {"t": "t"} | quoted,
                )
            if used <= names.keys():
                own = f"{label}[{group.label}]" if group.label else label
                served[own] = renamed(text, quoted, option)
            elif used <= set(names.values()):
                served[own := label] = text
            else:
                continue
            labels[own] = label
            self._unused.discard(label)
        return served

    def _targets(self, given: Any, bare: list[str], rows: tuple[str, ...]) -> Any:
        if not isinstance(given, dict):
            return given
        targets = {}
        for spellings in bare, rows:  # a row's own target overrides its column's
            for name, target in given.items():
                if spellings is bare or not matches(name, bare):
                    for i in matches(name, spellings):
                        targets[rows[i]] = target
                        self._unused.discard(name)
        return targets


_OF_MONITOR: WeakKeyDictionary[Monitor, SeriesByGroup] = WeakKeyDictionary()


def series_by_group(monitor: Monitor, reader: Reader) -> SeriesByGroup:
    if monitor not in _OF_MONITOR:
        _OF_MONITOR[monitor] = SeriesByGroup(monitor, reader)
    return _OF_MONITOR[monitor]


def groups_of(monitor: Monitor) -> SeriesByGroup | None:
    return _OF_MONITOR.get(monitor)


def _quoted(name: str) -> str:
    """As a statistic's expression names a metric."""
    return f"'{name}'" if '"' in name else f'"{name}"'
