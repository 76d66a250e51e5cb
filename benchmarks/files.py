"""Time and memory of reading large files, beside `numpy.loadtxt`. Prints a Markdown table.

    python benchmarks/files.py                 # 1 GB files, one at a time
    python benchmarks/files.py --megabytes 100

Each reading runs in a process of its own. `loadtxt` holds the whole table, so at 1 GB it needs
about that much memory.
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

# name: (metrics, delimiter, has a step column, rows between warnings)
SHAPES = {
    "CSV, 10 columns": (9, ",", True, 0),
    "CSV, 200 columns": (200, ",", False, 0),
    "step and value, blanks": (1, " ", True, 0),
    "one column": (1, ",", False, 0),
    "CSV, a comment every 1,000 rows": (9, ",", True, 1000),
}
LOADTXT = "import sys, numpy; numpy.loadtxt(sys.argv[1], delimiter={delimiter!r}, skiprows=1)"
READ = "import sys; from steadystream.adapters.files import read\nfor _ in read(sys.argv[1]): pass"
ANALYZE = "import sys; from steadystream.adapters.cli import main; main(['analyze', sys.argv[1]])"


def write(path, size, metrics, delimiter, steps, interruption):
    rows = interruption or 200_000 // metrics
    text = io.StringIO()
    np.savetxt(text, np.random.default_rng(1).normal(5, 1, (rows, metrics)), "%.8g", delimiter)
    lines = text.getvalue().splitlines(keepends=True)
    with path.open("w") as file:
        file.write(delimiter.join(["step"] * steps + [f"m{i}" for i in range(metrics)]) + "\n")
        step = 0
        while file.tell() < size:
            numbered = (f"{i}{delimiter}{line}" for i, line in enumerate(lines, step))
            file.write("".join(numbered if steps else lines))
            file.write("# checkpoint written\n" if interruption else "")
            step += rows


def measure(code, path):
    """CPU seconds and peak megabytes of a fresh interpreter, imports included."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    child = subprocess.Popen([sys.executable, "-c", code, path], **quiet)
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
    print(f"| {args.megabytes:,.0f} MB file | `np.loadtxt` | `read` | `steadystream analyze` |")
    print("|---|---|---|---|")
    # A child's peak memory starts from its parent's, so the files are written elsewhere.
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1) as writer:
        path = Path(folder, "table.txt")
        for name, shape in SHAPES.items():
            writer.submit(write, path, args.megabytes * 1e6, *shape).result()
            codes = LOADTXT.format(delimiter=shape[1].strip() or None), READ, ANALYZE
            runs = [[measure(code, path) for code in codes] for _ in range(args.repeats)]
            (base, memory), *ours = map(min, zip(*runs, strict=True))
            cells = [f"{time:.1f} s ({time / base:.2f}×), {peak:.0f} MB" for time, peak in ours]
            print(f"| {name} | {base:.1f} s, {memory:.0f} MB | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
