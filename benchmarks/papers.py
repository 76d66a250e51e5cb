"""Regenerate the tables of the five papers, and print the published figures beside ours.

    python benchmarks/papers.py VALUES.json [--scale 0.1] [--only "cash table_9"] [--summary]

VALUES.json holds, by paper and table, each published figure, an independent recomputation of it,
and the reason where the two differ. Each cell gets a verdict:

    agrees     ours is within tolerance of the published figure
    differs    the published figure is known not to reproduce, and ours matches the recomputation
    matches    nothing was published, and ours matches the recomputation
    OUTSIDE    ours is not within tolerance of the figure it should meet
    unchecked  the paper does not give enough to repeat it

Exact figures must agree to their rounding, and simulated ones within 3 standard errors of the
difference, so about 1 simulated cell in 370 is OUTSIDE by chance. The exit status is 1 if an exact
cell is OUTSIDE, or a simulated one is so by half its tolerance again: too far for chance.
"""

import argparse
import json
import sys
import time
import warnings
import zlib
from collections import Counter
from pathlib import Path

import numpy as np
from paper_tables import cash, dickinson, fishman, goldsman, pasupathy
from paper_tables.cells import AGREES, DIFFERS, MATCHES, OUTSIDE, UNCHECKED, Study

PAPERS = {
    "Fishman 1980": fishman,
    "Goldsman, Schruben and Swain 1994": goldsman,
    "Cash, Dippold, Long, Nelson and Pollard 1992": cash,
    "Pasupathy and Schmeiser 2010": pasupathy,
    "Dickinson 1983": dickinson,
}
VERDICTS = (AGREES, DIFFERS, MATCHES, OUTSIDE, UNCHECKED)


def regenerate(values, scale=1.0, seed=0, only=""):
    """Yield (paper, table, cells) for each table whose title holds every word of ``only``."""
    for paper, module in PAPERS.items():
        for name, build in module.TABLES.items():
            title = f"{paper} {name}"
            if all(word in title.lower() for word in only.lower().split()):
                # A table's random numbers do not depend on which others are run.
                rng = np.random.default_rng([seed, zlib.crc32(title.encode())])
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", ".*rejects too often")
                    cells = list(build(values[paper][name], Study(rng, scale)))
                yield paper, name, cells


def is_fault(cell):
    if cell.verdict != OUTSIDE:
        return False
    return not (cell.random and abs(cell.ours - cell.expected.target) <= 1.5 * cell.tolerance)


def print_row(*entries):
    print("| " + " | ".join(map(str, entries)) + " |", flush=True)


def print_header(*names):
    print_row(*names)
    print_row(*["---"] * len(names))


def print_cells(title, cells):
    print(f"\n## {title}\n")
    print_header("Cell", "Published", "Recomputed", "Ours", "Tolerance", "Verdict")
    for cell in cells:
        expected = cell.expected
        figures = (expected.published, expected.recomputed, cell.ours)
        print_row(
            cell.label,
            *("" if figure is None else f"{figure:.6g}" for figure in figures),
            f"{cell.tolerance:.2g}",
            f"{cell.verdict}: {expected.reason}" if expected.reason else cell.verdict,
        )


def read_arguments(argv):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("values", type=Path, help="JSON file of the published values")
    parser.add_argument("--scale", type=float, default=1.0, help="multiply all replications")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="words of the paper's and table's names")
    parser.add_argument("--summary", action="store_true", help="print only counts and misses")
    arguments = parser.parse_args(argv)
    if not 0 < arguments.scale < np.inf or arguments.seed < 0:
        parser.error("--scale must be positive, and --seed not negative")
    try:
        values = json.loads(arguments.values.read_bytes())
    except (OSError, ValueError) as error:
        parser.error(f"cannot read {arguments.values}: {error}")
    for paper, module in PAPERS.items():
        for name in module.TABLES:
            if not isinstance(values, dict) or name not in values.get(paper, ()):
                parser.error(f"{arguments.values} lacks {name} of {paper}")
    return arguments, values


def main(argv=None):
    arguments, values = read_arguments(argv)
    counts, misses = {}, {}
    for paper, name, cells in regenerate(values, arguments.scale, arguments.seed, arguments.only):
        if not arguments.summary:
            print_cells(f"{paper}, {name}", cells)
        counts.setdefault(paper, Counter()).update(cell.verdict for cell in cells)
        counts[paper]["simulated"] += sum(cell.random for cell in cells)
        if outside := [cell for cell in cells if cell.verdict == OUTSIDE]:
            misses[f"Outside tolerance: {paper}, {name}"] = outside
    if not counts:
        print(f"no table matches {arguments.only!r}", file=sys.stderr)
        return 2

    for title, cells in misses.items():
        print_cells(title, cells)
    total = sum(counts.values(), Counter())
    print("\n## Summary\n")
    print_header("Paper", *VERDICTS)
    for paper, count in (counts | {"All": total}).items():
        print_row(paper, *(count[verdict] for verdict in VERDICTS))
    print(
        f"\n{total['simulated']} cells are simulated, so up to {total['simulated'] / 370:.1f} "
        f"are expected outside by chance. CPU time: {time.process_time():.0f} s."
    )
    return int(any(is_fault(cell) for cells in misses.values() for cell in cells))


if __name__ == "__main__":
    sys.exit(main())
