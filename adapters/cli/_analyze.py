"""`steadystream analyze`: one look at all of a finished run."""

import os
import stat
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import IO, Any

import click

from steadystream.adapters.cli._options import monitor_options
from steadystream.adapters.cli._output import Output, output_options
from steadystream.adapters.cli._reading import (
    conclude,
    finished_source,
    reader_options,
    refuse_repeats,
)
from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files.feeding._run import FileRun

_LONG = 5_000_000  # bytes from which reading takes long enough to be worth a progress bar


@click.command("analyze")
@click.argument(
    "paths",
    metavar="FILE...",
    nargs=-1,
    required=True,
    type=click.Path(exists=True, dir_okay=False, allow_dash=True),
)
@reader_options
@monitor_options
@output_options(live=False)
def command(
    paths: tuple[str, ...], settings: Settings, options: dict[str, Any], output: Output
) -> int:
    """Judge a finished run from its output files.

    Several files are chains of one run, and - is standard input.
    """
    refuse_repeats(paths)
    with ExitStack() as stack:
        files = [stack.enter_context(click.open_file(path, "rb")) for path in paths]
        sources = list(map(finished_source, paths, files))
        # Nothing happens before the one look at the end, so there are no events to show.
        run = FileRun(sources, settings, {**options, "auto_stop": False}, output.note)
        show = stack.enter_context(_progress(files))
        while not run.over:
            run.step()
            show(run.n)
    return conclude(run, output)


@contextmanager
def _progress(files: Sequence[IO[bytes]]) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal, to be told the rows read so far."""
    if not sys.stderr.isatty():
        yield lambda rows: None
        return
    from rich import progress
    from rich.console import Console

    facts = [os.fstat(file.fileno()) for file in files]
    sized = all(stat.S_ISREG(fact.st_mode) for fact in facts)
    total = sum(fact.st_size for fact in facts) if sized else None
    with progress.Progress(
        "Reading",
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        "{task.fields[rows]:,} rows",
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        disable=any(file.isatty() for file in files) or (total is not None and total < _LONG),
    ) as bar:
        task = bar.add_task("", total=total, rows=0)
        yield lambda rows: bar.update(
            task, completed=sum(file.tell() for file in files) if sized else 0, rows=rows
        )
