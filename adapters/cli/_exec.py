"""`steadystream exec`: run a program, read what it prints, and end it at the stop."""

import signal
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from steadystream._errors import InputError
from steadystream.adapters.cli import _reading
from steadystream.adapters.cli._options import monitor_options, wall_clock_option
from steadystream.adapters.cli._output import Output, output_options
from steadystream.adapters.cli._processes import Child, signal_option
from steadystream.adapters.files._settings import Settings


@click.command("exec", context_settings={"allow_interspersed_args": False})
@click.argument("arguments", metavar="-- COMMAND...", nargs=-1, required=True)
@signal_option
@click.option(
    "--grace",
    type=click.FloatRange(min=0),
    default=5,
    metavar="SECONDS",
    help="How long the command has to end before it is killed [5].",
)
@click.option(
    "--tee",
    type=click.Path(dir_okay=False, path_type=Path),
    help="A file in which to keep everything that the command prints.",
)
@_reading.reader_options
@monitor_options
@wall_clock_option
@output_options(live=True)
def command(
    arguments: tuple[str, ...],
    stop_signal: signal.Signals,
    grace: float,
    tee: Path | None,
    settings: Settings,
    options: dict[str, Any],
    output: Output,
) -> int:
    """Run a command, read the table that it prints, and end it at the stop.

    If the command fails, the run so far is reported and the exit status is 2.
    """
    with ExitStack() as stack:
        interrupted = stack.enter_context(_reading.interruption())
        child = Child(arguments, stack.enter_context(tee.open("wb")).write if tee else None)
        name = child.output.name
        try:
            run = _reading.start_run([child.output], settings, options, output)
            stack.enter_context(_reading.keeping_progress(run, output))
            _reading.keep_reading(
                run,
                [child.output],
                output,
                interrupted,
                # What it started may outlive it and hold the pipe open.
                lambda idle: f"{name} has ended" if child.failure else None,
            )
        except InputError as error:
            if failure := child.failure:
                raise InputError(f"{failure}\n{error}") from None
            raise
        finally:
            failure = child.failure
            if not child.end(stop_signal, grace):
                output.note(f"{name} did not end within {grace:g} s of {stop_signal.name}: killed")
        if failure:
            raise InputError(failure)
    return _reading.conclude(run, output)
