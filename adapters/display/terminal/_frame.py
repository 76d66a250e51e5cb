"""One frame of the terminal view, as lines that fit a given width and height."""

import numpy as np
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from steadystream.adapters.display import _phrases as phrases
from steadystream.adapters.display._board import Board, Shown
from steadystream.adapters.display._traces import means_between
from steadystream.engine import (
    Estimate,
    Grade,
    Report,
    Status,
    has_pictures,
    picture,
    position,
    printable,
    slowest_first,
)
from steadystream.experiments.selection._result import Selection

_BLOCKS = "▁▂▃▄▅▆▇█"
_STYLES = {
    Status.WARMING_UP: "yellow",
    Status.SAMPLING: "cyan",
    Status.CONVERGED: "green",
    Status.EXHAUSTED: "red",
}
_GRADE_STYLES: dict[Grade | None, str] = {
    Grade.TRUSTED: "green",
    Grade.PROVISIONAL: "cyan",
    Grade.DRIFTING: "yellow",
    Grade.STUCK: "red",
}
_MOST_METRICS, _WIDEST = 12, 120
_LINES_FOR_A_RUN = 6
_GAP = "  "


def frame(board: Board, console: Console, width: int, height: int) -> list[Text]:
    width = min(width, _WIDEST)
    if board.selection is not None:
        lines = _selection(board.selection, console, width, height)
    else:
        lines = _runs(list(board.runs.values()), console, width, height)
    for line in lines:
        line.rstrip()
        line.truncate(width, overflow="ellipsis")
    return lines[:height]


