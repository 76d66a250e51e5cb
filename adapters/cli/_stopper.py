"""When and how the program behind a run may be stopped without harm."""

import functools
import os
import signal
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import click

from steadystream._errors import InputError
from steadystream.adapters.cli import _openfoam_case
from steadystream.adapters.cli._lammps_script import Script
from steadystream.adapters.cli._processes import is_ended_outright
from steadystream.adapters.files._reader import Reader


@dataclass
class Stopper:
    """The flags, less those left to the program's format; and what the program's input says."""

    stage: str
    chosen_signal: signal.Signals | None
    stop_file: Path | None
    scripts: Sequence[Script] = ()
    pids: Sequence[int] = ()
    openfoam: bool = False  # known from its command or its folder
    readers: Callable[[], Sequence[Reader]] = field(default=list)

    @property
    def stop_files(self) -> list[Path]:
        if self.stop_file is not None:
            return [self.stop_file]
        found = [script.stop_file for script in self.scripts if script.stop_file]
        whole = len(found) == len(self.scripts) and self.stop_signal is None
        return list(dict.fromkeys(found)) if whole else []

    @property
    def stop_signal(self) -> signal.Signals | None:
        """None for a program that any signal would end without its restart file."""
        names = [reader.dialect.stop_signal for reader in self.readers()] or ["SIGTERM"]
        if self.chosen_signal is not None or None in names or self._is_openfoam or self._halts:
            return self.chosen_signal
        return signal.Signals[str(names[0])]

    @property
    def is_able(self) -> bool:
        return bool(self.stop_signal or self.stop_files)

    @property
    def _is_openfoam(self) -> bool:
        return self.openfoam or any(each.dialect.name == "openfoam" for each in self.readers())

    @property
    def _halts(self) -> bool:
        """Every job's script looks for a stop file, whichever of its outputs is being read."""
        return bool(self.scripts) and all(script.stop_file for script in self.scripts)

    def advice(self) -> str | None:
        """The lines that the user's script needs, unless it is known to have them."""
        if self.chosen_signal is not None or self._halts or not (readers := self.readers()):
            return None
        dialect, stop_file = readers[0].dialect, self.stop_file or Path("STOP")
        if advice := _openfoam_case.STOP_ADVICE if self._is_openfoam else dialect.stop_advice:
            advice = advice.replace("{stop_path}", str(stop_file.absolute()))
            return advice.replace("{stop_file}", str(stop_file))
        # A sampler has nothing to save but the draws that it has written.
        return None if dialect.posterior else self._on_missing_handlers()

    def _on_missing_handlers(self) -> str | None:
        number = self.stop_signal
        if number is None or not (bare := [p for p in self.pids if is_ended_outright(p, number)]):
            return None
        return (
            f"process {', '.join(map(str, bare))} has no handler for {number.name}, so the stop "
            "will end it without a chance to save; if that matters, pass a --signal on which it "
            "saves, or --stop-file without --pid"
        )

    def objection(self, reader: Reader) -> str | None:
        """Why a stop now could cut short a stage other than the one that was judged."""
        if not reader.dialect.staged:
            return None
        if (stage := reader.stage) is None:
            return "the stage that was judged is over"
        counts = [script.stages for script in self.scripts]
        last = max(filter(None, counts)) if counts and all(counts) else None
        if self.stage == "any" or reader.named_table or stage == last:
            return None
        table = reader.table.number if reader.table else stage
        known = f"is not the last of {last}" if last else "may not be the last"
        return f"stage {stage} {known}; to stop in it, pass --table {table} or --stage any"

    def objections(self) -> list[str]:
        return list(filter(None, map(self.objection, self.readers())))

    def check_stop_files(self) -> None:
        """Fail now, and not after the hours that the run may take."""
        for path in [self.stop_file] if self.stop_file else []:
            if path.exists():
                raise InputError(f"the stop file {path} exists already; remove it first")
            if not (path.parent.is_dir() and os.access(path.parent, os.W_OK | os.X_OK)):
                raise InputError(f"the stop file {path} cannot be created in {path.parent}")

    def leftover_stop_files(self, logs: Sequence[Script] = ()) -> list[str]:
        """A sentence for each file that is there already, and that a script will halt on."""
        scripts = [script for script in (*self.scripts, *logs) if not script.removes_stop_file]
        paths = {script.stop_file.absolute() for script in scripts if script.stop_file}
        return [
            f"the stop file {path} exists already, and the job halts as soon as it sees that; "
            "remove it before starting a job"
            for path in sorted(paths)
            if os.path.exists(path)
        ]

    def create_stop_files(self, note: Callable[[str], None]) -> None:
        for path in self.stop_files:
            path.touch()
            note(f"created {path}")


def _signal(ctx: click.Context, param: click.Parameter, text: str | None) -> signal.Signals | None:
    try:
        if text is None or text.isdecimal():
            return None if text is None else signal.Signals(int(text))
        return signal.Signals["SIG" + text.upper().removeprefix("SIG")]
    except (KeyError, ValueError):
        raise click.BadParameter(f"{text!r} is not a signal, such as TERM, INT or USR1") from None


_FLAGS = [
    click.option(
        "--signal",
        "stop_signal",
        callback=_signal,
        metavar="NAME",
        help="The signal to send at the stop [TERM; INT for OpenMM; none for LAMMPS].",
    ),
    click.option(
        "--stop-file",
        type=click.Path(dir_okay=False, path_type=Path),
        help="A file to create at the stop.",
    ),
    click.option(
        "--stage",
        type=click.Choice(["last", "any"]),
        default="last",
        help="Which of a program's stages may be stopped [last].",
    ),
]


def stopper_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags, and pass them as `stopper`."""

    @functools.wraps(command)
    def with_stopper(
        stage: str, stop_signal: signal.Signals | None, stop_file: Path | None, **arguments: Any
    ) -> Any:
        return command(stopper=Stopper(stage, stop_signal, stop_file), **arguments)

    decorated: Callable[..., Any] = with_stopper
    for flag in reversed(_FLAGS):
        decorated = flag(decorated)
    return decorated
