"""The runs in memory. No I/O.

_run          one run, and each publisher's seat in it
_registry     all of the runs, by name, within the server's limits
_selection    a registry whose runs are the alternatives of --select
_divergences  a sampler's divergent draws, which come as one more metric
_absence      what becomes of a run whose jobs have ended, failed or gone silent
"""
