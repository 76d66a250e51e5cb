"""The HTML document, as a live page's shell or as a report that holds all it needs."""

import json
import os
from collections.abc import Mapping
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

from steadystream._errors import InputError
from steadystream.adapters._optional import require
from steadystream.adapters._storage import write_atomically
from steadystream.adapters.display._board import Shown
from steadystream.adapters.display._phrases import opening_metric
from steadystream.adapters.display.figure._panels import MOST_CHAINS
from steadystream.adapters.display.page import _markup as markup
from steadystream.adapters.display.page import _views as views
from steadystream.engine import Report, slowest_first
from steadystream.experiments import Replications
from steadystream.experiments._results import Result

# A metric of one chain takes 10 to 25 kB of a report.
_MOST_TRACES = 200
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data: blob:; base-uri 'none'"


def write_html(
    result: Report | Result | Mapping[str, Report], path: str | os.PathLike[str]
) -> None:
    """Write one self-contained file.

    Args:
        result: a report, the result of an experiment, or {run's name: report}.
        path: the file to write.

    >>> import steadystream as ss, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_html(ss.analyze([1.0, 3.0, 2.0] * 100), f"{folder}/report.html")
    """
    runs: Mapping[Any, Any]
    if isinstance(result, Replications):
        result = replace(result.report, notes=result.notes)
    if isinstance(result, Result):
        runs = result._runs()
    else:
        runs = result if isinstance(result, Mapping) else {None: result}
    if not runs or not all(isinstance(report, Report) for report in runs.values()):
        raise InputError(
            f"expected a Report, an experiment's result or {{name: Report}}, not {result!r:.60}"
        )
    write_report(runs, result if isinstance(result, Result) else None, Path(path))


def write_report(
    reports: Mapping[Any, Report],
    whole: Result | None,
    path: Path,
    remark: str = "",
    error: str = "",
) -> None:
    """`remark` tells of runs that are not among the reports, and `error` of what ended them."""
    require("an HTML report", "plotly")
    runs = [Shown.final(markup.key(name), report) for name, report in reports.items()]
    opening = views.opening_run(runs, whole)
    # Of too many runs, those that need a look are drawn.
    by_need = sorted(runs, key=lambda run: (run is not opening, views.urgency(run)))
    drawn = {run.name for run in by_need[:_MOST_TRACES]}
    traces = _MOST_TRACES // max(1, len(drawn))
    stored = [_stored_run(run, whole, traces * (run.name in drawn)) for run in runs]
    overview, failure = views.overview(runs, whole, remark), markup.failure(error)
    view = {"overview": overview, "runs": stored, "opening": opening and opening.name}
    # No "<" is left in the data, so no name can end its element.
    data = to_json(view | {"error": failure}).replace("<", "\\u003c")
    scripts = (
        f'<script type="application/json" id="data">{data}</script>\n'
        f"<script>{plotly_script()}</script>\n<script>{page_script()}</script>"
    )
    first: dict[str, str] = next(
        (each["parts"] for each in stored if each["name"] == view["opening"]), {}
    )
    parts = {"error": failure, **overview["parts"], **first}
    write_atomically(path, _document(parts, scripts, "script-src 'unsafe-inline'").encode())


def live_shell() -> str:
    scripts = '<script src="plotly.js"></script>\n<script src="page.js"></script>'
    return _document({}, scripts, "script-src 'self'; connect-src 'self'")


def page_script() -> str:
    return _asset("plots.js") + _asset("page.js")


def to_json(view: object) -> str:
    return json.dumps(view, allow_nan=False, separators=(",", ":"))


def _asset(name: str) -> str:
    return (files(__package__) / name).read_text("utf-8")


def plotly_script() -> str:
    from plotly.offline import get_plotlyjs

    return str(get_plotlyjs())


def _document(parts: Mapping[str, str], scripts: str, script_policy: str) -> str:
    blank = dict.fromkeys(("error", "opening", "rows", "heading", "metrics", "method"), "")
    return Template(_asset("page.html")).substitute(
        {**blank, **parts},
        policy=f"{_POLICY}; {script_policy}",
        style=_asset("page.css"),
        scripts=scripts,
    )


def _stored_run(run: Shown, whole: Result | None, traces: int) -> dict[str, Any]:
    report, opening = run.report, opening_metric(run.report)
    most = max(1, traces // min(report.chains, MOST_CHAINS)) if traces else 0
    names = sorted(slowest_first(report.metrics), key=lambda name: name != opening)
    metrics = [views.metric_view(report, name, i < most) for i, name in enumerate(names)]
    return views.run_view(run, whole) | {"metrics": metrics, "opening": markup.key(opening)}
