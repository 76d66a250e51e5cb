"""Differences from a baseline, under common random numbers."""
