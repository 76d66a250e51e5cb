"""The parts of the page and of the HTML report. Every piece of text goes through `_text`."""

from collections.abc import Iterable, Sequence
from html import escape
from urllib.parse import urlencode

from steadystream.adapters.display import _phrases as phrases
from steadystream.adapters.display._board import Shown
from steadystream.adapters.display._method import describe_method
from steadystream.adapters.display.figure._panels import MOST_CHAINS, chain_colour
from steadystream.engine import (
    Estimate,
    Report,
    figure,
    in_brief,
    position,
    printable,
    sentence,
    slowest_first,
)
from steadystream.experiments import Comparison, Replications, Sweep
from steadystream.experiments._results import Result
from steadystream.experiments.selection._result import Selection, standing

_MOST_IN_LEGEND = 8
_NO_RUNS = (
    '<div class="empty"><h2>No runs yet</h2>'
    "<p>A run appears here as soon as its first observations arrive.</p></div>"
)


def key(name: object) -> str:
    """How the page's address names a run or a metric."""
    return "" if name is None else printable(str(name))


def overview(runs: Sequence[Shown], whole: Result | None) -> str:
    if isinstance(whole, Selection):
        return _selection(whole)
    if isinstance(whole, Comparison | Sweep):
        return f'<div class="scroll summary">{whole._repr_html_()}</div>{overview(runs, None)}'
    if isinstance(whole, Replications):
        return "".join(f"<p>{_text(note)}</p>" for note in whole.notes)
    if len(runs) < 2:
        return "" if runs else _NO_RUNS
    rows = [
        f'<tr data-run="{_text(key(run.name))}"><th>{_link(run.name, run=run.name)}</th>'
        f'<td>{_badge(run.report)}</td><td class="number">{run.n:,}</td>'
        f'<td class="wide">{_text(run.report.reason)}</td></tr>'
        for run in runs
    ]
    titles = (("run", ""), ("status", ""), ("observations", "number"), ("why", "wide"))
    return f"<h2>{phrases.plural(len(runs), 'run')}</h2>{_table(titles, rows)}"


def heading(run: Shown) -> str:
    brief = in_brief(run.report)
    brief = brief and f"<strong>{_text(sentence(brief))}</strong><br>"
    return (
        f"<h2>{_text(key(run.name) or 'Run')} {_badge(run.report)}</h2>"
        f'<p class="quiet">{_text(" · ".join(phrases.facts(run)))}</p>'
        f"<p>{brief}{_text(run.report.reason)}</p>"
        + "".join(f'<p class="quiet">{_text(str(each))}</p>' for each in run.report.left_out)
    )


def metrics(run: Shown, search: str, most: int | None, alternative: bool) -> str:
    """The slowest first, of those whose names hold `search`."""
    report = run.report
    if not report.metrics:
        return ""
    names = [name for name in slowest_first(report.metrics) if search.lower() in name.lower()]
    titles = (
        ("metric", ""),
        (phrases.interval_name(report), "number"),
        ("grade", ""),
        ("target", "number wide"),
        ("cut (time)" if report.time_weighted else "cut", "number"),
        ("ESS", "number wide"),
        ("R-hat", "number wide"),
        ("progress", "progress"),
    )
    table = _table(titles, (_metric_row(run, name) for name in names[:most]))
    if alternative:
        # It has no target of its own to make progress towards.
        return f'<div class="aimless">{table}</div>'
    if most is not None and len(names) > most:
        table += f'<p class="quiet">The slowest {most} of {len(names):,}. Search for others.</p>'
    return table


def caption(report: Report, metric: str) -> str:
    estimate = report.metrics[metric]
    name = _text(estimate.label or metric)
    markup = f"<h3>{name} = {phrases.plus_minus(estimate)} {_grade(estimate)}</h3>"
    if len(report.metrics) > 1:
        markup += f"<p>{_text(estimate.reason)}</p>"
    if 1 < report.chains <= _MOST_IN_LEGEND:
        keys = (
            f'<span><i style="background:{chain_colour(chain)}"></i>chain {chain}</span>'
            for chain in range(report.chains)
        )
        markup += f'<p class="legend">{"".join(keys)}</p>'
    elif report.chains > MOST_CHAINS:
        markup += f'<p class="quiet">Drawn: the {MOST_CHAINS} chains with the latest cuts.</p>'
    return markup


