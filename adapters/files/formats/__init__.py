"""One module for each format that can be read as a stream. List a new text format here."""

from steadystream.adapters.files.formats._beast import Beast
from steadystream.adapters.files.formats._cmdstan import CmdStan
from steadystream.adapters.files.formats._gromacs_log import GromacsLog
from steadystream.adapters.files.formats._jmh import Jmh
from steadystream.adapters.files.formats._lammps import Lammps
from steadystream.adapters.files.formats._lammps_averages import LammpsAverages
from steadystream.adapters.files.formats._mrbayes import MrBayes
from steadystream.adapters.files.formats._namd import Namd
from steadystream.adapters.files.formats._openfoam import OpenFoam
from steadystream.adapters.files.formats._openmm import OpenMM
from steadystream.adapters.files.formats._pairs import Pairs
from steadystream.adapters.files.formats._plain import Csv, Tsv, Whitespace
from steadystream.adapters.files.formats._plumed import Plumed
from steadystream.adapters.files.formats._xvg import Xvg
from steadystream.adapters.files.text._dialect import Dialect

DIALECTS: dict[str, type[Dialect]] = {
    dialect.name: dialect
    for dialect in (
        *(Csv, Tsv, Whitespace, CmdStan, Lammps, Xvg, OpenMM, Plumed, Beast, MrBayes),
        *(LammpsAverages, GromacsLog, Namd, OpenFoam, Jmh, Pairs),
    )
}
