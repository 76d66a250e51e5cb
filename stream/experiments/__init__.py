"""Experiments over several runs: selection of the best, and replications."""
