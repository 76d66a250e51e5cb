"""`steadystream follow`: watch files that are still being written, and stop their writers."""

import os
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import click

from steadystream._errors import InputError
from steadystream.adapters.cli import _reading
from steadystream.adapters.cli._lammps_script import script_in_log, script_of_process
from steadystream.adapters.cli._openfoam_case import is_in_a_case, runs_a_solver
from steadystream.adapters.cli._options import monitor_options, wall_clock_option
from steadystream.adapters.cli._output import Output, output_options
from steadystream.adapters.cli._processes import arguments_of, await_ends, is_running
from steadystream.adapters.cli._stopper import Stopper, stopper_options
from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files.source._growing import Growing
from steadystream.adapters.files.source._sources import Pipe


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
@stopper_options
@click.option(
    "--grace",
    type=click.FloatRange(min=0),
    default=5,
    metavar="SECONDS",
    help="How long to wait, to see whether the processes end [5].",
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
    stopper: Stopper,
    grace: float,
    timeout: float | None,
    settings: Settings,
    options: dict[str, Any],
    output: Output,
) -> int:
    """Watch files that are still being written, until the run may stop.

    Several files are chains of one run. Ctrl-C reports on the run so far, and leaves it running.
    """
    _reading.refuse_repeats(paths)
    stopper.check_stop_files()
    running = [pid for pid in dict.fromkeys(pids) if is_running(pid)]
    stopper.scripts = list(map(script_of_process, running))
    stopper.pids = running
    commands = map(arguments_of, running)
    stopper.openfoam = any(map(is_in_a_case, paths)) or any(map(runs_a_solver, commands))
    for leftover in stopper.leftover_stop_files([script_in_log(Path(path)) for path in paths]):
        output.note(leftover)
    stops = bool(pids or stopper.stop_file)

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
    run = _reading.start_run(sources, settings, options, output, stopper if stops else None)
    with ExitStack() as stack:
        for source in sources:
            stack.callback(source.close)
        interrupted = stack.enter_context(_reading.interruption())
        stack.enter_context(_reading.keeping_progress(run, output))
        _reading.keep_reading(run, sources, output, interrupted, why_over, stopper)
    if not run.n and not interrupted.is_set() and not run.monitor.report().skipped:
        raise InputError(f"found no rows of numbers in {', '.join(paths)}")
    try:
        asked = stops and run.monitor.stopped and not interrupted.is_set()
        asked = asked and _stop_writers(running, stopper, output)
    finally:
        status = _reading.conclude(run, output)
    for ending in await_ends(running, grace, stopper.stop_signal) if asked else ():
        output.note(ending)
    return status


def _stop_writers(pids: list[int], stopper: Stopper, output: Output) -> bool:
    if objections := stopper.objections():
        output.note(f"nothing was stopped: {objections[0]}")
    elif not stopper.is_able:
        output.note("the program was left running, since it has no clean way to stop")
    else:
        for pid in filter(is_running, pids):
            if (number := stopper.stop_signal) is not None:
                with suppress(ProcessLookupError):
                    os.kill(pid, number)
                    output.note(f"sent {number.name} to process {pid}")
        stopper.create_stop_files(output.note)
        return True
    return False
