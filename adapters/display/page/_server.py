"""The live page's server. Its threads read the board's frozen reports, and never a monitor."""

import logging
import math
import re
import threading
import time
from collections.abc import Iterable
from typing import Any
from urllib.parse import parse_qsl
from wsgiref.types import StartResponse, WSGIEnvironment

from steadystream._errors import InputError
from steadystream.adapters._optional import require
from steadystream.adapters.display._board import Board, Shown
from steadystream.adapters.display._pace import SERVING, Pace
from steadystream.adapters.display._phrases import opening_metric
from steadystream.adapters.display.page import _document as document
from steadystream.adapters.display.page import _markup as markup
from steadystream.adapters.display.page import _views as views
from steadystream.engine import Report, slowest_first
from steadystream.experiments import Selection

# Any other name would be a site that has pointed its own DNS here. Tunnels change the port.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?", re.IGNORECASE)
_HEADERS = [
    ("Cache-Control", "no-store"),
    ("Cross-Origin-Resource-Policy", "same-origin"),
    ("X-Content-Type-Options", "nosniff"),
    ("X-Frame-Options", "DENY"),
]
_MOST_ROWS = 100
# Seconds: how long a browser counts as watching after it asks, and is given to see the end.
_WATCHING, _FAREWELL = 3.0, 1.5


class PageServer:
    def __init__(self, board: Board, port: int) -> None:
        require("--http", "plotly", "waitress")
        from waitress.server import create_server

        self._board = board
        self._files = {
            "/": ("text/html", document.live_shell().encode()),
            "/page.js": ("text/javascript", document.page_script().encode()),
            "/plotly.js": ("text/javascript", document.plotly_script().encode()),
        }
        self._asked, self._error = -math.inf, ""
        self._pace, self._turn = Pace(SERVING, shortest_rest=0.0), threading.Lock()
        self._ending, self._end_seen = threading.Event(), threading.Event()
        self._closing = threading.Event()
        self._channels: dict[int, Any] = {}
        # It warns whenever requests have to queue, which here is the intention.
        logging.getLogger("waitress").setLevel(logging.ERROR)
        try:
            server: Any = create_server(
                self._respond,
                self._channels,
                host="127.0.0.1",
                port=port,
                max_request_body_size=1024,
                ident="steadystream",
            )
        except OSError as error:
            self._close_channels()
            raise InputError(
                f"cannot serve the page on port {port}: {error.strerror}; --http 0 picks a free one"
            ) from None
        self._server = server
        self.address = f"http://127.0.0.1:{self._server.effective_port}/"
        self._thread = threading.Thread(target=self._serve, name="page", daemon=True)
        self._thread.start()

    @property
    def wants_reports(self) -> bool:
        return time.monotonic() - self._asked < _WATCHING

    def close(self, error: str = "") -> None:
        """An open page is first given a moment to fetch the last state, and any `error`."""
        self._error = error
        self._ending.set()
        if self.wants_reports:
            self._end_seen.wait(_FAREWELL)
        self._server.task_dispatcher.shutdown(timeout=_FAREWELL)
        self._closing.set()
        self._server.pull_trigger()
        self._thread.join(_FAREWELL)
        # Only now: the pipe that wakes the thread is among them, and is written to just above.
        self._close_channels()

    def _serve(self) -> None:
        from waitress import wasyncore

        while not self._closing.is_set():
            wasyncore.loop(use_poll=True, map=self._channels, count=1)

    def _close_channels(self) -> None:
        from waitress import wasyncore

        wasyncore.close_all(self._channels)

    def _respond(self, environ: WSGIEnvironment, start: StartResponse) -> Iterable[bytes]:
        path, method, kind = environ["PATH_INFO"], environ["REQUEST_METHOD"], "text/plain"
        status, headers = "200 OK", _HEADERS
        if not _OWN_HOST.fullmatch(environ.get("HTTP_HOST", "")):
            status, body = "403 Forbidden", b"Open this page as 127.0.0.1 or localhost.\n"
        elif method not in ("GET", "HEAD"):
            status, body = "405 Method Not Allowed", b"This page is read-only.\n"
            headers = [*headers, ("Allow", "GET, HEAD")]
        elif path == "/view":
            kind, body = "application/json", self._paced_view(environ.get("QUERY_STRING", ""))
        elif path in self._files:
            kind, body = self._files[path]
        else:
            status, body = "404 Not Found", b"There is no such page.\n"
        about = [("Content-Type", f"{kind}; charset=utf-8"), ("Content-Length", str(len(body)))]
        start(status, about + headers)
        return [] if method == "HEAD" else [body]

    def _paced_view(self, query: str) -> bytes:
        """Threads share the interpreter with the engine, so all browsers share one allowance."""
        with self._turn:
            self._asked = time.monotonic()
            self._ending.wait(self._pace.due - self._asked)
            self._asked, ended = time.monotonic(), self._ending.is_set()
            with self._pace.working():
                view = _view(self._board, dict(parse_qsl(query, keep_blank_values=True)))
                body = document.to_json(
                    view | {"ended": ended, "error": markup.failure(self._error)}
                ).encode()
        if ended:
            self._end_seen.set()
        return body


