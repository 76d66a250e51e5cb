"""Measures the verdicts on runs that are not what they seem, and on sound ones that look odd.

    python benchmarks/hard_runs.py [FAMILY ...] [--runs N] [--seed S]

Prints a Markdown table for each family. A run is usable if it is trusted or provisional.
"""

import zlib
from collections import Counter
from functools import partial

import numpy as np
from hard_families import FAMILIES
from studies import run_studies
from tables import table


def one_run(family, member, seed):
    run, truth = FAMILIES[family][member]
    report = run(np.random.default_rng([*seed, zlib.crc32(member.encode())]))
    # The row in question is the last.
    *_, row = report.metrics.values()
    covers = truth is not None and row.low is not None and row.low <= truth <= row.high
    return str(row.grade), report.converged, covers, report.n, str(row.cause), report.discard


def line(member, has_truth, results):
    grades, converged, covers, lengths, causes, cuts = map(np.array, zip(*results, strict=True))
    trusted, usable = grades == "trusted", np.isin(grades, ("trusted", "provisional"))
    cause, count = Counter(causes.tolist()).most_common(1)[0]
    return [
        member,
        *(f"{each.mean():.1%}" for each in (converged, usable)),
        f"{covers[usable].mean():.3f}" if usable.any() and has_truth else "-",
        f"{(trusted & ~covers).mean():.1%}",
        f"{np.median(lengths):,.0f}",
        f"{cuts.max():,.0f}",
        f"`{cause}` ({count / len(causes):.0%})",
    ]


def study(family, mapper, seeds):
    header = ["Converged", "Usable", "Coverage if usable", "Trusted and wrong", "Median length"]
    lines = (
        line(member, truth is not None, mapper(partial(one_run, family, member), seeds))
        for member, (_, truth) in FAMILIES[family].items()
    )
    table([family, *header, "Latest cut", "Usual cause"], lines)


STUDIES = {family: partial(study, family) for family in FAMILIES}

if __name__ == "__main__":
    run_studies(__doc__, STUDIES, runs=200, seed=6151)
