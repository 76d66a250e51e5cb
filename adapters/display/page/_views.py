"""What the page's script is given: markup for each of its slots, and panels to draw."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from steadystream._description import Column, Description, Row, Verdict
from steadystream._wording import plural, printable, some_of
from steadystream.adapters.display import _phrases as phrases
from steadystream.adapters.display._board import Shown
from steadystream.adapters.display._method import describe_method
from steadystream.adapters.display.figure._experiment_panels import experiment_panels
from steadystream.adapters.display.figure._panels import MOST_CHAINS, panels
from steadystream.adapters.display.page import _markup as markup
from steadystream.engine import Report, verdict
from steadystream.experiments import Choice, Selection
from steadystream.experiments._results import Result

_NO_RUNS = (
    '<div class="empty"><h2>No runs yet</h2>'
    "<p>A run appears here as soon as its first observations arrive.</p></div>"
)


def overview(runs: Sequence[Shown], whole: Result | None, remark: str = "") -> dict[str, Any]:
    """Of an experiment, or of several runs. `remark` tells of runs that are not among them."""
    if whole is None and len(runs) < 2 and not remark:
        return {"parts": {"opening": "" if runs else _NO_RUNS}, "panels": []}
    description = _list_of(runs, remark) if whole is None else whole._describe(None)
    parts = {"opening": markup.opening(description), "rows": markup.table(description)}
    if whole is None:
        return {"parts": parts, "panels": []}
    return {"parts": parts | {"method": _method(whole)}, "panels": _plain(experiment_panels(whole))}


def opening_run(runs: Sequence[Shown], whole: Result | None) -> Shown | None:
    """The one that needs attention, or the choice. A comparison or sweep opens on its finding."""
    if isinstance(whole, Selection | Choice) and whole.best is not None:
        return next((run for run in runs if markup.key(run.name) == markup.key(whole.best)), None)
    return None if whole else min(runs, key=urgency, default=None)


def urgency(run: Shown) -> int:
    """Least for the run that most needs a look."""
    return 0 if run.silence else 3 if run.report.converged else 1 + run.ended


def run_view(
    run: Shown, whole: Result | None, among: Sequence[str] | None = None, most: int | None = None
) -> dict[str, Any]:
    """With up to `most` of the metrics `among`. An experiment speaks for its runs."""
    description, progress = phrases.described(run, most, among), []
    if whole and not run.silence:
        description = replace(description, summary="")
    if most is not None and description.footnotes:
        hint = "Search for any of those by name."
        description = replace(description, footnotes=[*description.footnotes, hint])
    if not (run.ended or whole):
        progress = [_progress(run, row.metric or "") for row in description.rows]
    name = markup.key(run.name)
    parts = {
        "heading": markup.opening(description, name, [] if run.ended else phrases.facts(run)[1:]),
        "metrics": markup.table(description, name, progress),
        **({} if whole else {"method": _method(run.report)}),
    }
    return {"name": name, "parts": parts, "count": len(run.report.metrics)}


def metric_view(report: Report, metric: str, drawn: bool = True) -> dict[str, Any]:
    pictures, estimate = panels(report, metric) if drawn else [], report.metrics[metric]
    caption = f"<h3>{markup.text(phrases.caption(report, metric))}</h3>"
    caption += markup.paragraph(estimate.reason * (len(report.metrics) > 1), "reason")
    aside = ""
    if not drawn:
        aside = "This one is not drawn, to keep the file small."
    elif not pictures and estimate.mean is not None:
        aside = "This report holds the figures, but no pictures."
    elif pictures and not estimate.curve:
        caption += markup.legend(phrases.chain_legend(report))
        many = report.chains > MOST_CHAINS
        aside = f"Only {MOST_CHAINS} of the {report.chains:,} chains are drawn." * many
    caption += markup.paragraph(aside, "quiet")
    return {"name": markup.key(metric), "caption": caption, "panels": _plain(pictures)}


def _list_of(runs: Sequence[Shown], remark: str) -> Description:
    rows = [
        Row(
            [markup.key(run.name), phrases.status(run), f"{run.n:,}", _why(run)],
            markup.key(run.name),
        )
        for run in runs
    ]
    states = Counter(map(_state, runs))
    troubled = [run for run in runs if run.silence or (run.ended and not run.report.converged)]
    names = some_of([f"'{markup.key(run.name)}'" for run in sorted(troubled, key=urgency)])
    done = all(run.report.converged for run in runs)
    titles = ("run", True), ("status", True), ("observations", False), ("why", True)
    return Description(
        Verdict(plural(len(runs), "run"), "caution" if troubled else "good" if done else "going"),
        ", ".join(f"{count:,} {state}" for state, count in states.items()),
        f"{names} {'needs' if len(troubled) == 1 else 'need'} attention." * bool(troubled),
        "",
        [Column(title, has_words=has_words) for title, has_words in titles],
        rows,
        [remark] * bool(remark),
    )


def _state(run: Shown) -> str:
    if run.silence:
        return "partly silent" if run.silence.chains else "silent"
    return verdict(run.report).text


def _why(run: Shown) -> str:
    return phrases.on_silence(run) or printable(run.report.reason)


def _progress(run: Shown, metric: str) -> str:
    estimate = run.report.metrics[metric]
    if (share := phrases.progress(estimate, run.report.n)) is None:
        return f'<span class="quiet">{phrases.no_progress(estimate)}</span>'
    return markup.progress_bar(share, phrases.time_left(run, estimate.remaining))


def _method(result: Any) -> str:
    if not result.n:
        return ""
    return f"<h2>Method</h2><blockquote>{markup.text(describe_method(result))}</blockquote>"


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
