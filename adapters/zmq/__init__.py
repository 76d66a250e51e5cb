"""Publish a simulation's output to `steadystream serve`, and be told when to stop."""
