"""What the views cost: `python benchmarks/display.py` prints a Markdown table."""

import os
import pty
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

import steadystream as ss
from steadystream.adapters.display import write_html
from steadystream.adapters.display._live import Live
from steadystream.adapters.display.page._server import PageServer

SECONDS = 20
GREEDY_BROWSER = """
import http.client, sys
connection = http.client.HTTPConnection(sys.argv[1])
while True:
    connection.request("GET", "/view")
    connection.getresponse().read()
"""


@contextmanager
def terminal():
    ours, theirs = pty.openpty()

    def read():
        with open(ours, "rb", buffering=0) as screen:
            try:
                while screen.read(65536):
                    pass
            except OSError:
                pass  # the other end has closed

    threading.Thread(target=read, daemon=True).start()
    with open(theirs, "w", encoding="utf-8") as stream:
        yield stream


def shares(monitor, block):
    """The terminal and a page that is polled without a pause, on a run that never stops."""
    with terminal() as stream:
        live = Live(stream)
        live.board.watch(monitor, None)
        with closing(PageServer(live.board, 0)) as live.page:
            host = live.page.address.split("/")[2]
            browser = subprocess.Popen([sys.executable, "-c", GREEDY_BROWSER, host])
            began, refreshing = time.monotonic(), 0.0
            others = time.process_time() - time.thread_time()
            while (elapsed := time.monotonic() - began) < SECONDS:
                monitor.update_many(block)
                before = time.monotonic()
                live.refresh()
                refreshing += time.monotonic() - before
            others = time.process_time() - time.thread_time() - others
            browser.kill()
            browser.wait()
    return refreshing / elapsed, others / elapsed


def main():
    os.environ["TERM"] = "xterm"
    print("| Metrics | Time in `refresh` | The page's threads | Writing HTML | Its size |")
    print("|--:|--:|--:|--:|--:|")
    for metrics in (1, 30, 1000):
        block = np.random.default_rng(0).normal(size=(100_000 // metrics, metrics))
        monitor = ss.Monitor(abs_precision=1e-9, auto_stop=False)
        refreshing, serving = shares(monitor, block)
        with tempfile.TemporaryDirectory() as folder:
            path, began = Path(folder) / "report.html", time.process_time()
            write_html(monitor.report(), path)
            seconds, size = time.process_time() - began, path.stat().st_size / 1e6
        print(
            f"| {metrics:,} | {refreshing:.1%} | {serving:.1%} | {seconds:.1f} s | {size:.1f} MB |"
        )


if __name__ == "__main__":
    main()
