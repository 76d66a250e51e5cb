"""A report as a small table, in text or HTML."""

from __future__ import annotations

import math
from html import escape
from typing import TYPE_CHECKING

from steadystream.engine._wording import figure, percent, position, printable

if TYPE_CHECKING:
    from steadystream.engine._report import Estimate, Report

_MOST_ROWS = 30


def slowest_first(report: Report) -> list[str]:
    def wait(name: str) -> float:
        estimate = report.metrics[name]
        if estimate.ready:
            return 0
        return math.inf if estimate.remaining is None else estimate.remaining

    return sorted(report.metrics, key=wait, reverse=True)


def text_table(report: Report) -> str:
    rows, footnote = _rows(report)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    ]
    return "\n".join(filter(None, [_heading(report), report.reason, *lines, footnote]))


def html_table(report: Report) -> str:
    rows, footnote = _rows(report)
    body = "".join(
        "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
        for tag, row in zip(["th", *["td"] * len(rows)], rows, strict=False)
    )
    return (
        f"<p><strong>{escape(_heading(report))}</strong><br>{escape(report.reason)}</p>"
        f"<table>{body}</table>" + (f"<p>{escape(footnote)}</p>" if footnote else "")
    )


def _heading(report: Report) -> str:
    chains = f" in {report.chains} chains" if report.chains > 1 else ""
    skipped = f" ({report.skipped:,} invalid ones skipped)" if report.skipped else ""
    return f"{report.status.replace('_', ' ')} after {report.n:,} observations{chains}{skipped}"


def _rows(report: Report) -> tuple[list[list[str]], str]:
    if not report.metrics:
        return [], ""
    hidden = len(report.metrics) - _MOST_ROWS
    names = slowest_first(report)[:_MOST_ROWS] if hidden > 0 else list(report.metrics)
    interval = f"{percent(report.confidence)} {'joint ' * report.simultaneous}interval"
    cut = "cut (time)" if report.time_weighted else "cut"
    rows = [["metric", "mean", interval, "sd", cut, "ESS", "R-hat"]]
    rows += [[printable(name), *_cells(report.metrics[name])] for name in names]
    return rows, f"... and {hidden:,} more metrics" if hidden > 0 else ""


def _cells(estimate: Estimate) -> list[str]:
    width = estimate.half_width
    if width is None:
        interval = "constant" if estimate.sd == 0 else "-"
    else:
        interval = f"[{figure(estimate.low, width)}, {figure(estimate.high, width)}]"
    return [
        figure(estimate.mean, width),
        interval,
        "-" if estimate.sd is None else f"{estimate.sd:.3g}",
        position(estimate.truncation),
        "-" if estimate.ess is None else f"{estimate.ess:,.0f}",
        "-" if estimate.rhat is None else f"{estimate.rhat:.3f}",
    ]
