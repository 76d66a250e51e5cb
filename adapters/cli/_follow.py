"""`steadystream follow`: watch files that are still being written, and stop their writers."""

import os
import signal
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import click

from steadystream._errors import InputError
from steadystream.adapters.cli import _reading
from steadystream.adapters.cli._options import monitor_options, wall_clock_option
from steadystream.adapters.cli._output import Output, output_options
from steadystream.adapters.cli._processes import is_running, signal_option
from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files._sources import Growing, Pipe


@click.command("follow")
@click.argument(
    "paths",
    metavar="FILE...",
    nargs=-1,
    required=True,
    type=click.Path(dir_okay=False, allow_dash=True),
)
@click.option(
    "--pid",
    "pids",
    multiple=True,
    type=click.IntRange(1, 2**31 - 1),
    metavar="PID",
    help="A process to signal at the stop; repeat for more. Following ends when all have.",
)
@signal_option
@click.option(
    "--stop-file",
    type=click.Path(dir_okay=False, path_type=Path),
    help="A file to create at the stop.",
)
@click.option(
    "--timeout",
    type=click.FloatRange(min=0),
    metavar="SECONDS",
    help="End when no file has grown for this long [never].",
)
@_reading.reader_options
@monitor_options
@wall_clock_option
@output_options(live=True)
def command(
    paths: tuple[str, ...],
    pids: tuple[int, ...],
    stop_signal: signal.Signals,
    stop_file: Path | None,
    timeout: float | None,
    settings: Settings,
    options: dict[str, Any],
    output: Output,
) -> int:
    """Watch files that are still being written, until the run may stop.

    Several files are chains of one run. Ctrl-C reports on the run so far, and leaves it running.
    """
    _reading.refuse_repeats(paths)
    if stop_file is not None:
        _check_stop_file(stop_file)
    running = [pid for pid in dict.fromkeys(pids) if is_running(pid)]

    def why_over(idle: float) -> str | None:
        # A number that has once been free may come to mean another process.
        running[:] = filter(is_running, running)
        if pids and not running:
            return f"process {', '.join(map(str, pids))} is no longer running"
        if timeout is not None and idle >= timeout:
            return f"nothing was written for {timeout:g} s"
        return None

    sources = [
        Pipe("standard input", sys.stdin.fileno()) if path == "-" else Growing(path)
        for path in paths
    ]
    run = _reading.start_run(sources, settings, options, output)
    with ExitStack() as stack:
        for source in sources:
            stack.callback(source.close)
        interrupted = stack.enter_context(_reading.interruption())
        stack.enter_context(_reading.keeping_progress(run, output))
        _reading.keep_reading(run, sources, output, interrupted, why_over)
    if not run.monitor.n and not interrupted.is_set() and not run.monitor.report().skipped:
        raise InputError(f"found no rows of numbers in {', '.join(paths)}")
    try:
        if run.monitor.stopped:
            _stop_writers(running, stop_signal, stop_file, output)
    finally:
        status = _reading.conclude(run, output)
    return status


def _check_stop_file(path: Path) -> None:
    """Fail now, and not after the hours that the run may take."""
    if path.exists():
        raise InputError(f"the stop file {path} exists already; remove it first")
    if not (path.parent.is_dir() and os.access(path.parent, os.W_OK | os.X_OK)):
        raise InputError(f"the stop file {path} cannot be created in {path.parent}")


def _stop_writers(
    pids: list[int], stop_signal: signal.Signals, stop_file: Path | None, output: Output
) -> None:
    for pid in filter(is_running, pids):
        with suppress(ProcessLookupError):
            os.kill(pid, stop_signal)
            output.note(f"sent {stop_signal.name} to process {pid}")
    if stop_file is not None:
        stop_file.touch()
        output.note(f"created {stop_file}")
