"""Read the output files of simulators and samplers: `ss.run(read(path), chunks=True)`."""

from steadystream.adapters.files._api import Reading, read
from steadystream.adapters.files.formats._registry import FORMATS
from steadystream.adapters.files.table._notes import FileWarning

__all__ = ["FORMATS", "FileWarning", "Reading", "read"]
