"""`steadystream exec`: run a program, read what it prints, and end it at the stop."""

import signal
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from steadystream._errors import InputError
from steadystream.adapters.cli import _reading
from steadystream.adapters.cli._lammps_script import script_of
from steadystream.adapters.cli._openfoam_case import runs_a_solver
from steadystream.adapters.cli._options import monitor_options, wall_clock_option
from steadystream.adapters.cli._output import Output, output_options
from steadystream.adapters.cli._processes import Child
from steadystream.adapters.cli._stopper import Stopper, stopper_options
from steadystream.adapters.files._settings import Settings

_GRACE, _GRACE_TO_SAVE = 5, 600  # seconds


@click.command("exec", context_settings={"allow_interspersed_args": False})
@click.argument("arguments", metavar="-- COMMAND...", nargs=-1, required=True)
@stopper_options
@click.option(
    "--grace",
    type=click.FloatRange(min=0),
    metavar="SECONDS",
    help="How long the command has to end before it is killed [5; 600 for OpenMM].",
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
    stopper: Stopper,
    grace: float | None,
    tee: Path | None,
    settings: Settings,
    options: dict[str, Any],
    output: Output,
) -> int:
    """Run a command, read the table that it prints, and end it at the stop.

    If the command fails, the run so far is reported and the exit status is 2.
    """
    stopper.check_stop_files()
    stopper.scripts = [script_of(arguments, Path(), Path("/dev/stdin"))]
    stopper.openfoam = runs_a_solver(arguments)
    if leftovers := stopper.leftover_stop_files():
        raise InputError(leftovers[0])
    with ExitStack() as stack:
        interrupted = stack.enter_context(_reading.interruption())
        child = Child(arguments, stack.enter_context(tee.open("wb")).write if tee else None)
        name = child.output.name
        try:
            run = _reading.start_run([child.output], settings, options, output, stopper)
            stack.enter_context(_reading.keeping_progress(run, output))
            _reading.keep_reading(
                run,
                [child.output],
                output,
                interrupted,
                # What it started may outlive it and hold the pipe open.
                lambda idle: f"{name} has ended" if child.failure else None,
                stopper,
            )
            failure = child.failure
            if stopped := run.monitor.stopped and child.running and not interrupted.is_set():
                _let_finish(child, stopper, output, interrupted.is_set)
        except InputError as error:
            if failure := child.failure:
                raise InputError(f"{failure}\n{error}") from None
            raise
        finally:
            _end(child, stopper, grace, output)
        if failure:
            raise InputError(failure)
        if stopped:
            output.note(child.ending)
    return _reading.conclude(run, output)


def _let_finish(
    child: Child, stopper: Stopper, output: Output, interrupted: Callable[[], bool]
) -> None:
    """Wait for a command that is not to be signalled."""
    if objections := stopper.objections():
        why = objections[0]
    else:
        stopper.create_stop_files(output.note)
        if stopper.stop_signal is not None:
            return
        why = "it has been asked to stop" if stopper.is_able else "it has no clean way to stop"
    output.note(f"waiting for {child.output.name} to end: {why}")
    child.wait(interrupted)


def _end(child: Child, stopper: Stopper, grace: float | None, output: Output) -> None:
    number = stopper.stop_signal or signal.SIGTERM
    if grace is None:
        saves = any(reader.dialect.stop_advice for reader in stopper.readers())
        grace = _GRACE_TO_SAVE if saves else _GRACE
    if not child.end(number, grace):
        output.note(f"{child.output.name} did not end within {grace:g} s of {number.name}: killed")
