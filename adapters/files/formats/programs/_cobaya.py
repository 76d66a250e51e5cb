"""The chains of Cobaya, and those that GetDist reads: a weight, a posterior, the parameters."""

import re
from pathlib import Path

from steadystream._errors import InputError
from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files.formats.text import _cells
from steadystream.adapters.files.formats.text._dialect import Dialect, Headed
from steadystream.adapters.files.formats.text._records import Record
from steadystream.adapters.files.table._notes import Notes

_CHAIN_FILE = re.compile(r"(.*?)([_.]\d+)?\.txt(\.gz|\.bz2|\.xz)?")
_LONGEST_LIST = 2**24  # characters
_TEMPERATURE = re.compile(r"^(?: {4}temperature:|temperature *=) *(\d[\d.]*)\s*$", re.M)
_SAMPLER = re.compile(r"^sampler:\n(?: .*\n?)*", re.M)


class _Weighted(Dialect):
    posterior = has_burn_in = True
    weight = "weight"  # for MCMC, the number of steps for which the chain stayed at the point
    guess_steps = False
    minor = r"minuslog\w*|(chi2|loglike|like)(_\w+)?"

    def __init__(self, notes: Notes, settings: Settings) -> None:
        super().__init__(notes, settings)
        if settings.path and (temperature := _temperature_of(settings.path)) != 1:
            notes.remarks["temperature"] = (
                f"This chain was sampled at temperature {temperature:g}, so these estimates are "
                f"of the posterior to the power 1/{temperature:g}, and not of the posterior. To "
                "judge that, cool the chain first, with GetDist's cool or Cobaya's "
                "reset_temperature."
            )


class Cobaya(_Weighted, Headed):
    name = "cobaya"
    signature = re.compile(
        r'[#"\s]*weight[\s,;"]+((minus_?|-)log(post|like)|like[\s,;"])'
        r'|(?=(.*[\s#,;"])?weight([\s,;"]|$))(?=.*\bminuslogpost\b)[^={:]*$'
    )


class GetDist(_Weighted):
    """As CosmoMC, MontePython and PolyChord write them. The names are in ROOT.paramnames."""

    name = "getdist"
    own_headers = True

    @classmethod
    def recognises_path(cls, path: Path) -> bool:
        return _beside(path, "paramnames") is not None

    def __init__(self, notes: Notes, settings: Settings) -> None:
        super().__init__(notes, settings)
        self._list = _beside(settings.path, "paramnames") if settings.path else None
        self._parameters: list[str] | None = None
        if self._list is not None:
            lines = _text_of(self._list).splitlines()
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


def _temperature_of(chain: Path) -> float:
    """As Cobaya or GetDist noted it beside the chain."""
    settings = ""
    if cobaya := _beside(chain, "updated.yaml"):
        settings = "".join(_SAMPLER.findall(_text_of(cobaya)))
    elif getdist := _beside(chain, "properties.ini"):
        settings = _text_of(getdist)
    found = _TEMPERATURE.search(settings)
    return (found and _cells.number(found[1])) or 1.0


def _text_of(path: Path) -> str:
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        return file.read(_LONGEST_LIST)


def _beside(chain: Path, suffix: str) -> Path | None:
    if not (parts := _CHAIN_FILE.fullmatch(chain.name)):
        return None
    roots = parts[1] + (parts[2] or ""), parts[1]
    paths = (chain.with_name(f"{root}.{suffix}") for root in roots)
    return next((each for each in paths if each.is_file()), None)
