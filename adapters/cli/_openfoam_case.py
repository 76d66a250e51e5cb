"""Recognises an OpenFOAM job, most of whose output looks like any other table."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

_SOLVER = re.compile(r"[a-z]\w*Foam|foam(Multi)?Run")
STOP_ADVICE = (
    "OpenFOAM does not save its fields on TERM, so it is sent no signal (--signal TERM ends it "
    "all the same). For a clean stop, pass --stop-file {stop_file}, and put in the functions of "
    "system/controlDict:\n"
    '    stop { type abort; libs ("libutilityFunctionObjects.so"); file "{stop_path}"; '
    "action writeNow; }\n"
    "The type is stopAtFile in the Foundation's releases."
)


def runs_a_solver(arguments: Sequence[str]) -> bool:
    """Any word of the command will do, since mpirun or srun may come first."""
    return any(_SOLVER.fullmatch(word.rpartition("/")[2]) for word in arguments)


def is_in_a_case(path: str) -> bool:
    """Whether it is where function objects write: CASE/postProcessing/..."""
    with suppress(OSError):
        return any(
            folder.name == "postProcessing" and (folder.parent / "system/controlDict").exists()
            for folder in Path(path).absolute().parents
        )
    return False
