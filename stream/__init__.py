"""Tells a running simulation where its warm-up ended and when to stop."""
