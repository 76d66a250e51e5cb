"""Every format. To add one, list it here. Where two could claim a file, the first has it."""

import re
from collections.abc import Iterable
from typing import TypeVar

from steadystream.adapters.files.formats._format import Format
from steadystream.adapters.files.formats.general._feather import Feather
from steadystream.adapters.files.formats.general._hdf5 import Hdf5
from steadystream.adapters.files.formats.general._json import JsonArray, JsonLines
from steadystream.adapters.files.formats.general._netcdf import NetCdf
from steadystream.adapters.files.formats.general._npy import Npy
from steadystream.adapters.files.formats.general._npz import Npz
from steadystream.adapters.files.formats.general._pairs import Pairs
from steadystream.adapters.files.formats.general._parquet import Parquet
from steadystream.adapters.files.formats.general._plain import Csv, Tsv, Whitespace
from steadystream.adapters.files.formats.general._spreadsheet import Ods, Xls, Xlsx
from steadystream.adapters.files.formats.programs._amber import Amber
from steadystream.adapters.files.formats.programs._amber_mden import AmberMden
from steadystream.adapters.files.formats.programs._beast import Beast
from steadystream.adapters.files.formats.programs._cmdstan import CmdStan
from steadystream.adapters.files.formats.programs._cobaya import Cobaya, GetDist
from steadystream.adapters.files.formats.programs._coda import Coda
from steadystream.adapters.files.formats.programs._criterion import Criterion
from steadystream.adapters.files.formats.programs._dl_poly import DlPoly
from steadystream.adapters.files.formats.programs._edr import Edr
from steadystream.adapters.files.formats.programs._fluent import Fluent
from steadystream.adapters.files.formats.programs._gromacs_log import GromacsLog
from steadystream.adapters.files.formats.programs._hyperfine import Hyperfine
from steadystream.adapters.files.formats.programs._ipi import IPi
from steadystream.adapters.files.formats.programs._jmeter import JMeter
from steadystream.adapters.files.formats.programs._jmeter_xml import JMeterXml
from steadystream.adapters.files.formats.programs._jmh import Jmh
from steadystream.adapters.files.formats.programs._jmh_json import JmhJson
from steadystream.adapters.files.formats.programs._lammps import Lammps
from steadystream.adapters.files.formats.programs._lammps_averages import LammpsAverages
from steadystream.adapters.files.formats.programs._mrbayes import MrBayes
from steadystream.adapters.files.formats.programs._namd import Namd
from steadystream.adapters.files.formats.programs._omnetpp import Omnetpp
from steadystream.adapters.files.formats.programs._openfoam import OpenFoam
from steadystream.adapters.files.formats.programs._openmm import OpenMM
from steadystream.adapters.files.formats.programs._plumed import Plumed
from steadystream.adapters.files.formats.programs._pyperf import Pyperf
from steadystream.adapters.files.formats.programs._qmcpack import Qmcpack
from steadystream.adapters.files.formats.programs._raspa import Raspa
from steadystream.adapters.files.formats.programs._su2 import Su2
from steadystream.adapters.files.formats.programs._vasp import Vasp
from steadystream.adapters.files.formats.programs._xvg import Xvg

_FORMATS: list[type[Format]] = [
    Csv,
    Tsv,
    Whitespace,
    CmdStan,
    Lammps,
    Xvg,
    OpenMM,
    Plumed,
    Beast,
    MrBayes,
    LammpsAverages,
    GromacsLog,
    Namd,
    OpenFoam,
    Jmh,
    Cobaya,
    GetDist,
    Qmcpack,
    Amber,
    AmberMden,
    Vasp,
    DlPoly,
    IPi,
    Raspa,
    Fluent,
    Su2,
    Omnetpp,
    JMeter,
    JMeterXml,
    Criterion,
    Pairs,
    JsonLines,
    JmhJson,
    Hyperfine,
    Pyperf,
    JsonArray,
    Npy,
    Edr,
    Parquet,
    Feather,
    Xlsx,
    Ods,
    Xls,
    Npz,
    Hdf5,
    NetCdf,
    Coda,
]
BY_NAME = {each.name: each for each in _FORMATS}
FORMATS = tuple(BY_NAME)

Kind = TypeVar("Kind", bound=Format)


def of_kind(kind: type[Kind]) -> list[type[Kind]]:
    return [each for each in _FORMATS if issubclass(each, kind)]


def by_file_name(names: Iterable[str]) -> type[Format] | None:
    """A guess, for output of which nothing has been written yet."""
    for name in names:
        for each in _FORMATS:
            if each.file_names and re.search(each.file_names, name):
                return each
    return None
