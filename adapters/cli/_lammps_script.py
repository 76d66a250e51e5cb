"""What a LAMMPS input says of the stages to come, and of how they can be halted."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from steadystream.adapters.cli._processes import arguments_of

_LARGEST = 2**20  # bytes
_STAGE = re.compile(r"^(run|minimize)\b", re.M)
# With any of these, the tables in the output cannot be counted from the text.
_UNCOUNTABLE = re.compile(
    r"^(\$|(jump|include|log|python|partition|kim|mdi|server|rerun|temper|neb|prd|tad|hyper"
    r"|dynamical_matrix|third_order)\b|run\b.*(\bevery\b|\$\S*\s+\S)"
    r"|if\b.*\bthen\b.*(\$|\b(run|minimize|jump|include)\b))",
    re.M,
)
_WATCH = re.compile(r"""^variable\s+(\w+)\s+equal\s+["']?is_file\(([^$)]+)\)""", re.M)


@dataclass(frozen=True)
class Script:
    stages: int | None = None
    stop_file: Path | None = None  # which a `fix halt` looks for
    removes_stop_file: bool = False


def script_of(arguments: Sequence[str], folder: Path, standard_input: Path) -> Script:
    """For a command line. Nothing is known if it names no script that can be read."""
    named = [arguments[i + 1] for i, flag in enumerate(arguments[:-1]) if flag in ("-in", "-i")]
    path = folder / named[-1] if named else standard_input
    with suppress(OSError):
        if path.is_file() and path.stat().st_size <= _LARGEST:
            return _parsed(_head(path), folder)
    return Script()


def script_of_process(pid: int) -> Script:
    process = Path(f"/proc/{pid}")
    try:
        return script_of(arguments_of(pid), (process / "cwd").readlink(), process / "fd" / "0")
    except OSError:
        return Script()


def script_in_log(path: Path) -> Script:
    """As far as a log has echoed it, which is all that is left of a job that has ended."""
    with suppress(OSError):
        if path.is_file() and (text := _head(path)).startswith("LAMMPS"):
            return replace(_parsed(text, path.parent), stages=None)
    return Script()


def _head(path: Path) -> str:
    """On macOS, /dev/stdin shares its offset with the command that is to read it after us."""
    with path.open("rb", buffering=0) as file:
        offset = file.tell()
        file.seek(0)
        data = file.read(_LARGEST)
        file.seek(offset)
    return data.decode(errors="replace").replace("\r\n", "\n")


def _parsed(text: str, folder: Path) -> Script:
    lines = re.sub(r"&[ \t]*\n", " ", text).splitlines()
    text = "\n".join(line.strip() if '"' in line else line.split("#")[0].strip() for line in lines)
    stages = None if _UNCOUNTABLE.search(text) else len(_STAGE.findall(text)) or None
    for variable, name in _WATCH.findall(text):
        if re.search(rf"^fix\s+\S+\s+\S+\s+halt\s+\S+\s+v_{variable}\s", text, re.M):
            removal = re.search(rf"^shell\s.*\b(rm|mv)\s.*{re.escape(name)}", text, re.M)
            return Script(stages, folder / name, removal is not None)
    return Script(stages)