def method(result: Report | Selection | Comparison) -> str:
    if not result.n:
        return ""
    return f"<h2>Method</h2><blockquote>{_text(describe_method(result))}</blockquote>"


def _metric_row(run: Shown, name: str) -> str:
    estimate = run.report.metrics[name]
    share = phrases.progress(estimate, run.report.n)
    if share is None:
        progress = f'<span class="quiet">{phrases.no_progress(estimate)}</span>'
    else:
        left = phrases.time_left(run, estimate.remaining)
        progress = (
            f'<span class="bar wide{" full" * (share == 1)}"><i style="width:{share:.0%}"></i>'
            f"</span>{share:.0%}" + f'<span class="quiet wide"> · {left} left</span>' * bool(left)
        )
    target = "-" if estimate.target is None else f"± {figure(estimate.target, estimate.target)}"
    cut = position(estimate.truncation)
    if estimate.truncation_at is not None:
        at = f"{run.report.clock} {position(estimate.truncation_at)}"
        cut += f'<span class="quiet wide"> · {_text(at)}</span>'
    return (
        f'<tr data-metric="{_text(name)}" title="{_text(estimate.reason)}">'
        f"<th>{_link(estimate.label or name, run=run.name, metric=name)}</th>"
        f"{_interval(estimate)}<td>{_grade(estimate)}</td>"
        f'<td class="number wide">{target}</td>'
        f'<td class="number">{cut}</td>'
        f'<td class="number wide">{"-" if estimate.ess is None else f"{estimate.ess:,.0f}"}</td>'
        f'<td class="number wide">{"-" if estimate.rhat is None else f"{estimate.rhat:.3f}"}</td>'
        f'<td class="progress">{progress}</td></tr>'
    )


def _selection(selection: Selection) -> str:
    rows = []
    for each, ends in zip(selection.ranking, phrases.on_one_scale(selection.ranking), strict=True):
        whisker = ""
        if ends:
            low, mean, high = ends
            whisker = (
                f'<i style="left:{low:.2%};width:{high - low:.2%}"></i>'
                f'<b style="left:{mean:.2%}"></b>'
            )
        kind = "best" if each.name == selection.best else each.state
        rows.append(
            f'<tr data-run="{_text(key(each.name))}" class="{kind}">'
            f"<th>{_link(each.name, run=each.name)}</th>"
            f'<td class="whisker"><div>{whisker}</div></td>'
            f"{_interval(phrases.only_estimate(each.report))}"
            f'<td class="number wide">{each.report.n:,}</td>'
            f'<td class="wide">{_text(standing(each))}</td></tr>'
        )
    better = "← lower is better" if selection.minimize else "higher is better →"
    titles = (
        ("name", ""),
        (better, ""),
        ("interval", "number"),
        ("observations", "number wide"),
        ("state", "wide"),
    )
    tone = "sampling" if not selection.done else ("exhausted", "converged")[selection.guaranteed]
    return (
        f'<h2>Selection <span class="badge {tone}">{_text(phrases.verdict(selection))}</span></h2>'
        f"<p>{_text(selection.reason)}</p>{_table(titles, rows) if rows else ''}"
        + "".join(f'<p class="quiet">{_text(note)}</p>' for note in selection.notes)
    )


def _table(titles: Iterable[tuple[str, str]], rows: Iterable[str]) -> str:
    head = "".join(f'<th class="{kind}">{title}</th>' for title, kind in titles)
    return (
        f'<div class="scroll"><table><thead><tr>{head}</tr></thead>'
        f"<tbody>{''.join(rows)}</tbody></table></div>"
    )


def _interval(estimate: Estimate) -> str:
    kind = "number provisional" if phrases.is_doubtful(estimate) else "number"
    return f'<td class="{kind}">{phrases.plus_minus(estimate).replace("± ", "±&nbsp;")}</td>'


def _badge(report: Report) -> str:
    return f'<span class="badge {report.status}">{phrases.status(report)}</span>'


def _grade(estimate: Estimate) -> str:
    return f'<span class="badge {estimate.grade}">{phrases.grade(estimate)}</span>'


def _link(label: object, **address: object) -> str:
    fragment = urlencode({part: key(name) for part, name in address.items()})
    return f'<a href="#{_text(fragment)}">{_text(key(label) or "(unnamed)")}</a>'


def _text(text: str) -> str:
    return escape(printable(text))
