"""The default selection of the best: screening, and rounds of work."""
