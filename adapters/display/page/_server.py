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
from steadystream.adapters.display._board import Board
from steadystream.adapters.display._extra import require
from steadystream.adapters.display._pace import SERVING, Pace
from steadystream.adapters.display.page import _document as document
from steadystream.adapters.display.page import _markup as markup
from steadystream.engine import slowest_first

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
            "/page.js": ("text/javascript", document.asset("page.js").encode()),
            "/plotly.js": ("text/javascript", document.plotly_script().encode()),
        }
        self._asked = -math.inf
        self._pace, self._turn = Pace(SERVING, shortest_rest=0.0), threading.Lock()
        self._ending, self._end_seen = threading.Event(), threading.Event()
        self._channels: dict[int, Any] = {}
        # It warns whenever requests have to queue, which here is the intention.
        logging.getLogger("waitress").setLevel(logging.ERROR)
        try:
            server: Any = create_server(
                self._respond,
                self._channels,
                host="127.0.0.1",
                port=port,
                asyncore_use_poll=True,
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
        self._thread = threading.Thread(target=self._server.run, name="page", daemon=True)
        self._thread.start()

    @property
    def wants_reports(self) -> bool:
        return time.monotonic() - self._asked < _WATCHING

    def close(self) -> None:
        """An open page is first given a moment to fetch the last state."""
        self._ending.set()
        if self.wants_reports:
            self._end_seen.wait(_FAREWELL)
        self._server.task_dispatcher.shutdown(timeout=_FAREWELL)
        self._server.trigger.pull_trigger(self._close_channels)
        self._thread.join(_FAREWELL)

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
                body = document.to_json({**view, "ended": ended}).encode()
        if ended:
            self._end_seen.set()
        return body


def _view(board: Board, asked: dict[str, str]) -> dict[str, Any]:
    runs, selection = board.shown(), board.selection
    overview = markup.overview(runs, selection)
    if not runs:
        return {"overview": overview, "run": None, "metric": None}
    run = next((run for run in runs if markup.key(run.name) == asked.get("run")), runs[0])
    names = slowest_first(run.report.metrics)
    chosen = [name for name in names if markup.key(name) == asked.get("metric")] or names
    parts = document.run_parts(run, selection, asked.get("search", ""), _MOST_ROWS)
    return {
        "overview": overview,
        "run": {"name": markup.key(run.name), "parts": parts, "count": len(names)},
        "metric": document.metric_view(run.report, chosen[0]) if chosen else None,
    }
