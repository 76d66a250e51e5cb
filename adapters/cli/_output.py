"""Everything that a command shows: events, notes and the final report."""

import functools
import json
from collections.abc import Callable
from typing import Any, Self

import click

from steadystream.engine._events import Continue, Event, Shift, Truncation
from steadystream.engine._monitor import Monitor
from steadystream.engine._report import Report
from steadystream.engine._wording import position, printable

CONVERGED, NOT_CONVERGED = 0, 3


class Output:
    """Results go to standard output; progress and notes go to standard error."""

    def __init__(self, as_json: bool) -> None:
        self.as_json = as_json

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        pass

    def watch(self, monitor: Monitor, run: str | None = None) -> None:
        """Show this monitor from now on. `run` names it where there can be several."""
        monitor.subscribe(lambda event: self._event(event, run))

    def forget(self, run: str | None) -> None:
        """Stop showing a run, and let go of its monitor."""

    def refresh(self) -> None:
        """Let live views catch up. Cheap: call it on every turn of a loop, idle ones too."""

    def note(self, text: str) -> None:
        click.echo(printable(text), err=True)

    def record(self, fields: dict[str, Any], text: str) -> None:
        """A result other than a report: `fields` with --json, else `text`."""
        click.echo(json.dumps(fields) if self.as_json else text)

    def report(self, report: Report, run: str | None = None) -> int:
        """Print a run's final report, and return the exit status that goes with it."""
        title = "" if run is None else f"{printable(run)}: "
        self.record({"event": "report", **_named(run), **report.to_dict()}, f"{title}{report}")
        return CONVERGED if report.converged else NOT_CONVERGED

    def _event(self, event: Event, run: str | None) -> None:
        prefix = f"{'' if run is None else run + ' '}[{event.n:,}]"
        if self.as_json:
            click.echo(json.dumps({**event.to_dict(), **_named(run)}))
        elif isinstance(event, Continue):
            self.note(f"{prefix} {event.reason}")
        elif isinstance(event, Truncation):
            cut = position(event.truncation)
            self.note(f"{prefix} The warm-up of '{event.metric}' ends at {cut}.")
        elif isinstance(event, Shift):
            self.note(f"{prefix} The level of '{event.metric}' moved near {position(event.at)}.")


def _named(run: str | None) -> dict[str, str]:
    return {} if run is None else {"run": run}


def output_options(live: bool) -> Callable[[Callable[..., int]], Callable[..., None]]:
    """Add the output flags, pass `output`, and exit with the status that the command returns.

    `live` is for commands that watch a run while it goes.
    """

    def decorate(command: Callable[..., int]) -> Callable[..., None]:
        @click.option(
            "--json", "as_json", is_flag=True, help="Print JSON Lines; the report is last."
        )
        @functools.wraps(command)
        def with_output(as_json: bool, **arguments: Any) -> None:
            with Output(as_json) as output:
                status = command(output=output, **arguments)
            raise SystemExit(status)

        return with_output

    return decorate
