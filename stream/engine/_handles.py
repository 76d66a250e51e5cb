"""What the adapters need of a monitor. They are functions, so as to stay off the public class."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from steadystream.engine._loop import StopLoop
from steadystream.engine._monitor import Monitor
from steadystream.engine._state import write_state
from steadystream.engine.decide._settings import Settings
from steadystream.engine.decide._source import LeftOut, SourceNotes
from steadystream.engine.report._report import Report
from steadystream.luck._tap import LuckRows


def settings_of(monitor: Monitor) -> Settings:
    return monitor._loop.settings


def loop_of(monitor: Monitor) -> StopLoop:
    """A monitor has one series, but the stop loop behind it can take any number."""
    return monitor._loop


def notes_of(monitor: Monitor) -> SourceNotes:
    return monitor._loop.narrator.source


def give_luck(monitor: Monitor, luck: LuckRows | None) -> None:
    """That of the observations which come next, if they were drawn elsewhere."""
    if luck and (tap := monitor._series.tap):
        tap.give(luck)


def until_next_look(monitor: Monitor) -> int | None:
    """How many more observations bring the next look; None before the first."""
    return monitor._series.next_look - monitor.n if monitor._series.names else None


def drain(monitor: Monitor, items: Iterable[Any]) -> None:
    """`update` with each item until the stop, as quickly as can be."""
    monitor._drain(items, lambda: monitor.stopped)


def last_word(monitor: Monitor) -> Report:
    """The report at the stop, unless the source has since shown that it cannot stand."""
    result = monitor.result or monitor.report()
    withdrawn = result.converged and notes_of(monitor).misread()
    return monitor._loop.look(True, "the data ended") if withdrawn else result


def end(monitor: Monitor, because: str | None = None, failure: str | None = None) -> None:
    """As `finish`, with a clause that says why. After a `failure` nothing is converged."""
    if failure is not None and not monitor.stopped:
        fault = LeftOut("", failure, 0, monitor.n, False, unit="observation", fatal=True)
        notes_of(monitor).accounts["failure"] = partial(list, [fault])
        because = monitor._loop.narrator.hopeless()
    monitor._loop.finish(because or "the data ended")


def set_lost(monitor: Monitor, lost: Mapping[int, str]) -> None:
    """Let the run stop without those chains: {number: why}."""
    monitor._series.set_lost(lost)
    _look_again(monitor)


def configure(monitor: Monitor, **changes: Any) -> None:
    """Give it other settings, such as a source knows of. A bad one changes nothing."""
    series, settings = monitor._series, replace(settings_of(monitor), **changes)
    if series.names:
        series.targets = settings.targets(series.names)
    monitor._loop.settings = series.settings = settings
    monitor._loop.stopping.budget = settings.max_samples


def retarget(monitor: Monitor, **changes: Any) -> None:
    """Change the targets or the limits on a run's length, and look again at once."""
    configure(monitor, **changes)
    if (series := monitor._series).names:
        series.next_check = series.next_look = monitor.n + 1
    _look_again(monitor)
    monitor._loop.poll()


def reopened(monitor: Monitor) -> Monitor:
    """A copy of one whose data had ended, which takes more."""
    again = Monitor.from_bytes(write_state(monitor._series, None))
    again._series.next_check = again._series.next_look = again.n + max(16, again.n // 16)
    if budget := settings_of(again).max_samples:
        again._series.next_check = again._series.next_look = min(again._series.next_look, budget)
    set_lost(again, {})
    return again


def _look_again(monitor: Monitor) -> None:
    if monitor._series.names:
        monitor._make_room(monitor.n)


def time_out(monitor: Monitor, seconds: float) -> None:
    monitor._loop.time_out(seconds)