def sparkline(report: Report, metric: str, width: int) -> Text:
    """The chain with the latest cut. A short warm-up is stretched, so that it can be seen."""
    drawn = picture(report, metric, most_chains=1)
    if drawn is None:
        return Text()
    trace = drawn.traces[0]
    start, end = trace.edges[0], trace.edges[-1]
    cut, cells = min(max(trace.cut, start), end), width - 1
    before = 0
    if cut > start:
        before = min(max(round(cells * (cut - start) / (end - start)), cells // 4), cells - 1)
    edges = np.append(
        np.linspace(start, cut, before + 1)[:-1], np.linspace(cut, end, width - before)
    )
    means = means_between(trace, edges)
    with np.errstate(all="ignore"):
        heights = np.nan_to_num((means - means.min()) / np.ptp(means), nan=0.4)
    blocks = "".join(_BLOCKS[round(height * (len(_BLOCKS) - 1))] for height in heights)
    return Text.assemble((blocks[:before], "yellow"), ("│", "bold"), (blocks[before:], "cyan"))


def _runs(runs: list[Shown], console: Console, width: int, height: int) -> list[Text]:
    if not runs:
        return [Text("Waiting for the first run.", "dim")]
    if len(runs) == 1:
        return _run(runs[0], console, width, height)
    going = [run for run in runs if not run.ended]
    detailed = going[: max(1, (height - 2) // (_LINES_FOR_A_RUN + 1))]
    brief = going[len(detailed) :] + [run for run in reversed(runs) if run.ended]
    room = height - min(len(brief), max(1, height // 4))
    lines = []
    for run in detailed:
        lines += [*_run(run, console, width, room // len(detailed) - 1), Text()]
    if len(brief) > (spare := max(1, height - len(lines))):
        more = Text(f"… and {phrases.plural(len(brief) - spare + 1, 'more run')}", "dim")
        return [*lines, *(_heading(run, width) for run in brief[: spare - 1]), more]
    return lines + [_heading(run, width) for run in brief]


def _heading(run: Shown, width: int) -> Text:
    line = Text() if run.name is None else _name(run.name, width // 3).append(_GAP)
    line.append(phrases.status(run.report), f"bold {_STYLES[run.report.status]}")
    first, *others = phrases.facts(run)
    line.append(_GAP + first)
    for fact in others:
        if line.cell_len + len(fact) + 3 <= width:
            line.append(f" · {fact}")
    return line


def _run(run: Shown, console: Console, width: int, height: int) -> list[Text]:
    report = run.report
    lines = [_heading(run, width)]
    if not has_pictures(report):
        return lines + _wrapped(report.reason, console, width)
    names = slowest_first(report.metrics)[:_MOST_METRICS]
    header, *rows = _table(run, names, width)
    lines += header
    shown = 0
    for name, row in zip(names, rows, strict=True):
        estimate = report.metrics[name]
        if len(names) == 1:
            row += _wrapped(report.reason, console, width)
        elif not estimate.ready:
            row += _wrapped(estimate.reason, console, width)
        if shown and len(lines) + len(row) + (shown + 1 < len(report.metrics)) > height:
            break
        lines += row
        shown += 1
    if hidden := len(report.metrics) - shown:
        waiting = sum(not each.ready for each in report.metrics.values())
        waiting -= sum(not report.metrics[name].ready for name in names[:shown])
        more = f"… and {phrases.plural(hidden, 'more metric')}, "
        more += f"{waiting:,} still waiting" if waiting else "all ready"
        lines.append(Text(more, "dim"))
    return lines[:height]


def _table(run: Shown, names: list[str], width: int) -> list[list[Text]]:
    """A header and a row for each metric; on a narrow screen each takes two lines."""
    report = run.report
    titles = (
        "metric",
        phrases.interval_name(report),
        "cut",
        "grade",
        "progress",
        "left",
    )
    rows = [[Text(title, "dim") for title in titles]]
    for name in names:
        estimate = report.metrics[name]
        rows.append(
            [
                _name(estimate.label or name, max(8, width // 5)),
                _interval(estimate),
                Text(position(estimate.truncation)),
                Text(phrases.grade(estimate), _GRADE_STYLES.get(estimate.grade, "dim")),
                _bar(estimate, report.n, 6 if width < 100 else 14),
                Text(phrases.time_left(run, estimate.remaining) or "-"),
            ]
        )
    # The last column has a fixed width, or the traces would jump about as the time runs down.
    widths = [*_widths(rows)[:-1], len("90 min")]
    room = width - sum(widths) - len(_GAP) * len(widths)
    narrow = room < 10
    if narrow:
        room = width - widths[2] - sum(widths[4:]) - len(_GAP) * 4
    room = min(max(room, 6), 40)
    traces = [Text("trace", "dim"), *(sparkline(report, name, room) for name in names)]
    if narrow:
        return [
            [
                _joined([name, interval, grade], widths[:2]),
                _joined([Text(), trace, cut, *rest], [0, room, widths[2], *widths[4:]]),
            ]
            for (name, interval, cut, grade, *rest), trace in zip(rows, traces, strict=True)
        ]
    widths = [widths[0], room, widths[2], widths[1], *widths[3:]]
    return [
        [_joined([name, trace, cut, interval, *rest], widths)]
        for (name, interval, cut, *rest), trace in zip(rows, traces, strict=True)
    ]


def _interval(estimate: Estimate) -> Text:
    return Text(phrases.plus_minus(estimate), "dim italic" * phrases.is_doubtful(estimate))


def _bar(estimate: Estimate, n: int, width: int) -> Text:
    share = phrases.progress(estimate, n)
    if share is None:
        return Text(phrases.no_progress(estimate).ljust(width + len(" 100%")), "dim")
    full = int(share * width)
    style = "green" if share == 1 else "cyan"
    return Text.assemble(("━" * full, style), ("─" * (width - full), "dim"), f"{share:5.0%}")


def _selection(selection: Selection, console: Console, width: int, height: int) -> list[Text]:
    heading = Text.assemble(
        ("selection", "bold"),
        _GAP,
        (phrases.verdict(selection), "bold green" if selection.guaranteed else "bold cyan"),
    )
    if heading.cell_len + len(count := _GAP + phrases.plural(selection.n, "observation")) <= width:
        heading.append(count)
    lines = [heading, *_wrapped(selection.reason, console, width)]
    room = max(1, height - len(lines))
    ranking = selection.ranking[: room - (len(selection.ranking) > room)]
    rows = [
        [
            _name(str(each.name), width // 5),
            _interval(phrases.only_estimate(each.report)),
            Text(each.state),
            Text(f"{each.report.n:,}", "dim"),
        ][: 4 if width >= 70 else 3]
        for each in ranking
    ]
    widths = _widths(rows)
    room = max(5, width - sum(widths) - len(_GAP) * len(widths))
    for each, row, interval in zip(ranking, rows, phrases.on_one_scale(ranking), strict=True):
        style = "green" if each.name == selection.best else "cyan"
        whisker = Text(_whisker(interval, room), "dim" if each.state == "dropped" else style)
        lines.append(_joined([row[0], whisker, *row[1:]], [widths[0], room, *widths[1:]]))
    if hidden := len(selection.ranking) - len(ranking):
        lines.append(Text(f"… and {phrases.plural(hidden, 'more alternative')}", "dim"))
    return lines


def _whisker(interval: tuple[float, ...], width: int) -> str:
    if not interval:
        return ""
    low, mean, high = (round(share * (width - 1)) for share in interval)
    marks = {low: "├", high: "┤", mean: "●"}
    return " " * low + "".join(marks.get(cell, "─") for cell in range(low, high + 1))


def _name(name: str, most: int) -> Text:
    """Shortened in the middle, since the names of a family differ at the end."""
    text, most = printable(name), max(most, 3)
    head, tail = text[: most // 2], text[len(text) - (most - 1) // 2 :]
    while cell_len(text) > most and cell_len(head + tail) >= most:
        head, tail = head[:-1], tail[1:]
    return Text.assemble((text if cell_len(text) <= most else f"{head}…{tail}", "bold"))


def _wrapped(sentence: str, console: Console, width: int) -> list[Text]:
    lines = Text(printable(sentence[:400])).wrap(console, max(width - len(_GAP), 8))
    return [Text(_GAP) + line for line in lines]


def _widths(rows: list[list[Text]]) -> list[int]:
    return [max(cell.cell_len for cell in column) for column in zip(*rows, strict=True)]


def _joined(cells: list[Text], widths: list[int]) -> Text:
    for cell, width in zip(cells, widths, strict=False):
        cell.pad_right(width - cell.cell_len)
    return Text(_GAP).join(cells)
