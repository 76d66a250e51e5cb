"""The command line of a benchmark that is a set of named studies."""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial


def run_studies(description, studies, runs, seed):
    """Each study takes a parallel `map`, and a seed for each run of a row."""
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("studies", nargs="*", help=f"of {', '.join(studies)}; by default, all")
    parser.add_argument("--runs", type=int, default=runs, help="for each row")
    parser.add_argument("--seed", type=int, default=seed)
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    if unknown := set(arguments.studies) - studies.keys():
        parser.error(f"no study is called {', '.join(unknown)}")
    seeds = [(arguments.seed, run) for run in range(arguments.runs)]
    with ProcessPoolExecutor(arguments.workers) as pool:
        for name in arguments.studies or studies:
            studies[name](partial(pool.map, chunksize=2), seeds)
