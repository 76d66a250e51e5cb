"""Turns --transport into a statistic, from what a file says of its columns and its units."""
