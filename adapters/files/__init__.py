"""Read the output files of simulators and samplers: `ss.run(read(path), chunks=True)`."""

from steadystream.adapters.files._notes import FileWarning
from steadystream.adapters.files._read import Reading, read
from steadystream.adapters.files._settings import FORMATS

__all__ = ["FORMATS", "FileWarning", "Reading", "read"]
