"""The chains of Cobaya, and those that GetDist reads: a weight, a posterior, the parameters."""

import re
from pathlib import Path

from steadystream._errors import InputError
from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files.formats.text._dialect import Dialect, Headed
from steadystream.adapters.files.formats.text._records import Record
from steadystream.adapters.files.table._notes import Notes

_CHAIN_FILE = re.compile(r"(.*?)([_.]\d+)?\.txt(\.gz|\.bz2|\.xz)?")
_LONGEST_LIST = 2**24  # characters


class _Weighted(Dialect):
    posterior = has_burn_in = True
    weight = "weight"  # for MCMC, the number of steps for which the chain stayed at the point
    guess_steps = False
    minor = r"minuslog\w*|(chi2|loglike|like)(_\w+)?"


class Cobaya(_Weighted, Headed):
    name = "cobaya"
    signature = re.compile(r'[#"\s]*weight[\s,;"]+(minus_?|-)log(post|like)')


class GetDist(_Weighted):
    """As CosmoMC, MontePython and PolyChord write them. The names are in ROOT.paramnames."""

    name = "getdist"
    own_headers = True

    @classmethod
    def recognises_path(cls, path: Path) -> bool:
        return _list_beside(path) is not None

    def __init__(self, notes: Notes, settings: Settings) -> None:
        super().__init__(notes, settings)
        self._list = _list_beside(settings.path) if settings.path else None
        self._parameters: list[str] | None = None
        if self._list is not None:
            with self._list.open(encoding="utf-8-sig", errors="replace") as file:
                lines = file.read(_LONGEST_LIST).splitlines()
            # A star marks a derived parameter.
            self._parameters = [line.split()[0].rstrip("*") for line in lines if line.strip()]

    def names(self, width: int) -> list[str] | None:
        if self._parameters is None and width > 2:
            self._parameters = [f"param{i}" for i in range(1, width - 1)]
        self.header = ["weight", "minuslogpost", *(self._parameters or ())]
        return super().names(width)

    def last_records(self) -> list[Record]:
        if self._list is not None and self.header and not self.stages:
            raise InputError(
                f"{self._list} names {len(self.header) - 2:,} parameters, but no row has that many "
                "values after its weight and posterior; --format table reads it without them"
            )
        return []


def _list_beside(chain: Path) -> Path | None:
    if not (parts := _CHAIN_FILE.fullmatch(chain.name)):
        return None
    roots = parts[1] + (parts[2] or ""), parts[1]
    lists = (chain.with_name(f"{root}.paramnames") for root in roots)
    return next((each for each in lists if each.is_file()), None)
