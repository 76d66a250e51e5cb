"""The simulation's end: a publisher that loses nothing."""
