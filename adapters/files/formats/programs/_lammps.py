"""LAMMPS's log and screen output, in each thermo style."""

import re

from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files.formats.text import _cells
from steadystream.adapters.files.formats.text._dialect import Dialect
from steadystream.adapters.files.formats.text._records import Record
from steadystream.adapters.files.table._notes import Notes
from steadystream.adapters.files.table._setup import Setup

# Commands that leave the system and its dynamics as they are.
_PASSIVE = re.compile(r"(next|jump|label|print|if|shell|write_\w+|dump\w*|undump|restart)\b")
_COMMAND = re.compile(r"[a-z_/]+(\s|$)")
_MOST_VARIABLES = 1000


class Lammps(Dialect):
    name = "lammps"
    delimiters = (None,)
    _memory = re.compile(r"Per MPI rank memory allocation|Memory usage per processor")
    signature = re.compile(rf"LAMMPS \(\d|{_memory.pattern}|-+ Step +\d+ -+ CPU =|keywords: \['")
    own_headers = True
    no_rows = "found no thermo table"
    step = "Step"
    bookkeeping = r"Time|Elapsed|Elaplong|Dt|CPU|T/CPU|S/CPU|CPULeft|Part|TimeoutRemain"
    staged = True
    stop_signal = None
    stop_advice = (
        "LAMMPS writes no restart file on a signal, so it is sent none (--signal TERM ends it all "
        "the same). For a clean stop, pass --stop-file {stop_file}, and put around the run:\n"
        "    variable stop equal is_file({stop_file})\n"
        "    fix stop all halt 100 v_stop > 0 error continue\n"
        "    run ...\n"
        "    write_restart final.restart"
    )
    buffer_advice = "LAMMPS holds its output back unless the script has: thermo_modify flush yes"
    file_names = "(?i)lammps|^lmp"

    def __init__(self, notes: Notes, settings: Settings) -> None:
        super().__init__(notes, settings)
        self._header_is_next = False  # a custom header need not start with Step
        self._shake: float | None = None  # the step at which SHAKE's figures began
        self._multi: dict[str, float] = {}
        self._keywords: list[str] = []  # of the yaml style
        self._unchanged = False  # since the end of a run, by the commands that the log echoes
        self._dynamics = False  # the latest stage was begun by a `run`
        self._printing = False  # so the next line is the user's own words
        self._variables: set[str] = set()
        self._system = None
        if settings.transport:
            from steadystream.adapters.files.formats.programs._lammps_setup import SetupFollower

            self._system = SetupFollower()

    def setup(self) -> Setup | None:
        return self._system.setup() if self._system else None

    def is_message(self, line: str) -> bool:
        """SHAKE's figures are lines of numbers, each led by a type where a row has its step."""
        if stats := re.match(r"(SHAKE|RATTLE) stats .* on step (\d+)", line):
            self._shake = float(stats[2])
        elif self._shake is not None:
            words, header = line.split(), self.header or []
            if len(words) == len(header) and not line.startswith(("Bond", "Angle")):
                step = _cells.number(words[header.index("Step")]) if "Step" in header else None
                by_type = len(words) <= 4 and words[0].isdecimal()
                if step >= self._shake if step is not None else not by_type:
                    self._shake = None
            elif not re.match(r"(Bond:|Angle:|\d+) ", line):
                self._shake = None
        return self._shake is not None

    def records(self, line: str, number: int) -> list[Record] | None:
        """The multi and yaml styles."""
        self._follow_script(line, number)
        line = line.strip()
        if start := re.match(r"-+ Step +(\d+) -+ CPU =", line):
            done, self._multi = self._multi, {"Step": float(start[1])}
            self._begin_run()
            return [done] if done else []
        if self._multi and re.match(r"\S+ *= ", line):
            self._multi |= {
                k: _cells.number_or_nan(v) for k, v in re.findall(r"(\S+) *= *(\S+)", line)
            }
            return []
        if self._multi and line.startswith("Loop time of"):
            done, self._multi = self._multi, {}
            return [done]
        if line.startswith("keywords: ["):
            self._keywords = re.findall(r"'([^']*)'", line)
            self._begin_run()
            return []
        if self._keywords and line.startswith("- ["):
            return self.paired(self._keywords, line[3:].rstrip("], ").split(","), number)
        if line == "...":
            self._keywords = []
        return None

    def _follow_script(self, line: str, number: int) -> None:
        """A screen echoes no commands, so there no run is known to continue another."""
        command = line.strip()
        printed, self._printing = self._printing, command.startswith("print")
        self.interlopers |= bool(re.match(r"fix\s+\S+\s+\S+\s+print\s", command))
        if self._system and not printed:
            self._system.see(line)
        if line.startswith("ERROR"):
            self.fail(line, number)
        elif line.startswith("LAMMPS ("):
            self.stages, self._unchanged, self.notes.account.failure = 0, False, None
        elif line.startswith("Loop time of"):
            self.between_stages, self._unchanged, self.continues = True, self._dynamics, False
            self.minimising = False
        elif re.match(r"Setting up \S+ style minimization", command):
            self.minimising = True
        elif re.match(r"(run|minimize)\s", command):
            self._dynamics = command.startswith("run")
            self.minimising = not self._dynamics
            self.continues = self._unchanged and self._dynamics
        elif command.startswith("variable"):
            self._unchanged &= command in self._variables
            if len(self._variables) < _MOST_VARIABLES:
                self._variables.add(command)
        elif _COMMAND.match(command) and not (printed or _PASSIVE.match(command)):
            self._unchanged = False

    def _begin_run(self) -> None:
        self.boundary |= self._header_is_next
        self.header, self._header_is_next, self.finished = None, False, False

    def see(self, line: str) -> None:
        words = line.split()
        if self._memory.match(line):
            self._header_is_next = True
        elif line.startswith(("Loop time of", "Total wall time")):
            self.header, self.finished = None, line.startswith("Total")
        elif (self._header_is_next or words[0] == "Step") and all(
            re.fullmatch(r"[A-Za-z][^:=]*", word) for word in words
        ):
            self.boundary = self.boundary or self._header_is_next or self.header is None
            self.header, self._header_is_next, self.finished = words, False, False
