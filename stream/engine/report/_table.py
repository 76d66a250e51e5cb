"""A result as a small table, in text or HTML."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from html import escape

from steadystream.engine.decide._gates import Grade
from steadystream.engine.report._estimate import Estimate, has_settled, slowest_first
from steadystream.engine.report._wording import figure, position, printable

_MOST_ROWS = 50


@dataclass(frozen=True)
class Table:
    """The first row has the titles. The first and last columns hold words, the rest figures."""

    heading: str
    reason: str
    rows: Sequence[Sequence[str]]
    notes: Sequence[str]

    def text(self) -> str:
        widths = [max(map(len, column)) for column in zip(*self.rows, strict=True)]
        sides = ["<", *">" * (len(widths) - 2), "<"][: len(widths)]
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


def metric_rows(
    metrics: Mapping[str, Estimate],
    level: str,
    clock: str | None,
    posterior: bool,
    independent: bool,
) -> tuple[list[list[str]], list[str]]:
    """The rows of a report's table, with those that hold up the stop first; and its footnotes."""
    if not metrics:
        return [], []
    shown = {name: metrics[name] for name in slowest_first(metrics)[:_MOST_ROWS]}
    timed = [name for name, each in metrics.items() if each.time_weighted]
    mixed = differ_in_count(metrics)
    cut = "cut (time)" if len(timed) == len(metrics) else "cut"
    columns: dict[str, Callable[[Estimate], str]] = {
        "value" if any(each.statistic for each in metrics.values()) else "mean": lambda each: (
            figure(each.mean, each.half_width)
        ),
        f"{level} interval": interval,
        "sd": lambda each: _shown(each.sd, ".3g"),
        "n": lambda each: _in_unit(each.span if each.time_weighted else each.n, each),
        cut: lambda each: _in_unit(each.truncation, each) if mixed else position(each.truncation),
        f"at {printable(clock or '')}": lambda each: position(each.truncation_at),
        "ESS": lambda each: _shown(each.ess, ",.0f"),
        "R-hat": lambda each: _shown(each.rhat, ".3f"),
        "grade": lambda each: (each.grade or "-").replace("_", " "),
    }
    if not mixed:
        del columns["n"]
    if clock is None or independent:
        del columns[f"at {printable(clock or '')}"]
    if independent:
        del columns[cut], columns["ESS"], columns["R-hat"]
    elif posterior:
        columns = _of_a_posterior(columns, level.removesuffix(" joint"))
    rows = [
        [printable(each.label or name), *(f(each) for f in columns.values())]
        for name, each in shown.items()
    ]
    return [["metric", *columns], *rows], _notes(metrics, timed, independent)


def differ_in_count(metrics: Mapping[str, Estimate]) -> bool:
    counts = {None if e.time_weighted else (e.n or 0) + e.skipped for e in metrics.values()}
    return len(counts) > 1 and all(each.n is not None for each in metrics.values())


def _in_unit(amount: float | None, estimate: Estimate) -> str:
    return f"{'time ' * (estimate.time_weighted and amount is not None)}{position(amount)}"


def _of_a_posterior(
    columns: dict[str, Callable[[Estimate], str]], level: str
) -> dict[str, Callable[[Estimate], str]]:
    """The mean's own interval is left out, lest it be taken for the credible one."""

    def credible(each: Estimate) -> str:
        ends = (figure(end, (each.sd or 0) / 3) for end in (each.credible_low, each.credible_high))
        return "-" if each.credible_low is None else f"[{', '.join(ends)}]"

    value, _, sd, *cuts, _, _, grade = columns.items()
    return dict(
        [
            value,
            sd,
            (f"{level} credible", credible),
            ("MC error", lambda each: _shown(each.standard_error, ".2g")),
            *cuts,
            ("bulk ESS", lambda each: _shown(each.bulk_ess or each.ess, ",.0f")),
            ("tail ESS", lambda each: _shown(each.tail_ess, ",.0f")),
            ("R-hat", lambda each: _shown(each.rank_rhat or each.rhat, ".3f")),
            grade,
        ]
    )


def tally(estimates: Collection[Estimate]) -> str:
    """How many there are of each grade."""
    counts = Counter(each.grade for each in estimates)
    return ", ".join(
        f"{counts[grade]:,} " * (len(estimates) > 1) + grade.replace("_", " ")
        for grade in Grade
        if counts[grade]
    )


def _notes(metrics: Mapping[str, Estimate], timed: list[str], independent: bool) -> list[str]:
    hidden = [metrics[name] for name in slowest_first(metrics)[_MOST_ROWS:]]
    notes = [f"... and {len(hidden):,} more metrics: {tally(hidden)}"] * bool(hidden)
    if 0 < len(timed) < len(metrics):
        notes.append(f"Weighted by time, and cut at a time: {_some(timed)}")
    gaps = [f"{name} ({each.skipped:,})" for name, each in metrics.items() if each.skipped]
    if gaps and len(metrics) > 1:
        notes.append(f"Invalid values skipped: {_some(gaps)}")
    if any(each.grade is Grade.PROVISIONAL for each in metrics.values()):
        notes.append(
            "Provisional: with so few, the interval holds only if they are about normal."
            if independent
            else "Provisional: the interval allows for the short run, but not for slower change."
        )
    settled = [each for each in metrics.values() if has_settled(each)]
    if drifts := [each.unseen_drift / each.sd for each in settled if each.unseen_drift and each.sd]:
        drift = settled[0].unseen_drift if len(metrics) == 1 else max(drifts)
        size = f"{float(f'{drift:.2g}'):,g}{' sd' * (len(metrics) > 1)}"
        notes.append(f"A drift of up to {size} across the kept data could have gone unseen.")
    return notes


def _some(names: list[str], most: int = 8) -> str:
    return ", ".join(map(printable, names[:most])) + ", ..." * (len(names) > most)


def _shown(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)


def interval(estimate: Estimate) -> str:
    """In round brackets where its coverage is not vouched for."""
    if (width := estimate.half_width) is None:
        return "-"
    ends = f"{figure(estimate.low, width)}, {figure(estimate.high, width)}"
    return f"[{ends}]" if estimate.grade is None or has_settled(estimate) else f"({ends})"
