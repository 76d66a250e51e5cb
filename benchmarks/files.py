"""Time and memory of reading large files, beside other readers. Prints a Markdown table.

    python benchmarks/files.py                 # 1 GB files, one at a time
    python benchmarks/files.py --megabytes 100

Each reading runs in a process of its own, on one thread. The others hold the whole table, so they
need at least as much memory as the file.
"""

import argparse
import io
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

# The columns in front of the metrics: their names, and their cells in row i.
NONE = [], lambda i: []
STEP = ["step"], lambda i: [str(i)]
EVENT = ["time", "kind"], lambda i: [f"{i}.{i * i % 7}", ("read", "write", "scan")[i % 3]]
# name: (metrics, delimiter, the columns in front, rows between warnings)
SHAPES = {
    "CSV, 10 columns": (9, ",", STEP, 0),
    "CSV, 200 columns": (200, ",", NONE, 0),
    "step and value, blanks": (1, " ", STEP, 0),
    "one column": (1, ",", NONE, 0),
    "CSV, uneven times and labels": (8, ",", EVENT, 0),
    "CSV, a comment every 1,000 rows": (9, ",", STEP, 1000),
}
READ = "from steadystream.adapters.files import read\nfor _ in read(path): pass"
# The first is what the rest are compared with.
READERS = {
    "pyarrow": "from pyarrow import csv\n"
    "skip = (lambda row: 'skip') if 'comment' in path else None\n"
    "csv.read_csv(path, csv.ReadOptions(use_threads=False), "
    "csv.ParseOptions(delimiter=gap, invalid_row_handler=skip))",
    "`read`": READ,
    "`read`, no pyarrow": f"sys.modules['pyarrow'] = None\n{READ}",
    "`analyze`": "from steadystream.adapters.cli import main; main(['analyze', path])",
    "pandas": "import pandas; pandas.read_csv(path, sep=gap, comment='#')",
    "polars": "import polars; polars.read_csv(path, separator=gap, comment_prefix='#')",
}


def write(path, size, name):
    metrics, delimiter, (titles, cells), interruption = SHAPES[name]
    rows = interruption or 200_000 // metrics
    text = io.StringIO()
    np.savetxt(text, np.random.default_rng(1).normal(5, 1, (rows, metrics)), "%.8g", delimiter)
    lines = text.getvalue().splitlines(keepends=True)
    with path.open("w") as file:
        file.write(delimiter.join(titles + [f"m{i}" for i in range(metrics)]) + "\n")
        step = 0
        while file.tell() < size:
            numbered = (delimiter.join([*cells(i), line]) for i, line in enumerate(lines, step))
            file.write("".join(numbered if titles else lines))
            file.write("# checkpoint written\n" if interruption else "")
            step += rows


def measure(code, path, gap):
    """CPU seconds and peak megabytes of a fresh interpreter, imports included."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    command = [sys.executable, "-c", f"import sys; path, gap = sys.argv[1:]\n{code}", path, gap]
    child = subprocess.Popen(command, env=os.environ | {"POLARS_MAX_THREADS": "1"}, **quiet)
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode not in (0, 3):
        raise SystemExit(f"exit status {child.returncode} from: {code}")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return usage.ru_utime + usage.ru_stime, megabytes


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--megabytes", type=float, default=1000, help="size of each file")
    parser.add_argument("--repeats", type=int, default=1, help="the quickest is reported")
    args = parser.parse_args()
    print(f"| {args.megabytes:,.0f} MB file | {' | '.join(READERS)} |")
    print("|---" * (len(READERS) + 1) + "|")
    # A child's peak memory starts from its parent's, so the files are written elsewhere.
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1) as writer:
        for name, shape in SHAPES.items():
            path = Path(folder, "commented.txt" if shape[3] else "table.txt")
            writer.submit(write, path, args.megabytes * 1e6, name).result()
            codes, repeats = READERS.values(), range(args.repeats)
            runs = [[measure(code, path, shape[1]) for code in codes] for _ in repeats]
            (base, memory), *ours = map(min, zip(*runs, strict=True))
            cells = [f"{time / base:.2f}×, {peak:.0f} MB" for time, peak in ours]
            print(f"| {name} | {base:.1f} s, {memory:.0f} MB | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
