"""Everything that a command shows: progress, notes, the live page and the final report."""

from __future__ import annotations

import functools
import json
import os
import shutil
import sys
import textwrap
from collections.abc import Callable, Mapping
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TextIO

import click

from steadystream._errors import InputError
from steadystream._wording import printable
from steadystream.engine import Answer, Event, Monitor, Report, StopLoop, describe, extent, verdict

if TYPE_CHECKING:
    from steadystream.adapters.display._live import Live
    from steadystream.experiments.selection._result import Selection

CONVERGED, NOT_CONVERGED, NOT_MET, BORDERLINE = 0, 3, 4, 5
# A server may see runs without end, and its memory must not grow with them.
_MOST_RUNS_IN_HTML = 100


class Output:
    """Results go to standard output; progress and notes go to standard error."""

    def __init__(
        self, as_json: bool, html: Path | None = None, http: int | None = None, live: bool = False
    ) -> None:
        self.as_json = as_json
        self.stamped = False  # with the time, as a log is
        self._html, self._http, self._wants_live = html, http, live
        self._live: Live | None = None
        self._reports: dict[str | None, Report] = {}
        self._selection: Selection | None = None
        self._elsewhere, self._has_dropped = "", False

    def __enter__(self) -> Self:
        """Whatever would stop --html or --http is found now, and not after hours of running."""
        try:
            if self._html is not None:
                _check_html(self._html)
            if self._http is not None or (self._wants_live and not self.as_json):
                self._go_live()
        except ModuleNotFoundError as error:
            raise InputError(str(error)) from None
        return self

    def __exit__(self, kind: object, exception: BaseException | None, trace: object) -> None:
        self._make_way()
        error = (str(exception) or repr(exception)) if isinstance(exception, Exception) else ""
        try:
            if self._html is not None and (self._reports or self._selection):
                self._write_html(self._html, error)
            elif self._html is not None and exception is None:
                self.note(f"There was no run to report, so {self._html} was not written.")
        finally:
            if self._live and self._live.page:
                self._live.page.close(error)

    def watch(self, monitor: Monitor | StopLoop, run: str | None = None) -> None:
        """Show this monitor from now on. `run` names it where there can be several."""
        monitor.subscribe(lambda event: self._event(event, run))
        if self._live:
            self._live.board.watch(monitor, run)

    def forget(self, run: str | None) -> None:
        """Stop showing a run, and let go of its monitor."""
        if self._live:
            self._live.board.forget(run)

    def recall(self, report: Report, run: str) -> None:
        """Show a run that is over, without printing its report again."""
        if self._live:
            self._live.board.end(report, run)
        self._keep(report, run)

    def elsewhere(self, remark: str) -> None:
        """Say on the page and in the report where the runs are that they do not show."""
        self._elsewhere = remark
        if self._live:
            self._live.board.remark = remark

    def silent(self, runs: Mapping[str, tuple[float, tuple[int, ...]]]) -> None:
        """For each run that is silent now: the seconds, and its chains if only some are."""
        if self._live:
            self._live.board.set_silences(runs)

    def refresh(self) -> None:
        """Let live views catch up. Cheap: call it on every turn of a loop, idle ones too."""
        if self._live:
            self._live.refresh()

    def note(self, text: str, stamp: bool = True) -> None:
        self._make_way()
        click.echo(_wrapped(self._stamp() * stamp + printable(text), sys.stderr), err=True)

    def record(self, fields: dict[str, Any], text: str) -> None:
        """A result other than a report: `fields` with --json, else `text`."""
        self._make_way()
        click.echo(json.dumps(fields | self._time()) if self.as_json else text)

    def report(self, report: Report, run: str | None = None, replaced: bool = False) -> int:
        """Print a run's final report, and return the exit status that goes with it."""
        if self._live and run in self._live.board.runs and not replaced:
            self._live.board.end(report, run)
        if not replaced:
            self._keep(report, run)
        if self.stamped:
            self.note(f"Run {run!r}: {verdict(report)} after {extent(report)}.")
        text = ("" if run is None else f"{printable(run)}: ") + _fitted(report)
        self.record({"event": "report", **_named(run), **report.to_dict()}, text)
        return _status(report)

    def selection(self, selection: Selection, final: bool = False) -> int:
        """Show where a selection stands and, if `final`, print it. Returns the exit status."""
        self._selection = selection
        if self._live:
            self._live.board.selection = selection
        if final:
            self.record({"event": "selection", **selection.to_dict()}, _fitted(selection))
        return CONVERGED if selection.done and selection.guaranteed else NOT_CONVERGED

    def _keep(self, report: Report, run: str | None) -> None:
        if self._html is not None:
            self._reports.pop(run, None)
            self._reports[run] = report
            if len(self._reports) > _MOST_RUNS_IN_HTML:
                del self._reports[next(iter(self._reports))]
                self._has_dropped = True

    def _go_live(self) -> None:
        from steadystream.adapters.display._live import Live

        self._live = Live(None if self.as_json else sys.stderr, self._stamp)
        if self._http is not None:
            from steadystream.adapters.display.page._server import PageServer

            self._live.page = PageServer(self._live.board, self._http)
            self.note(f"Live page: {self._live.page.address}")

    def _time(self) -> dict[str, str]:
        now = datetime.now().astimezone().isoformat(timespec="seconds")
        return {"time": now} if self.stamped else {}

    def _stamp(self) -> str:
        return "".join(f"{each} " for each in self._time().values())

    def _make_way(self) -> None:
        if self._live:
            self._live.clear()

    def _event(self, event: Event, run: str | None) -> None:
        if self.as_json:
            click.echo(json.dumps({**event.to_dict(), **_named(run), **self._time()}))
        elif self._live:
            self._live.event(event, run)

    def _write_html(self, path: Path, error: str) -> None:
        from steadystream.adapters.display.page._document import write_report

        alternatives = self._selection.reports if self._selection else {}
        cut_short = f"Only the latest {_MOST_RUNS_IN_HTML} runs are here. " * self._has_dropped
        remark = (cut_short + self._elsewhere).strip()
        write_report(alternatives | self._reports, self._selection, path, remark, error)
        self.note(f"Wrote {path}")


