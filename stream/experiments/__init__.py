"""Experiments over several runs: replications, comparisons, sweeps and the choice of the best."""

from steadystream.experiments._recipes import ModelError
from steadystream.experiments._select_best import select_best
from steadystream.experiments.comparison._compare import compare
from steadystream.experiments.comparison._result import Comparison
from steadystream.experiments.feasibility._cheapest import cheapest
from steadystream.experiments.feasibility._result import Choice
from steadystream.experiments.replication._replicate import replicate
from steadystream.experiments.replication._result import Replications
from steadystream.experiments.selection._result import Alternative, Selection
from steadystream.experiments.sweeps._result import Point, Sweep
from steadystream.experiments.sweeps._sweep import sweep

__all__ = [
    "Alternative",
    "Choice",
    "Comparison",
    "ModelError",
    "Point",
    "Replications",
    "Selection",
    "Sweep",
    "cheapest",
    "compare",
    "replicate",
    "select_best",
    "sweep",
]
