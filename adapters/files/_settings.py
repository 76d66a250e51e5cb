"""How the user wants a file read."""

import codecs
from dataclasses import dataclass
from typing import Literal

from steadystream._errors import InputError
from steadystream.adapters.files._notes import listing
from steadystream.adapters.files._restarts import POLICIES
from steadystream.adapters.files._rows import Wishes
from steadystream.adapters.files.containers import CONTAINERS
from steadystream.adapters.files.formats import DIALECTS

FORMATS = (*DIALECTS, "jsonl", "json", "npy", "edr", *CONTAINERS)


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

    def __post_init__(self) -> None:
        if self.format is not None and self.format not in FORMATS:
            raise InputError(f"there is no format {self.format!r}; choose from {listing(FORMATS)}")
        if self.table not in (None, "all") and not (isinstance(self.table, int) and self.table > 0):
            raise InputError(f"table must be a number from 1, or 'all', not {self.table!r}")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"the decimal mark must be '.' or ',', not {self.decimal!r}")
        if self.restart not in (None, *POLICIES):
            raise InputError(f"restart must be one of {listing(POLICIES)}, not {self.restart!r}")
        try:
            codecs.lookup(self.encoding or "utf-8")
            "".encode(self.encoding or "utf-8")  # refuses codecs that are not for text
        except LookupError:
            raise InputError(f"there is no text encoding {self.encoding!r}") from None

    @property
    def wishes(self) -> Wishes:
        return Wishes(self.chain, self.sheet)