def _status(report: Report) -> int:
    answers = set(report.answers.values())
    if Answer.NO in answers:
        return NOT_MET
    if not report.converged or Answer.UNDECIDED in answers:
        return NOT_CONVERGED
    return BORDERLINE if Answer.BORDERLINE in answers else CONVERGED


def _named(run: str | None) -> dict[str, str]:
    return {} if run is None else {"run": run}


def _fitted(result: Report | Selection) -> str:
    """Its sentences are wrapped to a terminal's width, and its table is left as it is."""
    described = describe(result) if isinstance(result, Report) else result._describe()
    return described.text(wrap=lambda sentence: _wrapped(sentence, sys.stdout))


def _wrapped(sentence: str, stream: TextIO) -> str:
    """On a terminal, broken between words; addresses and paths stay whole."""
    if not stream.isatty():
        return sentence
    width = shutil.get_terminal_size().columns
    return textwrap.fill(sentence, width, break_long_words=False, break_on_hyphens=False)


def _check_html(path: Path) -> None:
    from steadystream.adapters._optional import require

    require("--html", "plotly")
    # `analyze --html a.csv b.csv`, with OUT forgotten, must not destroy a.csv.
    if path.exists() and not (path.is_file() and path.suffix.lower() in (".html", ".htm")):
        raise InputError(f"--html would replace {path}, which is not an .html file")
    folder = path.resolve().parent
    if str(path) == "-" or not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
        raise InputError(f"--html needs a file in a folder that can be written to, not {path}")


_JSON = click.option(
    "--json", "as_json", is_flag=True, help="Print JSON Lines; the report is last."
)
_HTML = click.option(
    "--html",
    type=click.Path(path_type=Path),
    metavar="OUT",
    help="At the end, write a self-contained report with pictures.",
)
_HTTP = click.option(
    "--http",
    type=click.IntRange(0, 65535),
    metavar="PORT",
    help="Serve a live page on 127.0.0.1; 0 picks a free port.",
)


def output_options(live: bool) -> Callable[[Callable[..., int]], Callable[..., None]]:
    """Add the output flags, pass `output`, and exit with the status that the command returns.

    `live` is for commands that watch a run while it goes.
    """

    def decorate(command: Callable[..., int]) -> Callable[..., None]:
        @functools.wraps(command)
        def with_output(
            as_json: bool, html: Path | None, http: int | None = None, **arguments: Any
        ) -> None:
            with Output(as_json, html, http, live) as output:
                status = command(output=output, **arguments)
            raise SystemExit(status)

        return _JSON(_HTML(_HTTP(with_output) if live else with_output))

    return decorate
