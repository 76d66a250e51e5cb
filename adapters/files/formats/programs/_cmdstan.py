"""CmdStan's CSV."""

import math
import re

from steadystream._errors import InputError
from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files.formats.text._dialect import Dialect
from steadystream.adapters.files.table._notes import Notes

_NOT_MCMC = ("variational", "optimize", "pathfinder", "laplace", "diagnose", "log_prob")
_STEP_SIZE = re.compile(r"step.?size", re.IGNORECASE)


class CmdStan(Dialect):
    name = "cmdstan"
    posterior = True
    delimiters = (";", ",", "\t")
    signature = re.compile(r"#\s*(stan_version_major\s*=|Samples? [Gg]enerated by Stan)")
    guess_steps = False  # a column called "time" or "t" is a parameter

    def __init__(self, notes: Notes, settings: Settings) -> None:
        super().__init__(notes, settings)
        self._settings: dict[str, str] = {}
        self._has_header = False

    def see(self, line: str) -> None:
        # A job that was killed leaves half a row in front of the next file's first line.
        if (self.recognises(line) or "stan_version_minor" in line) and self._has_header:
            self.part, self.finished, self._has_header = self.part + 1, False, False
        self._has_header |= not line.startswith("#")
        if setting := re.match(r"#\s*(\w+)\s*=\s*(\w+)", line):
            self._settings.setdefault(setting[1], setting[2].lower())
            if setting[1] in ("max_depth", "max_treedepth") and setting[2].isdecimal():
                self.deepest_tree = int(setting[2])
            if setting[1] == "method" and setting[2] in _NOT_MCMC:
                raise InputError(
                    f"this is the output of CmdStan's {setting[2]} method, which is not MCMC: its "
                    "rows are no chain, and their spread says nothing of the approximation's error"
                )
        elif not line.startswith("#") and self._settings and _STEP_SIZE.search(line):
            # With no parameters there is no step size to adapt, whatever the settings say.
            self.adaptation, self._settings = self._saved_warmup(), {}
        elif "Adaptation terminated" in line:
            self.adaptation = 0
        elif "Elapsed Time" in line:
            self.finished, self._settings = True, {}

    def _saved_warmup(self) -> int:
        # Counted, since the comment that ends the adaptation comes too late for a live reader.
        get = self._settings.get
        if get("save_warmup") not in ("1", "true") or get("algorithm") == "fixed_param":
            return 0
        draws, thin = get("num_warmup") or get("warmup", "1000"), get("thin", "1")
        return math.ceil(int(draws) / max(int(thin), 1)) if (draws + thin).isdecimal() else 0