def _view(board: Board, asked: dict[str, str]) -> dict[str, Any]:
    runs, selection = board.shown(), board.selection
    view: dict[str, Any] = {"overview": views.overview(runs, selection, board.remark)}
    if (run := _chosen_run(runs, selection, asked)) is None:
        return view | _missing("run", asked)
    if markup.key(run.name) != asked.get("shown_run"):
        asked = {part: name for part, name in asked.items() if part in ("metric", "search")}
    report = run.report
    metric = _chosen_metric(report, asked)
    view["run"] = views.run_view(run, selection, _listed(report, metric, asked), _MOST_ROWS)
    if metric is None:
        return view | _missing("metric", asked)
    return view | {"metric": views.metric_view(report, metric)}


def _missing(kind: str, asked: dict[str, str]) -> dict[str, Any]:
    return {"missing": {"kind": kind, "name": asked[kind]}} if kind in asked else {}


def _chosen_run(runs: list[Shown], whole: Selection | None, asked: dict[str, str]) -> Shown | None:
    """The one in the address; or else the one on show, unless another needs a look more."""
    by_key: dict[str | None, Shown] = {markup.key(run.name): run for run in runs}
    if "run" in asked:
        return by_key.get(asked["run"])
    opening = views.opening_run(runs, whole)
    if (shown := by_key.get(asked.get("shown_run"))) and (
        "zoomed" in asked or not opening or views.urgency(shown) <= views.urgency(opening)
    ):
        return shown
    return opening


def _chosen_metric(report: Report, asked: dict[str, str]) -> str | None:
    """The slowest metric keeps changing, so the one on show stays until it is ready."""
    by_key: dict[str | None, str] = {markup.key(name): name for name in report.metrics}
    if "metric" in asked:
        return by_key.get(asked["metric"])
    shown, waiting = by_key.get(asked.get("shown_metric")), report.waiting
    if shown is not None and ("zoomed" in asked or shown in waiting or not waiting):
        return shown
    return opening_metric(report)


def _listed(report: Report, metric: str | None, asked: dict[str, str]) -> list[str]:
    """The slowest first, of those that match the search. A row that is in use stays in view."""
    search, metrics = asked.get("search", "").lower(), report.metrics
    names = [
        name
        for name in slowest_first(metrics)
        if search in name.lower() or search in (metrics[name].label or "").lower()
    ]
    first, rest = names[: _MOST_ROWS - 2], names[_MOST_ROWS - 2 :]
    in_use = metric and markup.key(metric), asked.get("focused")
    return first + sorted(rest, key=lambda name: markup.key(name) not in in_use)
