"""How the user wants a file read."""

import codecs
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from steadystream._errors import InputError
from steadystream.adapters.files.table._line_kinds import LineKinds
from steadystream.adapters.files.table._notes import listing

POLICIES = ("keep-first", "keep-last", "keep-all")
TRANSPORTS = (
    "viscosity",
    "diffusion",
    "conductivity",
    "thermal-conductivity",
    "electrical-conductivity",
)
EACH_FILE = "file"  # as `chain`: every file is a chain, even if its steps carry on from another's


@dataclass(frozen=True)
class Settings:
    columns: tuple[str, ...] = ()
    format: str | None = None
    table: int | Literal["all"] | None = None
    time: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    restart: str | None = None
    chain: str | None = None
    sheet: str | None = None
    skip_unreadable: bool = False
    by: str | None = None
    weights: str | None = None
    log_weights: str | None = None
    path: Path | None = None  # of the file being read, for formats that keep names beside it
    # The names that curves use, if the monitor is to make any, and then of a format's vectors too.
    for_curves: tuple[str, ...] | None = None
    line_kinds: LineKinds | None = None  # that a look through the file has shown
    transport: str | None = None
    given: tuple[str, ...] = ()  # each is NAME=VALUE

    def __post_init__(self) -> None:
        if self.table not in (None, "all") and not (isinstance(self.table, int) and self.table > 0):
            raise InputError(f"table must be a number from 1, or 'all', not {self.table!r}")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"the decimal mark must be '.' or ',', not {self.decimal!r}")
        if self.restart not in (None, *POLICIES):
            raise InputError(f"restart must be one of {listing(POLICIES)}, not {self.restart!r}")
        if self.transport and (self.time or self.by not in (None, "none")):
            raise InputError("--transport takes one run's rows as they are, so no --time or --by")
        if self.given:
            from steadystream.adapters.files.transport._given import parse_given

            parse_given(self.given)
            if not self.transport:
                raise InputError("--given serves only --transport")
        try:
            codecs.lookup(self.encoding or "utf-8")
            "".encode(self.encoding or "utf-8")  # refuses codecs that are not for text
        except LookupError:
            raise InputError(f"there is no text encoding {self.encoding!r}") from None
