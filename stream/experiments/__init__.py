"""Experiments over several runs: selection of the best, and replications."""

from steadystream.experiments._replicate import replicate
from steadystream.experiments._replications import Replications
from steadystream.experiments._select import select_best
from steadystream.experiments._selection import Alternative, Selection
from steadystream.experiments._streams import ModelError

__all__ = ["Alternative", "ModelError", "Replications", "Selection", "replicate", "select_best"]
