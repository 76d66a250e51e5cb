"""Experiments over several runs: selection of the best, and replications."""

from steadystream.experiments._select_best import select_best
from steadystream.experiments._streams import ModelError
from steadystream.experiments.replication._replicate import replicate
from steadystream.experiments.replication._result import Replications
from steadystream.experiments.selection._result import Alternative, Selection

__all__ = ["Alternative", "ModelError", "Replications", "Selection", "replicate", "select_best"]
