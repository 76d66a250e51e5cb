"""What `analyze`, `follow` and `exec` share: the reader's flags, and the loop of a live run."""

import functools
import os
import select
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import IO, Any

import click

from steadystream._errors import InputError
from steadystream.adapters.cli._output import Output
from steadystream.adapters.cli._stopper import Stopper
from steadystream.adapters.files._settings import POLICIES, TRANSPORTS, Settings
from steadystream.adapters.files.feeding._run import FileRun
from steadystream.adapters.files.formats._registry import FORMATS, by_file_name
from steadystream.adapters.files.source._sources import Finished, Source
from steadystream.engine import Monitor, StopLoop

_POLL = 0.1  # seconds between looks at sources that have nothing new
_PATIENCE = 5  # seconds without a first row before saying so

_FLAGS = [
    click.option(
        "--column",
        "-c",
        "columns",
        multiple=True,
        metavar="NAME",
        help="A column to watch; repeat for more. * is a wildcard [all but steps and times].",
    ),
    click.option("--time", metavar="NAME", help="Weight each row by the time until the next."),
    click.option(
        "--format",
        type=click.Choice(FORMATS, case_sensitive=False),
        metavar="FORMAT",
        help=f"One of {', '.join(FORMATS)} [detected].",
    ),
    click.option("--table", metavar="N|all", help="Which of several tables to use [the last]."),
    click.option("--sheet", metavar="NAME|N", help="A workbook's sheet [the longest]."),
    click.option(
        "--chain",
        metavar="COLUMN",
        help="The column that tells chains apart; none; or file, for files that would be read "
        "as one run [by its name].",
    ),
    click.option(
        "--by",
        metavar="COLUMN",
        help="Report each label of this column in a row of its own, or none [as the format says].",
    ),
    click.option(
        "--restart",
        type=click.Choice(POLICIES),
        help="What to keep of steps that come again [judged from the steps].",
    ),
    click.option(
        "--skip-unreadable",
        is_flag=True,
        help="Allow a stop although many lines could not be read.",
    ),
    click.option(
        "--transport",
        type=click.Choice(TRANSPORTS),
        metavar="WHAT",
        help="Estimate the viscosity, diffusion or conductivity, from the columns that it needs.",
    ),
    click.option(
        "--given",
        multiple=True,
        metavar="NAME=X",
        help="What --transport needs and the file does not say, such as volume=27.5.",
    ),
    click.option("--encoding", metavar="NAME", help="The code page of text that is not Unicode."),
    click.option("--decimal", metavar=".|,", help="The decimal mark, where it is in doubt."),
]
# The rest of the settings come from the monitor's options and from each file.
_OPTIONS = {each.name for each in fields(Settings)} - {
    "weights",
    "log_weights",
    "path",
    "for_curves",
    "line_kinds",
}


def reader_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags, and pass them as `settings`."""

    @functools.wraps(command)
    def with_settings(**arguments: Any) -> Any:
        given = {name: arguments.pop(name) for name in _OPTIONS}
        if given["table"] and given["table"].isdecimal():
            given["table"] = int(given["table"])
        return command(settings=Settings(**given), **arguments)

    decorated: Callable[..., Any] = with_settings
    for flag in reversed(_FLAGS):
        decorated = flag(decorated)
    return decorated


def finished_source(path: str, file: IO[bytes]) -> Finished:
    return Finished("standard input", file) if path == "-" else Finished(path, file, Path(path))


def refuse_repeats(paths: Sequence[str]) -> None:
    """One file counted as two chains would make the interval too narrow."""
    seen = set()
    for path in paths:
        if (real := os.path.realpath(path)) in seen:
            raise InputError(f"{path} is given twice; each file must be a chain of its own")
        seen.add(real)


def start_run(
    sources: Sequence[Source],
    settings: Settings,
    options: dict[str, Any],
    output: Output,
    stopper: Stopper | None = None,
) -> FileRun:
    def show(monitor: Monitor | StopLoop) -> None:
        output.forget(None)
        output.watch(monitor)

    run = FileRun(sources, settings, options, output.note, show)
    if stopper is not None:
        run.objection, stopper.readers = stopper.objection, lambda: run.readers
    return run


@contextmanager
def interruption() -> Iterator[threading.Event]:
    """Turn Ctrl-C and its kin into a flag, so that they never land in the middle of an update."""
    flag = threading.Event()
    names = ("SIGINT", "SIGTERM", "SIGHUP")
    signals = [getattr(signal, name) for name in names if hasattr(signal, name)]
    before = {
        number: signal.signal(number, lambda *_: flag.set())
        for number in signals
        # Under nohup, or in a script's background, being ignored is what was asked for.
        if threading.current_thread() is threading.main_thread()
        and signal.getsignal(number) is not signal.SIG_IGN
    }
    try:
        yield flag
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def keep_reading(
    run: FileRun,
    sources: Sequence[Source],
    output: Output,
    interrupted: threading.Event,
    why_over: Callable[[float], str | None],
    stopper: Stopper,
) -> None:
    """Read until the stop, the end or an interruption.

    `why_over` is given the seconds since anything new came, and says why no more will, if so.
    """
    began = active = time.monotonic()
    closed = explained = advised = hinted = False
    while not run.over:
        if interrupted.is_set():
            output.note("interrupted")
            return
        if run.step():
            active = time.monotonic()
        elif not closed and (reason := why_over(time.monotonic() - active)):
            output.note(reason)
            run.close()
            closed = True
        elif pipes := [source.descriptor for source in sources if source.descriptor is not None]:
            select.select(pipes, [], [], _POLL)
        else:
            time.sleep(_POLL)
        if not explained and time.monotonic() - began > _PATIENCE:
            explained = True
            for name in run.silent:
                output.note(f"waiting for the first rows of numbers from {name}")
        if not advised and run.n:
            advised = True
            for line in (stopper.advice() or "").splitlines():
                output.note(line)
        if not hinted and time.monotonic() - active > _PATIENCE and run.readers:
            hinted = True
            output.note(f"nothing new for {_PATIENCE} s; {_buffer_advice(run, sources)}")
        output.refresh()


def _buffer_advice(run: FileRun, sources: Sequence[Source]) -> str:
    # A log that is all in the buffer can be told only by its name.
    guess = by_file_name(os.path.basename(each.name) for each in sources)
    return (guess or run.readers[0].dialect).buffer_advice


def conclude(run: FileRun, output: Output) -> int:
    run.monitor.finish()
    return output.report(run.report())


@contextmanager
def keeping_progress(run: FileRun, output: Output) -> Iterator[None]:
    """Hours of output should outlive the bad line that ends them."""
    try:
        yield
    except InputError:
        if run.n:
            output.report(run.report())
        raise
