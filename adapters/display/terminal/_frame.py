"""One frame of the terminal view, as lines that fit a given width and height."""

import numpy as np
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from steadystream._description import Description, Verdict
from steadystream._wording import plural, printable
from steadystream.adapters.display import _phrases as phrases
from steadystream.adapters.display._board import Board, Shown
from steadystream.adapters.display._scales import common_range, ends
from steadystream.adapters.display._traces import means_between
from steadystream.engine import (
    ANSWER,
    CUT,
    GAIN,
    GRADE,
    Estimate,
    Report,
    has_pictures,
    picture,
    sketch,
    slowest_first,
)
from steadystream.experiments.selection._result import Selection

_BLOCKS = "▁▂▃▄▅▆▇█"
_STYLES = {"good": "green", "going": "cyan", "caution": "yellow", "bad": "red", "plain": "dim"}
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
    if curve := report.metrics[metric].curve:
        return Text(sketch(curve, width), "cyan")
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
        more = Text(f"… and {plural(len(brief) - spare + 1, 'more run')}", "dim")
        return [*lines, *(_heading(run, width) for run in brief[: spare - 1]), more]
    return lines + [_heading(run, width) for run in brief]


def _heading(run: Shown, width: int) -> Text:
    line = Text() if run.name is None else _name(run.name, width // 3).append(_GAP)
    line.append(_cell(phrases.status(run), "bold"))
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
    description = phrases.described(run, None, names)
    header, *rows = _table(run, description, width)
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
        more = f"… and {plural(hidden, 'more metric')}, "
        more += f"{waiting:,} not ready" if waiting else "all ready"
        lines.append(Text(more, "dim"))
    return (lines + _notes(description, console, width, height - len(lines)))[:height]


def _notes(description: Description, console: Console, width: int, height: int) -> list[Text]:
    """As many as fit, and a count of the rest."""
    lines, notes = list[Text](), description.notes
    for i, note in enumerate(notes):
        wrapped = _wrapped(note, console, width, "dim")
        if len(lines) + len(wrapped) + (i + 1 < len(notes)) > height:
            return [*lines, Text(f"… and {plural(len(notes) - i, 'note')}", "dim")]
        lines += wrapped
    return lines


def _table(run: Shown, description: Description, width: int) -> list[list[Text]]:
    """A header and a row for each metric; on a narrow screen each takes two lines."""
    report, columns = run.report, description.columns
    names = [row.metric or "" for row in description.rows]
    estimates = [report.metrics[name] for name in names]
    table = [[Text(column.title, "dim") for column in columns]]
    table += [list(map(_cell, row.cells)) for row in description.rows]
    cut = [i for i, column in enumerate(columns) if column.meaning == CUT.meaning]
    judged = [i for i, column in enumerate(columns) if column in (GAIN, GRADE, ANSWER)]
    cuts, verdicts = (_columns(table, chosen) for chosen in (cut, judged))
    level = Text(
        phrases.interval_name(report, estimates).replace("credible interval", "credible"), "dim"
    )
    rows = [
        [table[0][0], level, cuts[0], verdicts[0], Text("progress", "dim"), Text("left", "dim")]
    ]
    for i, (name, estimate) in enumerate(zip(names, estimates, strict=True), 1):
        rows.append(
            [
                _name(estimate.label or name, max(8, width // 5)),
                _interval(estimate),
                cuts[i],
                verdicts[i],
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


def _cell(cell: str | Verdict, style: str = "") -> Text:
    if isinstance(cell, Verdict):
        return Text.assemble((cell.text, f"{style} {_STYLES[cell.tone]}".strip()))
    return Text(cell)


def _columns(table: list[list[Text]], chosen: list[int]) -> list[Text]:
    """Those columns, lined up as one."""
    rows = [[row[i] for i in chosen] for row in table]
    widths = _widths(rows)
    return [_joined(row, widths) for row in rows]


def _interval(estimate: Estimate) -> Text:
    return Text(phrases.in_short(estimate), "dim italic" * phrases.is_doubtful(estimate))


def _bar(estimate: Estimate, n: int, width: int) -> Text:
    share = phrases.progress(estimate, n)
    if share is None:
        return Text(phrases.no_progress(estimate).ljust(width + len(" 100%")), "dim")
    full = int(share * width)
    style = "green" if share == 1 else "cyan"
    return Text.assemble(("━" * full, style), ("─" * (width - full), "dim"), f"{share:5.0%}")


def _selection(selection: Selection, console: Console, width: int, height: int) -> list[Text]:
    description = selection._describe(height)
    heading = Text.assemble(("selection", "bold"), _GAP, _cell(description.verdict, "bold"))
    if heading.cell_len + len(description.details) < width:
        heading.append(f" {description.details}")
    lines = [heading, *_wrapped(description.reason, console, width)]
    room = max(1, height - len(lines))
    ranking = selection.ranking[: room - (len(selection.ranking) > room)]
    estimates = [phrases.only_estimate(each.report) for each in ranking]
    rows = []
    for each, estimate, row in zip(ranking, estimates, description.rows, strict=False):
        # There is no room for why one was dropped.
        state = "dropped" if each.state == "dropped" else str(row.cells[-1])
        cells = [_name(str(each.name), width // 5), _interval(estimate), Text(state)]
        rows.append(cells + [Text(f"{each.report.n:,}", "dim")] * (width >= 70))
    widths, span = _widths(rows), common_range(estimates)
    room = max(5, width - sum(widths) - len(_GAP) * len(widths))
    for each, estimate, cells in zip(ranking, estimates, rows, strict=True):
        style = "green" if each.name == selection.best else "cyan"
        whisker = Text(_whisker(estimate, span, room), "dim" if each.state == "dropped" else style)
        lines.append(_joined([cells[0], whisker, *cells[1:]], [widths[0], room, *widths[1:]]))
    if hidden := len(selection.ranking) - len(ranking):
        lines.append(Text(f"… and {plural(hidden, 'more alternative')}", "dim"))
    return lines + _notes(description, console, width, height - len(lines))


def _whisker(estimate: Estimate, span: tuple[float, float] | None, width: int) -> str:
    """An arrow points to whatever is off the scale."""
    if span is None or estimate.mean is None or not 0 < span[1] - span[0] < np.inf:
        return ""
    low, high = ends(estimate)
    shares = [(x - span[0]) / (span[1] - span[0]) for x in (low, estimate.mean, high)]
    if not 0 <= shares[1] <= 1:
        return "◀" if shares[1] < 0 else "▶".rjust(width)
    first, mean, last = (round(min(max(share, 0), 1) * (width - 1)) for share in shares)
    marks = {first: "├" if shares[0] >= 0 else "◀", last: "┤" if shares[2] <= 1 else "▶", mean: "●"}
    return " " * first + "".join(marks.get(cell, "─") for cell in range(first, last + 1))


def _name(name: str, most: int) -> Text:
    """Shortened in the middle, since the names of a family differ at the end."""
    text, most = printable(name), max(most, 3)
    head, tail = text[: most // 2], text[len(text) - (most - 1) // 2 :]
    while cell_len(text) > most and cell_len(head + tail) >= most:
        head, tail = head[:-1], tail[1:]
    return Text.assemble((text if cell_len(text) <= most else f"{head}…{tail}", "bold"))


def _wrapped(sentence: str, console: Console, width: int, style: str = "") -> list[Text]:
    lines = Text(printable(sentence[:400]), style).wrap(console, max(width - len(_GAP), 8))
    return [Text(_GAP) + line for line in lines]


def _widths(rows: list[list[Text]]) -> list[int]:
    return [max(cell.cell_len for cell in column) for column in zip(*rows, strict=True)]


def _joined(cells: list[Text], widths: list[int]) -> Text:
    for cell, width in zip(cells, widths, strict=False):
        cell.pad_right(width - cell.cell_len)
    return Text(_GAP).join(cells)
