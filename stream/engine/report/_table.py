"""A result as a small table, in text or HTML."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape

from steadystream.engine.report._estimate import Estimate, slowest_first
from steadystream.engine.report._wording import figure, position, printable

_MOST_ROWS = 30


@dataclass(frozen=True)
class Table:
    """The first row has the titles. Figures are set to the right, and `words` columns are not."""

    heading: str
    reason: str
    rows: Sequence[Sequence[str]]
    notes: Sequence[str]
    words: tuple[int, ...] = (0,)

    def text(self) -> str:
        widths = [max(map(len, column)) for column in zip(*self.rows, strict=True)]
        sides = ["<" if i in self.words else ">" for i in range(len(widths))]
        layout = "  ".join(f"{{:{a}{b}}}" for a, b in zip(sides, widths, strict=True))
        lines = [layout.format(*row).rstrip() for row in self.rows]
        return "\n".join(filter(None, [self.heading, self.reason, *lines, *self.notes]))

    def html(self) -> str:
        body = "".join(
            "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
            for tag, row in zip(["th", *["td"] * len(self.rows)], self.rows, strict=False)
        )
        return (
            f"<p><strong>{escape(self.heading)}</strong><br>{escape(self.reason)}</p>"
            f"<table>{body}</table>" + "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        )


def metric_rows(metrics: Mapping[str, Estimate], level: str) -> tuple[list[list[str]], list[str]]:
    """The rows of a report's table, and its footnotes."""
    if not metrics:
        return [], []
    hidden = len(metrics) - _MOST_ROWS
    names = slowest_first(metrics)[:_MOST_ROWS] if hidden > 0 else list(metrics)
    notes = [f"... and {hidden:,} more metrics"] * (hidden > 0)
    timed = [printable(name) for name, each in metrics.items() if each.time_weighted]
    if 0 < len(timed) < len(metrics):
        notes.append(f"Weighted by time, and cut at a time: {', '.join(timed)}")
    cut = "cut (time)" if len(timed) == len(metrics) else "cut"
    titles = ["metric", "mean", f"{level} interval", "sd", cut, "ESS", "R-hat"]
    return [titles, *([printable(name), *_cells(metrics[name])] for name in names)], notes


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
