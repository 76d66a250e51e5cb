"""One module a paper: each regenerates the tables that `papers.py` prints."""
