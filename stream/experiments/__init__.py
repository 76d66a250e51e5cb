"""Experiments over several runs: selection of the best, and replications."""

from steadystream.experiments._selection import Alternative, Selection

__all__ = ["Alternative", "Selection"]
