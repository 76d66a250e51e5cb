"""`steadystream inspect`: how a file would be read, and why."""

import json
from collections import Counter
from dataclasses import replace
from itertools import groupby
from typing import Any

import click

from steadystream._wording import printable
from steadystream.adapters.cli._reading import finished_source, reader_options
from steadystream.adapters.files._reader import Reader
from steadystream.adapters.files._settings import Settings
from steadystream.adapters.files.continuity._restarts import Superseded
from steadystream.adapters.files.feeding._file import File
from steadystream.adapters.files.layout._groups import Group
from steadystream.adapters.files.table._notes import count

_MOST_ALIKE = 12  # columns in a row with the same role and reason, or groups, that are listed


@click.command("inspect")
@click.argument(
    "path", metavar="FILE", type=click.Path(exists=True, dir_okay=False, allow_dash=True)
)
@reader_options
@click.option("--weights", metavar="NAME", help="The column that holds each row's weight, or none.")
@click.option("--log-weights", metavar="NAME", help="The same, for their logarithms.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object, with every column.")
def command(
    path: str, settings: Settings, weights: str | None, log_weights: str | None, as_json: bool
) -> None:
    """Show a file's format, the role of each column, the reason, and the flag that changes it.

    It reads the file as analyze would with the same flags, and judges nothing.
    """
    settings = replace(settings, weights=weights, log_weights=log_weights)
    with click.open_file(path, "rb") as opened:
        facts = _facts(*_read_through(File(finished_source(path, opened), settings)))
    click.echo(json.dumps(facts) if as_json else "\n".join(map(printable, _lines(facts))))


def _read_through(file: File) -> tuple[Reader, Counter[Group]]:
    """The reader at the end, and the rows of each group."""
    rows: Counter[Group] = Counter()
    while not file.ended:
        try:
            file.fill()
        except Superseded as where:
            raise file.error(f"{where}; keep-last needs a file, not a pipe") from None
        if (block := file.block) is not None:
            rows[block.group] += len(block)
            file.block = None
    assert file.reader is not None
    return file.reader, rows


def _facts(reader: Reader, rows: Counter[Group]) -> dict[str, Any]:
    assert reader.layout is not None and reader.table is not None
    return {
        "source": reader.notes.account.source,
        "format": reader.format,
        "table": reader.table.number,
        "tables": reader.tables,
        "columns": [vars(column) for column in reader.layout.columns],
        "series": [
            {
                "group": group.label,
                "metrics": group.names,
                "rows": rows[group],
                "chains": chains,
                "time_weighted": group.time is not None,
            }
            for group, chains in reader.chains.items()
        ],
        "left_out": [vars(each) | {"text": str(each)} for each in reader.notes.account.left_out()],
        "warnings": [note.text for note in reader.notes.take() if note.warning],
        "notes": list(reader.remarks().values()),
    }


def _lines(facts: dict[str, Any]) -> list[str]:
    series = facts["series"]
    extent = count(sum(each["rows"] for each in series), "row")
    groups = [each for each in series if each["group"] is not None]
    if groups:
        extent += f" in {count(len(groups), 'group')}"
    elif series and series[0]["chains"] > 1:
        extent += f" in {series[0]['chains']:,} chains"
    table = f", table {facts['table']} of {facts['tables']}" * (facts["tables"] > 1)
    lines = [
        f"{facts['source']}: {facts['format']}{table}, {extent}",
        *_column_lines(facts["columns"]),
    ]
    for each in groups[:_MOST_ALIKE]:
        chains = f" in {each['chains']:,} chains" * (each["chains"] > 1)
        timed = ", weighted by time" * each["time_weighted"]
        names = ", ".join(each["metrics"][:3]) + ", ..." * (len(each["metrics"]) > 3)
        lines.append(f"{names}: {count(each['rows'], 'row')}{chains}{timed}")
    if len(groups) > _MOST_ALIKE:
        lines.append(f"... and {count(len(groups) - _MOST_ALIKE, 'more group')}")
    lines += [each["text"] for each in facts["left_out"]]
    return [*lines, *(f"Warning: {each}" for each in facts["warnings"]), *facts["notes"]]


def _column_lines(columns: list[dict[str, str]]) -> list[str]:
    rows = [("column", "role", "because", "to change it")]
    for (role, reason), group in groupby(columns, lambda each: (each["role"], each["reason"])):
        alike = list(group)
        rows += [
            (printable(each["name"]), role, reason, each["flag"]) for each in alike[:_MOST_ALIKE]
        ]
        if len(alike) > _MOST_ALIKE:
            rows.append((f"... and {len(alike) - _MOST_ALIKE:,} more", role, reason, ""))
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
