"""The HTML document, as a live page's shell or as a report that holds all it needs."""

import json
import os
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from steadystream._errors import InputError
from steadystream.adapters._storage import write_atomically
from steadystream.adapters.display._board import Shown
from steadystream.adapters.display._extra import require
from steadystream.adapters.display.figure._panels import MOST_CHAINS, panels
from steadystream.adapters.display.page import _markup as markup
from steadystream.engine import Report, slowest_first
from steadystream.experiments import Comparison, Selection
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
    if isinstance(result, Result):
        runs = result._runs()
    else:
        runs = result if isinstance(result, Mapping) else {None: result}
    if not runs or not all(isinstance(report, Report) for report in runs.values()):
        raise InputError(
            f"expected a Report, an experiment's result or {{name: Report}}, not {result!r:.60}"
        )
    write_report(runs, result if isinstance(result, Result) else None, Path(path))


def write_report(reports: Mapping[Any, Report], whole: Result | None, path: Path) -> None:
    require("an HTML report", "plotly")
    runs = [Shown.final(markup.key(name), report) for name, report in reports.items()]
    views = [_stored_run(run, whole, _MOST_TRACES // len(runs)) for run in runs]
    # No "<" is left in the data, so no name can end its element.
    data = to_json(views).replace("<", "\\u003c")
    scripts = (
        f'<script type="application/json" id="data">{data}</script>\n'
        f"<script>{plotly_script()}</script>\n<script>{asset('page.js')}</script>"
    )
    parts = {"overview": markup.overview(runs, whole), **(views[0]["parts"] if views else {})}
    write_atomically(path, _document(parts, scripts, "script-src 'unsafe-inline'").encode())


def live_shell() -> str:
    scripts = '<script src="plotly.js"></script>\n<script src="page.js"></script>'
    return _document({}, scripts, "script-src 'self'; connect-src 'self'")


def run_parts(
    run: Shown, whole: Result | None, search: str = "", most: int | None = None
) -> dict[str, str]:
    return {
        "heading": markup.heading(run),
        "metrics": markup.metrics(run, search, most, alternative=isinstance(whole, Selection)),
        "method": markup.method(whole if isinstance(whole, Selection | Comparison) else run.report),
    }


def metric_view(report: Report, metric: str, drawn: bool = True) -> dict[str, Any]:
    pictures = panels(report, metric) if drawn else []
    caption = markup.caption(report, metric)
    if not drawn:
        caption += (
            '<p class="quiet">Only the slowest metrics are drawn, to keep the file small.</p>'
        )
    elif not pictures and report.metrics[metric].mean is not None:
        caption += '<p class="quiet">This report holds the figures, but no pictures.</p>'
    return {"name": markup.key(metric), "caption": caption, "panels": list(map(_plain, pictures))}


def to_json(view: object) -> str:
    return json.dumps(view, allow_nan=False, separators=(",", ":"))


def asset(name: str) -> str:
    return (files(__package__) / name).read_text("utf-8")


def plotly_script() -> str:
    from plotly.offline import get_plotlyjs

    return str(get_plotlyjs())


def _document(parts: Mapping[str, str], scripts: str, script_policy: str) -> str:
    blank = dict.fromkeys(("overview", "heading", "metrics", "method"), "")
    return Template(asset("page.html")).substitute(
        {**blank, **parts},
        policy=f"{_POLICY}; {script_policy}",
        style=asset("page.css"),
        scripts=scripts,
    )


def _stored_run(run: Shown, whole: Result | None, traces: int) -> dict[str, Any]:
    report = run.report
    most = max(1, traces // min(report.chains, MOST_CHAINS))
    metrics = [
        metric_view(report, name, i < most) for i, name in enumerate(slowest_first(report.metrics))
    ]
    return {
        "name": run.name,
        "parts": run_parts(run, whole),
        "count": len(metrics),
        "metrics": metrics,
    }


def _plain(value: Any) -> Any:
    """A panel, or any part of one, ready for JSON."""
    if hasattr(value, "__dataclass_fields__"):
        return {name: _plain(part) for name, part in vars(value).items()}
    if isinstance(value, np.ndarray):
        return _shortened(value)
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, float | np.number):
        return float(value) if np.isfinite(value) else None
    return value


def _shortened(values: np.ndarray) -> Sequence[float | None]:
    """With only the digits that a picture can show."""
    known, digits = np.isfinite(values), 17
    sound = values[known]
    # Counts stay exact, since hovering shows them.
    if len(sound) > 1 and (sound % 1).any() and (step := np.median(np.abs(np.diff(sound)))) > 0:
        digits = 4 + int(np.log10(min(np.median(np.abs(sound)) / step, 1e13) + 1))
    pairs = zip(values.tolist(), known.tolist(), strict=True)
    return [float(f"{value:.{digits}g}") if usable else None for value, usable in pairs]
